"""Regulation's rules, which need no solver."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from evgym.arrays import Bools, Floats, Ints, hot_kernel
from evgym.baselines.base import Baseline
from evgym.baselines.fitting import Fitted, TimerOptions, play_out, timer_is_on
from evgym.baselines.regulation import replay
from evgym.envs.regulation import dynamics
from evgym.envs.regulation import state as s
from evgym.envs.regulation.actions import encode
from evgym.envs.regulation.state import Known
from evgym.envs.simulation import Simulation
from evgym.fleet import charging
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty.history import ENERGY_RT


def _for_the_fleet(action: Floats, known: Known) -> Floats:
    """With `control="vehicle"`, the dispatcher is left to share out the draw."""
    return np.append(action, np.full(known.settings.vehicles * (known.settings.control == "vehicle"), -1.0))


class Rule(Baseline):
    """Charges on arrival, and sells nothing."""

    kind = "rule"

    def act(self, known: Known) -> Floats:
        return _for_the_fleet(np.array([1.0, -1, -1, -1]), known)


class Scheduled(Fitted):
    """A fitted rule that makes all of its bids before the first hour."""

    @classmethod
    @abstractmethod
    def schedules(cls, options: Any, days: Sequence[Known]) -> Floats:
        """[day, hour, bid], as shares of the fleet's full power."""

    @classmethod
    def fit_settings(cls, settings: Any) -> dict[str, Any]:
        return {"vehicles": min(settings.vehicles, 300), "control": "fleet", "gate": "day_ahead"}

    @classmethod
    def profits(cls, options: Any, training: Simulation) -> Floats:
        actions = encode(cls.schedules(options, [training.known(m) for m in training.everyone]), 1.0)
        return play_out(training, lambda hour: actions[:, hour])

    def begin(self, known: Known) -> None:
        self.bids = self.schedules(self.options, [known])[0]

    def act(self, known: Known) -> Floats:
        return _for_the_fleet(encode(self.bids[known.hour], 1.0), known)


class Timer(Scheduled):
    """Charges from a fixed hour, and sells nothing."""

    options_class = TimerOptions
    candidates = {"hour": range(24)}  # noqa: RUF012

    @classmethod
    def schedules(cls, options: Any, days: Sequence[Known]) -> Floats:
        clocks, bids = np.array([day.clock for day in days]), np.zeros((len(days), HOURS, s.BID_SIZE))
        bids[:, :, s.POP] = timer_is_on(clocks, options.hour)
        return bids


class Heuristic(Scheduled):
    """Each hour, sells the fleet's room as the product that pays most, given what energy would cost later."""

    candidates = {  # noqa: RUF012
        "reach": (0.6, 0.1, 0.2, 0.3, 0.45, 0.8, 1.0),
        "down_share": (0.9, 0.5, 0.6, 0.7, 0.8, 1.0),
        "up_share": (0.9, 0.0, 0.3, 0.5, 0.65, 0.8, 1.0),
        "pop_share": (1.0, 0.1, 0.3),
        "margin": (0.0, 0.25, 0.5, 1.0),
        "capacity_weight": (1.0, 0.5, 0.75),
        "lead_hours": (0, 1, 2, 3),
        "haste": (0.0, 0.01, 0.1, 1.0),
    }

    @classmethod
    def schedules(cls, options: Any, days: Sequence[Known]) -> Floats:
        first, forecasts = days[0], np.array([day.forecast for day in days])
        late = options.haste * first.terms.unmet_per_mwh
        bids = _choose(options, forecasts, np.array([day.plugged for day in days]), first.traded, late)
        count = min(
            24 + 3 * first.settings.vehicles, 400
        )  # Its own luck matters little beside the real fleet's.
        weekend, scratch = (
            np.array([day.weekend for day in days]),
            np.empty((charging.SCRATCH_ROWS + 1, count)),
        )
        for kind in set(weekend):
            (fleet,), (trips,) = first.population.scenarios(1, count, kind)
            scales = count * first.population.max_kw, options.margin / first.settings.vehicles**0.5
            rows, record = np.flatnonzero(weekend == kind), np.zeros(s.RECORD_SIZE)
            _size(rows, bids, forecasts, fleet, trips, first.terms.protect, *scales, scratch, record)
        return bids

    def act(self, known: Known) -> Floats:
        if (
            known.present is not None
        ):  # The room of the vehicles that are here is certain, so all of it is sold.
            bid, (due, most) = self.bids[known.hour], replay.present_limits(known)
            plain = max(bid[s.POP] - bid[s.UP] - bid[s.SPIN], due / known.full_kw)
            bid[s.UP :] = (bid[s.UP :] > 0) * (most - due) / known.full_kw
            bid[s.POP] = plain + bid[s.UP] + bid[s.SPIN]
        return super().act(known)


def _choose(options: Any, forecasts: Floats, plugged: Floats, traded: Bools, late: float) -> Floats:
    """[day, hour, bid]: the POP's own part, and the share of the room that each product gets.

    From the last hour back, `later` is what a MWh costs that is still needed after the hour. An hour's best use
    lowers it for the hours before, by `reach` of the gain. Vehicles about to leave pay the hour's price and `late`.
    """
    energy, shares = (
        forecasts[..., ENERGY_RT],
        np.array([options.up_share, options.down_share, options.up_share]),
    )
    paid = options.capacity_weight * forecasts[..., s.CAPACITY_PRICES]
    drawn = np.array([1, 0, 1]) + np.array([-1, 1, -1]) * forecasts[..., s.DEPLOYMENTS]
    staying = np.pad(np.maximum.accumulate(plugged[:, ::-1], axis=1)[:, ::-1], ((0, 0), (0, 4))) + 1e-9
    later, chosen = energy[:, -1] + late, np.zeros((*energy.shape, s.BID_SIZE))
    for hour in reversed(range(HOURS)):
        stay = staying[:, hour + options.lead_hours + 1] / staying[:, hour + options.lead_hours]
        later = stay * later + (1 - stay) * (energy[:, hour] + late)
        saving = (later - energy[:, hour])[:, None]
        gains = (paid[:, hour] + drawn[:, hour] * saving - saving.clip(0)) * shares * traded
        best = (np.arange(3) == gains.argmax(axis=1)[:, None]) & (gains > 0)
        chosen[:, hour] = np.hstack([(saving > 0) * options.pop_share, best * shares])
        gain = saving[:, 0].clip(0) + (gains * best).sum(axis=1)
        later = later - options.reach * gain * plugged[:, hour] / staying[:, hour]
    return chosen


@hot_kernel
def _size(
    rows: Ints,
    bids: Floats,
    forecasts: Floats,
    fleet: Floats,
    trips: Floats,
    protect: bool,
    full_kw: float,
    margin: float,
    scratch: Floats,
    record: Floats,
) -> None:
    """Turn shares of the room into bids, by the room that a shadow fleet has under the forecast calls."""
    charged = scratch[charging.SCRATCH_ROWS]
    for day in rows:
        for i in range(len(charged)):
            charged[i] = 0.0
        for hour in range(HOURS):
            lo, hi = charging.limits(fleet, trips, charged, hour, protect, scratch)
            bid, room = bids[day, hour], max(hi - lo, 0.0) / full_kw
            for k in range(s.UP, s.BID_SIZE):
                bid[k] *= max(room - margin * room**0.5, 0.0)
            bid[s.POP] += bid[s.UP] + bid[s.SPIN]
            for k in range(s.BID_SIZE):
                record[k] = full_kw * bid[k]
            dynamics.deliver(
                fleet, trips, charged, hour, forecasts[day, hour], protect, charged[:0], scratch, record
            )
