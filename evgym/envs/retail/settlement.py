"""One hour's energy and money."""

import math

from evgym.arrays import Floats, hot_kernel
from evgym.envs.retail.demand import CHARGE, DISCHARGE
from evgym.markets import forwards

LEDGER = ("charging", "discharging", "forward", "pool")
METRICS = ("charged_kwh", "discharged_kwh", "pool_kwh", "surplus_kwh")
CHARGED, DISCHARGED, POOL, SURPLUS = range(4)

# The last axis of a quota curve.
TARIFF, SHARE = range(2)
# The last axis of what the signed contracts deliver in an hour.
POWER_KW, COST = range(2)

Four = tuple[float, float, float, float]


@hot_kernel
def sign(blocks: Floats, delivers: Floats, power_kw: float, forward: Floats) -> None:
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
    ledger = settle(charge, discharge, load, forward, price)[0]
    return ledger[0] + ledger[1] + ledger[2] + ledger[3]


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
