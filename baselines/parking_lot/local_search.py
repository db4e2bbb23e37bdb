"""From a schedule for each car to the fleet actions that earn the most in the simulator.

The dispatcher serves all that is owed before any optional charging, so it cannot follow every schedule. The
shares that a schedule uses are only a start, from which other actions are tried hour by hour.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.envs.parking_lot import state as s
from evgym.envs.parking_lot.dynamics import step
from evgym.fleet import stations as st
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS

# Scores candidates by their profits [candidate, day] and records [candidate, day, hour, COLUMN].
Score = Callable[[Floats, Floats], Floats]

_VALUES = {s.G2V_IN: (-1, 0, 1), s.V2G_IN: (-1, 0, 1), s.OUT: (0, 1), s.RESERVE: (-1, 1)}
_TRIALS = np.array([(entry, value) for entry, values in _VALUES.items() for value in values])
_CANDIDATES = 1 + len(_TRIALS)
_PASSES = 2
_BOOKS = np.dtype((float, len(s.LEDGER)))


def improve(
    actions: Floats,
    days: Sequence[Floats],
    market: Floats,
    terms: Any,
    score: Score = lambda profits, _: profits.mean(axis=1),
    first_hour: int = 0,
    stored_kwh: Floats | None = None,
) -> Floats:
    """`actions[hour, entry]`, changed wherever that scores more on the `days` of cars."""
    actions = actions.copy()
    for _ in range(_PASSES):
        lots = _Lots(days, market, terms, first_hour, stored_kwh)
        for hour in range(first_hour, lots.end):
            for _ in range(len(_VALUES) * lots.occupied):
                trials = np.tile(actions[hour], (_CANDIDATES, 1))
                trials[np.arange(1, _CANDIDATES), _TRIALS[:, 0]] = _TRIALS[:, 1]
                scores = score(*lots.look_ahead(trials, actions[hour + 1 : lots.end]))
                if scores.max() <= scores[0] + 1e-9 * (1 + abs(scores[0])):
                    break
                actions[hour] = trials[scores.argmax()]
            lots.advance(actions[hour])
    return actions


class _Lots:
    """The simulator's batch, with a member for each candidate and day."""

    def __init__(
        self, days: Sequence[Floats], market: Floats, terms: Any, hour: int, stored_kwh: Floats | None
    ) -> None:
        # Days are padded with cars that never come.
        cars = np.full((len(days), max(map(len, days)), t.FIELDS), HOURS + 1.0)
        states, bays = np.zeros(len(days), s.STATE), np.zeros((len(days), st.ROWS, cars.shape[1]))
        states["clock"], states["markets"] = hour, market
        for k, (day, state) in enumerate(zip(days, states, strict=True)):
            cars[k, : len(day)] = day
            state["next_car"], state["parked"] = st.park(cars[k], 0, hour, bays[k], 0)
            if stored_kwh is not None:
                bays[k, st.STORED_KWH] = stored_kwh
            st.survey(bays[k], state["parked"], terms.efficiency, state["room"])
        self.end = int(max(day[:, t.DEPARTURE].max(initial=0) for day in days))

        self._days, self._params = len(days), np.array([terms])
        copies = np.tile(np.arange(len(days)), _CANDIDATES)
        self._cars, self._states, self._bays = cars[copies], states[copies], bays[copies]
        self._stored, self._profits = np.empty(self._cars.shape[:2]), np.zeros(len(copies))

    @property
    def occupied(self) -> bool:
        return bool(self._states["parked"].any())

    def advance(self, action: Floats) -> None:
        self._profits += self._play(action, self._states, self._bays)

    def look_ahead(self, trials: Floats, later: Floats) -> tuple[Floats, Floats]:
        """The whole day's profits and records, with each trial now and the `later` actions from then on."""
        states, bays, profits = self._states.copy(), self._bays.copy(), self._profits.copy()
        for action in (trials.repeat(self._days, axis=0), *later):
            profits += self._play(action, states, bays)
        return profits.reshape(_CANDIDATES, -1), states["records"].reshape(_CANDIDATES, self._days, HOURS, -1)

    def _play(self, action: Floats, states: Any, bays: Floats) -> Floats:
        actions = np.full((len(states), len(_VALUES)), action)
        step(np.arange(len(states)), actions, False, self._params, states, self._cars, bays, self._stored)
        states["clock"] += 1
        return states["ledger"].view(_BOOKS).sum(axis=1)
