"""Signing the contracts, and an hour's energy and money."""

import math
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel
from evgym.envs.retail.actions import decode_power, decode_tariffs
from evgym.envs.retail.state import CHARGE, COST, DISCHARGE, LEDGER, METRICS, POWER_KW, SHARE, TARIFF, Terms
from evgym.fleet.vehicles import HOURS
from evgym.markets import forwards

Four = tuple[float, float, float, float]


@hot_kernel
def step(
    members: Ints,
    actions: Floats,
    params: Any,
    states: Any,
    hours: Any,
    charge: Floats,
    discharge: Floats,
    blocks: Floats,
    delivers: Floats,
    signed_kw: Floats,
) -> None:
    for m in members:
        state, t = states[m], states[m].clock - 1
        if t < 0 or params[0].repricing:
            decode_tariffs(actions[m], charge[m], discharge[m], state.posted)
        if t < 0:
            for k in range(len(delivers)):
                signed_kw[m, k] = decode_power(actions[m], k, blocks[m, k])
                _sign(blocks[m, k], delivers[k], signed_kw[m, k], state.forward)
            continue
        hour, books, kwh = hours[m, t], state.ledger, state.metrics
        i, j = hour.posted[CHARGE], hour.posted[DISCHARGE] = state.posted[CHARGE], state.posted[DISCHARGE]
        money, energy = settle(charge[m, i], discharge[m, j], hour.load, state.forward[t % HOURS], hour.price)
        books.charging, books.discharging, books.forward, books.pool = money
        kwh.charged_kwh, kwh.discharged_kwh, kwh.pool_kwh, kwh.surplus_kwh = energy


@hot_kernel
def _sign(blocks: Floats, delivers: Floats, power_kw: float, forward: Floats) -> None:
    """Add what one contract delivers and costs to `forward[hour of the day]`."""
    cost = forwards.hourly_cost(blocks, power_kw)
    for hour in range(len(forward)):
        forward[hour, POWER_KW] += delivers[hour] * power_kw
        forward[hour, COST] += delivers[hour] * cost


@hot_kernel
def settle(
    charge: Floats, discharge: Floats, load: Floats, forward: Floats, price: float
) -> tuple[Four, Four]:
    """The ledger and the metrics, given the curves' posted steps. Nothing is sold to the pool: a surplus is lost."""
    charged, discharged = charge[SHARE] * load[CHARGE], discharge[SHARE] * load[DISCHARGE]
    short = charged - discharged - forward[POWER_KW]
    pool, surplus = max(short, 0.0), max(-short, 0.0)
    revenue, payment = charge[TARIFF] * charged / 1000, discharge[TARIFF] * discharged / 1000
    return (revenue, -payment, -forward[COST], -price * pool / 1000), (charged, discharged, pool, surplus)


@hot_kernel
def profit(charge: Floats, discharge: Floats, load: Floats, forward: Floats, price: float) -> float:
    return sum(settle(charge, discharge, load, forward, price)[0])


@hot_kernel
def best_steps(
    charge: Floats, discharge: Floats, loads: Floats, forward: Floats, price: float
) -> tuple[int, int]:
    """The pair of steps that earns the most in an hour, over equally likely `loads`."""
    best, most = (0, 0), -math.inf
    for i in range(len(charge)):
        for j in range(len(discharge)):
            total = 0.0
            for k in range(len(loads)):
                total += profit(charge[i], discharge[j], loads[k], forward, price)
            if total > most:
                best, most = (i, j), total
    return best


def replay(
    terms: Terms, signed_kw: Floats, posted: Ints, loads: Floats, prices: Floats
) -> tuple[Floats, Floats]:
    """Each scenario's ledger and metrics."""
    forward, count = np.zeros((HOURS, 2)), len(prices)
    for blocks, delivers, power_kw in zip(terms.blocks, terms.delivers, signed_kw, strict=True):
        _sign(blocks, delivers, power_kw, forward)
    ledgers, metrics = np.zeros((count, len(LEDGER))), np.zeros((count, len(METRICS)))
    charge, discharge = terms.charge[posted[:, CHARGE]], terms.discharge[posted[:, DISCHARGE]]
    _replay(charge, discharge, forward, loads, prices, ledgers, metrics)
    return ledgers, metrics


@hot_kernel
def _replay(
    charge: Floats,
    discharge: Floats,
    forward: Floats,
    loads: Floats,
    prices: Floats,
    ledgers: Floats,
    metrics: Floats,
) -> None:
    for k in range(len(prices)):
        for t in range(len(charge)):
            money, energy = settle(charge[t], discharge[t], loads[k, t], forward[t % HOURS], prices[k, t])
            for entry in range(len(money)):
                ledgers[k, entry] += money[entry]
                metrics[k, entry] += energy[entry]
