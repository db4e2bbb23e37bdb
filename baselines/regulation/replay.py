"""Bids played through the simulator's own kernels, on vehicles that a baseline holds."""

from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.regulation import scenarios
from evgym.data.tables import PRICE_COLUMNS
from evgym.envs.regulation import dynamics
from evgym.envs.regulation import state as s
from evgym.envs.regulation.state import Known
from evgym.fleet import charging
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty.history import ENERGY_RT

_MARGIN_VEHICLES = 3200
_MARGIN_STEPS = (1 / 8, 1 / 32, 1 / 128)


def replay(bids: Floats, vehicles: Vehicles, market: Floats, terms: Any) -> tuple[float, Floats]:
    """A day's profit under the dispatcher, and the draws [hour, vehicle]."""
    played = dynamics.replay(bids, vehicles, market[None], terms)
    return float(played.profits[0]), np.diff(played.charged_kwh[0], axis=0, prepend=0.0)


def settled(bids: Floats, known: Known, given: scenarios.Scenarios, samples: Vehicles) -> float:
    """The bids' mean profit on sampled vehicles at the scenarios' mean prices, without cohorts or recourse."""
    fleets, _, size = samples.fleet.shape
    markets = np.zeros((fleets, HOURS, len(PRICE_COLUMNS)))
    markets[:, :, s.CAPACITY_PRICES] = np.tensordot(given.price_probability, given.capacity_prices, 1)
    markets[:, :, ENERGY_RT] = given.price_probability @ given.energy_prices
    markets[:, :, s.DEPLOYMENTS] = np.resize(given.deployed, (fleets, HOURS, 3))
    scale = known.settings.vehicles / size
    return float(scale * dynamics.replay(bids / scale, samples, markets, known.terms).profits.mean())


def with_margin(bids: Floats, known: Known, given: scenarios.Scenarios, seed: int) -> Floats:
    """For unprotected departures: the POPs moved, one hour at a time, while that pays in the simulator.

    The model's POP follows each fleet and meets every target exactly. One schedule for all fleets needs room to spare.
    """
    count = max(_MARGIN_VEHICLES // known.settings.vehicles, 2)
    samples = scenarios.typical_fleets(known, min(count, 64), seed)
    best, profit = bids, settled(bids, known, given, samples)
    for step in _MARGIN_STEPS:
        for hour in reversed(range(HOURS)):
            for change in (step, -step):
                while True:
                    trial = best.copy()
                    least = trial[hour, s.UP] + trial[hour, s.SPIN]
                    trial[hour, s.POP] = max(trial[hour, s.POP] + change * known.full_kw, least)
                    if (earned := settled(trial, known, given, samples)) <= profit + 1e-9:
                        break
                    best, profit = trial, earned
    return best


def present_limits(known: Known) -> tuple[float, float]:
    """What the vehicles that are here must take in this hour to stay on course for their targets, and what they can."""
    assert known.present is not None
    vehicles, charged = known.present.vehicles, known.present.charged_kwh
    scratch = np.empty((charging.SCRATCH_ROWS, len(charged)))
    return charging.limits(vehicles.fleet[0], vehicles.trips[0], charged, known.hour, True, scratch)


def wishes(draws: Floats, vehicles: Vehicles, protect: bool) -> Floats:
    """The per-vehicle actions [hour, vehicle] that give these draws."""
    count = draws.shape[1]
    scratch, out = np.empty((charging.SCRATCH_ROWS, count)), np.zeros_like(draws)
    charged = np.zeros(count)
    for hour, draw in enumerate(draws):
        charging.limits(vehicles.fleet[0], vehicles.trips[0], charged, hour, protect, scratch)
        lo, hi = scratch[charging.LO], scratch[charging.HI]
        out[hour] = 2 * (draw - lo) / np.maximum(hi - lo, 1e-12) - 1
        charged += draw
    return out.clip(-1, 1)
