"""Bids played through the simulator's own kernels, on vehicles that a baseline holds."""

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.regulation.scenarios import Scenarios
from evgym.data.tables import PRICE_COLUMNS
from evgym.envs.regulation import settlement as s
from evgym.fleet import charging
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty.history import ENERGY_RT


def replay(bids: Floats, vehicles: Vehicles, market: Floats, terms: s.Terms) -> tuple[float, Floats]:
    """A day's profit under the dispatcher, and the draws [hour, vehicle]."""
    fleet, trips = vehicles.fleet[0], vehicles.trips[0]
    count = fleet.shape[1]
    charged, history = np.zeros(count), np.zeros((HOURS + 1, count))
    scratch = np.empty((charging.SCRATCH_ROWS, count))
    record, ledger = np.empty(s.RECORD_SIZE), np.empty((HOURS, len(s.LEDGER)))
    for hour in range(HOURS):
        record[: s.BID_SIZE] = bids[hour]
        s.deliver(fleet, trips, charged, hour, market[hour], terms.protect, np.empty(0), scratch, record)
        s.settle(record, market[hour], terms, ledger[hour])
        history[hour + 1] = charged
    return float(ledger.sum()), np.diff(history, axis=0)


def settled(bids: Floats, scenarios: Scenarios, vehicles: int, terms: s.Terms) -> float:
    """The bids' mean profit on the scenarios' own vehicles and mean prices, without cohorts or recourse."""
    scale = vehicles / scenarios.samples.fleet.shape[2]
    market = np.zeros((HOURS, len(PRICE_COLUMNS)))
    market[:, s.CAPACITY_PRICES] = np.tensordot(scenarios.price_probability, scenarios.capacity_prices, 1)
    market[:, ENERGY_RT] = scenarios.price_probability @ scenarios.energy_prices
    profits = []
    for fleet, deployed in enumerate(scenarios.deployed):
        market[:, s.DEPLOYMENTS] = deployed
        profits.append(scale * replay(bids / scale, scenarios.samples.member(fleet), market, terms)[0])
    return float(scenarios.fleet_probability @ profits)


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
