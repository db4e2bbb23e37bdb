"""ParkingLot's rules, which solve nothing."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.baselines.base import Baseline
from evgym.baselines.fitting import Fitted, play_out
from evgym.baselines.parking_lot.replay import from_fleet_action
from evgym.envs.parking_lot import outlook
from evgym.envs.parking_lot import settlement as m
from evgym.envs.parking_lot.knowledge import Known
from evgym.envs.parking_lot.settings import ParkingLotSettings
from evgym.envs.simulation import Simulation
from evgym.fleet import stations as s

_FITTED_CARS = 250
_TIERS = ("g2v_owed", "g2v_optional", "v2g_owed", "v2g_optional", "discharge")
# The observation's entries, and what one of its prices and margins stands for per MWh.
_RESERVE_PRICE, _CALLED, _ROOMS, _MARGINS = 7, 8, slice(19, 29), slice(29, 39)
_PRICE_UNIT, _MARGIN_UNIT = 10.0, 3.0


class Rule(Baseline):
    """Charges on arrival as far as contracts allow, and sells nothing."""

    kind = "rule"

    def act(self, known: Known) -> Floats:
        return from_fleet_action(np.array([1.0, 1.0, -1.0, -1.0]), known)


class Heuristic(Fitted):
    """Charges, discharges and holds reserve wherever the observation's margins pass fitted thresholds."""

    candidates = {  # noqa: RUF012
        "call_cost": (0.0, 20.0, 40.0, 80.0, 160.0, 320.0, 1e9),
        **dict.fromkeys(_TIERS, (0.0, -12.0, -6.0, -3.0, -1.0, 1.0, 3.0, 6.0, 12.0, 24.0)),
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
    out, market = np.empty((1, outlook.FLEET_SIZE), dtype=np.float32), known.market[None]
    hour, weekend, count = np.array([[known.hour], [known.weekend], [len(known.cars)]])
    lot = known.cars[None], known.bays[None], count, known.room[None]
    outlook.observe(hour, weekend, *lot, market, market, True, m.terms(known.settings), out)
    return out


def _actions(options: Any, observations: Floats32) -> Floats:
    seen = observations.astype(float)
    unsquashed = seen * (np.abs(seen) + np.sqrt(seen**2 + 4)) / 2
    # [episode, tier, leaving soon or later]
    room = seen[:, _ROOMS].reshape(-1, s.TIERS, 2) ** 2
    margins = _MARGIN_UNIT * unsquashed[:, _MARGINS].reshape(room.shape)
    gains = room * (margins - [[getattr(options, tier)] for tier in _TIERS])
    g2v, v2g = (_served(room[:, k : k + 2], gains[:, k : k + 2]) - 1 for k in (s.G2V_OWED, s.V2G_OWED))
    discharge = _served(room[:, s.DISCHARGE :, ::-1], gains[:, s.DISCHARGE :, ::-1])
    holds = _PRICE_UNIT * unsquashed[:, _RESERVE_PRICE] >= options.call_cost * seen[:, _CALLED]
    return np.column_stack([g2v, v2g, discharge, 2.0 * holds - 1])


def _served(room: Floats, gains: Floats) -> Floats:
    """How many tiers to serve, of [episode, tier, part] in the dispatcher's order, for the most gain."""
    shares = room / np.maximum(room.sum(axis=2, keepdims=True), 1e-12)
    ends = (shares.cumsum(axis=2) + np.arange(room.shape[1])[:, None]).reshape(len(room), -1)
    total = gains.reshape(len(room), -1).cumsum(axis=1)
    return np.where(total.max(axis=1) > 0, ends[np.arange(len(room)), total.argmax(axis=1)], 0.0)
