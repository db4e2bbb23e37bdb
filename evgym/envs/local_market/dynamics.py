"""The followers' answers and the aggregator's books, equations (1) to (12) and (40) to (44)."""

from typing import Any, NamedTuple

import numpy as np

from evgym.arrays import Floats, Ints, kernel
from evgym.envs.local_market import siting
from evgym.envs.local_market import state as s
from evgym.envs.local_market.actions import price
from evgym.envs.local_market.lot import Answer
from evgym.envs.local_market.market import Market
from evgym.errors import InputError
from evgym.fleet.pooled import PooledLot
from evgym.fleet.vehicles import HOURS
from evgym.grid.radial import Flow


class Outcome(NamedTuple):
    ledger: Floats
    metrics: Floats
    points: Floats
    """[hour, entry] of the feeder's operating points."""
    lot: Answer
    flow: Flow


@kernel
def step(
    members: Ints,
    actions: Floats,
    params: Any,
    states: Any,
    grids: Floats,
    units: Floats,
    points: Floats,
    ledgers: Floats,
    metrics: Floats,
) -> None:
    """Post an hour's prices. The lot's part of the last step is left to `settle`."""
    for m in members:
        hour, ledger = states[m].clock, ledgers[m]
        prices, energy = states[m].prices[hour], states[m].upstream[hour, s.ENERGY]
        for party, entry in enumerate(params[0].posts):
            prices[party] = price(actions[m, entry], grids[m, hour, entry])
        ledger[:], metrics[m] = 0.0, 0.0
        trade_hour(prices, energy, params[0].demand[hour], units, points[m, hour], ledger, metrics[m])


@kernel
def trade_hour(
    prices: Floats,
    energy_price: float,
    demand: Floats,
    units: Floats,
    point: Floats,
    ledger: Floats,
    metrics: Floats,
) -> None:
    """The generators and the retailer answer one hour's prices. Adds to the books.

    One who would gain nothing leaves things as they are: the generator off, and the load served.
    """
    generated = 0.0
    for unit in range(len(units)):
        margin = prices[s.PRICE_GENERATORS] - units[unit, s.COST]
        output = point[siting.GENERATORS_MW + unit] = units[unit, s.MAX_MW] if margin > 0 else 0.0
        generated += output
        metrics[s.GENERATOR_PROFIT] += margin * output

    margin = demand[s.TIME_OF_USE] - prices[s.PRICE_RETAILER]
    cut = demand[s.INTERRUPTIBLE] if margin < -demand[s.INCENTIVE] else 0.0
    point[siting.LOAD_SHARE], served = (1 - cut) * demand[s.SHAPE], (1 - cut) * demand[s.FULL_MW]
    metrics[s.RETAILER_PROFIT] += margin * served - demand[s.INCENTIVE] * cut * demand[s.FULL_MW]
    metrics[s.INTERRUPTED_KWH] += 1000 * cut * demand[s.FULL_MW]

    ledger[s.UPSTREAM_ENERGY] -= energy_price * (served - generated)
    ledger[s.GENERATORS] -= prices[s.PRICE_GENERATORS] * generated
    ledger[s.RETAILER] += prices[s.PRICE_RETAILER] * served


def settle(
    market: Market,
    lot: PooledLot,
    prices: Floats,
    upstream: Floats,
    points: Floats,
    ledger: Floats,
    metrics: Floats,
) -> Outcome:
    """With all prices known, the lot answers and the feeder carries the day. Adds to the books."""
    unit_costs = lot.unit_costs(*prices.T[: s.PRICE_GENERATORS])
    answer = market.solver.answer(lot, unit_costs)
    taken, given, reserve = answer.trades_mw
    points[:, siting.LOT_MW] = taken - given
    ledger[s.UPSTREAM_ENERGY] -= upstream[:, s.ENERGY] @ (taken - given)
    ledger[s.UPSTREAM_RESERVE] += market.reserve_value(lot, upstream) @ reserve
    ledger[s.LOT_ENERGY_IN : s.GENERATORS] += (unit_costs.reshape(3, -1) * answer.trades_mw).sum(axis=1)

    flow, settings = market.site.flow(points), market.settings
    voltage, current = (excess.max(axis=1, initial=0.0) for excess in market.site.excess(flow))
    ledger[s.LOSSES] -= settings.loss_per_mwh * flow.loss_mw.sum()
    ledger[s.LIMIT_PENALTY] -= (
        settings.voltage_penalty * voltage.sum() + settings.current_penalty * current.sum()
    )
    metrics[s.LOT_PROFIT], metrics[s.LOSS_KWH] = answer.profit, 1000 * flow.loss_mw.sum()
    metrics[s.HOURS_OVER_LIMIT] = np.count_nonzero(voltage + current)
    metrics[s.VOLTAGE_EXCESS], metrics[s.CURRENT_EXCESS] = voltage.sum(), current.sum()
    return Outcome(ledger, metrics, points, answer, flow)


def replay(market: Market, lot: PooledLot, prices: Floats, upstream: Floats) -> Outcome:
    """A whole day at once."""
    ledger, metrics = np.zeros(len(s.LEDGER)), np.zeros(len(s.METRICS))
    points, prices = np.zeros((HOURS, len(market.site.active))), np.ascontiguousarray(prices, dtype=float)
    if prices.shape != (HOURS, s.PRICES) or not np.isfinite(prices).all():
        raise InputError(
            f"A day's prices must be finite, in the shape {HOURS, s.PRICES}. These are {prices.shape}."
        )
    for hour in range(HOURS):
        energy = upstream[hour, s.ENERGY]
        trade_hour(prices[hour], energy, market.demand[hour], market.units, points[hour], ledger, metrics)
    return settle(market, lot, prices, upstream, points, ledger, metrics)
