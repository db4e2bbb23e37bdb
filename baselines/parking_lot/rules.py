"""ParkingLot's rules, which solve nothing."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.baselines.base import Baseline
from evgym.baselines.fitting import Fitted, play_out
from evgym.baselines.parking_lot.schedules import from_fleet_action
from evgym.envs.parking_lot import state as s
from evgym.envs.parking_lot.observation import AT, MARGIN_UNIT, PRICE_UNIT, TIER_NAMES, observe
from evgym.envs.parking_lot.settings import ParkingLotSettings
from evgym.envs.parking_lot.state import Known
from evgym.envs.simulation import Simulation
from evgym.fleet import stations as st

_FITTED_CARS = 250


class Rule(Baseline):
    """Charges on arrival as far as contracts allow, and sells nothing."""

    kind = "rule"

    def act(self, known: Known) -> Floats:
        return from_fleet_action(np.array([1.0, 1.0, -1.0, -1.0]), known)


class Heuristic(Fitted):
    """Charges, discharges and holds reserve wherever the observation's margins pass fitted thresholds."""

    candidates = {  # noqa: RUF012
        "call_cost": (0.0, 20.0, 40.0, 80.0, 160.0, 320.0, 1e9),
        **dict.fromkeys(TIER_NAMES, (0.0, -12.0, -6.0, -3.0, -1.0, 1.0, 3.0, 6.0, 12.0, 24.0)),
    }
    fit_sweeps = 2
    fit_episodes = 128

    def act(self, known: Known) -> Floats:
        return from_fleet_action(_actions(self.options, _observation(known))[0], known)

    @classmethod
    def fit_settings(cls, settings: ParkingLotSettings) -> dict[str, Any]:
        share = min(_FITTED_CARS / settings.vehicles, 1)
        stations = max(round(share * min(settings.stations, settings.vehicles)), 1)
        return {"control": "fleet", "vehicles": round(share * settings.vehicles), "stations": stations}

    @classmethod
    def profits(cls, options: Any, training: Simulation) -> Floats:
        return play_out(training, lambda _: _actions(options, training.observe()))


def _observation(known: Known) -> Floats32:
    """As under fleet control, for a batch of one. Its rooms are per parked car, which changes no action."""
    out, states = np.empty((1, AT.stations), dtype=np.float32), np.zeros(1, s.STATE)
    states["clock"], states["weekend"], states["parked"] = known.hour, known.weekend, len(known.cars)
    states["markets"], states["forecasts"], states["room"] = known.market, known.market, known._room
    observe(np.array([known.terms]), states, True, known.cars[None], known._bays[None], out)
    return out


def _actions(options: Any, observations: Floats32) -> Floats:
    seen = observations.astype(float)
    unsquashed = seen * (np.abs(seen) + np.sqrt(seen**2 + 4)) / 2
    # [episode, tier, leaving soon or later]
    room = seen[:, AT.room : AT.margin].reshape(-1, st.TIERS, 2) ** 2
    margins = MARGIN_UNIT * unsquashed[:, AT.margin : AT.stations].reshape(room.shape)
    gains = room * (margins - [[getattr(options, tier)] for tier in TIER_NAMES])
    g2v, v2g = (_served(room[:, k : k + 2], gains[:, k : k + 2]) - 1 for k in (st.G2V_OWED, st.V2G_OWED))
    discharge = _served(room[:, st.DISCHARGE :, ::-1], gains[:, st.DISCHARGE :, ::-1])
    holds = PRICE_UNIT * unsquashed[:, AT.reserve_price] >= options.call_cost * seen[:, AT.called]
    return np.column_stack([g2v, v2g, discharge, 2.0 * holds - 1])


def _served(room: Floats, gains: Floats) -> Floats:
    """How many tiers to serve, of [episode, tier, part] in the dispatcher's order, for the most gain."""
    shares = room / np.maximum(room.sum(axis=2, keepdims=True), 1e-12)
    ends = (shares.cumsum(axis=2) + np.arange(room.shape[1])[:, None]).reshape(len(room), -1)
    total = gains.reshape(len(room), -1).cumsum(axis=1)
    return np.where(total.max(axis=1) > 0, ends[np.arange(len(room)), total.argmax(axis=1)], 0.0)
