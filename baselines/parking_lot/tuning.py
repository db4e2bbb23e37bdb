"""From a schedule for each car to the fleet actions that earn the most in the simulator.

The dispatcher serves all that is owed before any optional charging, so it cannot follow every schedule. The
shares that a schedule uses are only a start, from which other actions are tried hour by hour.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.envs.parking_lot import settlement as m
from evgym.envs.parking_lot.simulation import play_hour
from evgym.fleet import stations as s
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS

# Scores candidates by their profits [candidate, day] and records [candidate, day, hour, COLUMN].
Score = Callable[[Floats, Floats], Floats]

_TRIALS = np.array([(0, -1), (0, 0), (0, 1), (1, -1), (1, 0), (1, 1), (2, 0), (2, 1), (3, -1), (3, 1)])
_CANDIDATES = 1 + len(_TRIALS)
_PASSES = 2


def tuned(
    actions: Floats,
    days: Sequence[Floats],
    market: Floats,
    terms: Floats,
    traded: bool,
    score: Score = lambda profits, _: profits.mean(axis=1),
    first_hour: int = 0,
    stored_kwh: Floats | None = None,
) -> Floats:
    """`actions[hour, entry]`, changed wherever that scores more on the `days` of cars."""
    actions = actions.copy()
    for _ in range(_PASSES):
        lots = _Lots(days, market, terms, traded, first_hour, stored_kwh)
        for hour in range(first_hour, lots.end):
            for _ in range(s.FLEET_ACTIONS * lots.occupied):
                trials = np.tile(actions[hour], (_CANDIDATES, 1))
                trials[np.arange(1, _CANDIDATES), _TRIALS[:, 0]] = _TRIALS[:, 1]
                scores = score(*lots.look_ahead(trials, actions))
                if scores.max() <= scores[0] + 1e-9 * (1 + abs(scores[0])):
                    break
                actions[hour] = trials[scores.argmax()]
            lots.advance(actions[hour])
    return actions


class _Lots:
    """The simulator's batch, with a member for each candidate and day."""

    def __init__(
        self,
        days: Sequence[Floats],
        market: Floats,
        terms: Floats,
        traded: bool,
        hour: int,
        stored_kwh: Floats | None,
    ) -> None:
        self._days, self._hour, self._terms, self._traded = len(days), hour, terms, traded
        # Days are padded with cars that never come.
        cars = np.full((len(days), max(map(len, days)), t.FIELDS), HOURS + 1.0)
        bays, rooms = np.zeros((len(days), s.ROWS, cars.shape[1])), np.zeros((len(days), s.TIERS, HOURS))
        counts, gates = np.zeros(len(days), dtype=np.int64), np.zeros((len(days), 2), dtype=np.int64)
        for k, day in enumerate(days):
            cars[k, : len(day)] = day
            gates[k, 0], counts[k] = s.park(cars[k], 0, hour, bays[k], 0)
            if stored_kwh is not None:
                bays[k, s.STORED_KWH] = stored_kwh
            s.survey(bays[k], counts[k], terms[m.EFFICIENCY], rooms[k])
        self.end = int(max(day[:, t.DEPARTURE].max(initial=0) for day in days))

        self._cars = np.concatenate([cars] * _CANDIDATES)
        self._state = [np.concatenate([part] * _CANDIDATES) for part in (bays, counts, rooms, gates)]
        size = len(self._cars)
        self._markets, self._stored = np.tile(market, (size, 1, 1)), np.empty(self._cars.shape[:2])
        self._records, self._profits = np.zeros((size, HOURS, m.RECORD_SIZE)), np.zeros(size)

    @property
    def occupied(self) -> bool:
        return bool(self._state[1].any())

    def advance(self, action: Floats) -> None:
        self._profits += self._play(self._hour, action, self._state)
        self._hour += 1

    def look_ahead(self, trials: Floats, actions: Floats) -> tuple[Floats, Floats]:
        """The whole day's profits and records, with each trial now and `actions` from then on."""
        state = [part.copy() for part in self._state]
        profits = self._profits + self._play(self._hour, trials.repeat(self._days, axis=0), state)
        for hour in range(self._hour + 1, self.end):
            profits += self._play(hour, actions[hour], state)
        return profits.reshape(_CANDIDATES, -1), self._records.reshape(_CANDIDATES, self._days, HOURS, -1)

    def _play(self, hour: int, action: Floats, state: list[Any]) -> Floats:
        size, (bays, counts, rooms, gates) = len(self._cars), state
        actions, ledger = np.empty((size, s.FLEET_ACTIONS)), np.empty((size, len(m.LEDGER)))
        actions[:] = action
        members, clock, metrics = np.arange(size), np.full(size, hour), np.empty((size, len(m.METRICS)))
        world = self._traded, self._markets, self._terms, self._cars
        books = self._stored, self._records, ledger, metrics
        play_hour(members, clock, actions, False, *world, bays, counts, rooms, gates, *books)
        return ledger.sum(axis=1)
