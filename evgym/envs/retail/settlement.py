"""One hour's energy and money."""

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.envs.retail.demand import CHARGE, DISCHARGE
from evgym.markets import forwards

LEDGER = ("charging", "discharging", "forward", "pool")
METRICS = ("charged_kwh", "discharged_kwh", "pool_kwh", "surplus_kwh")
CHARGED, DISCHARGED, POOL, SURPLUS = range(4)

# The last axis of a quota curve.
TARIFF, SHARE = range(2)
# The last axis of what the signed contracts deliver in an hour.
POWER_KW, COST = range(2)


@kernel
def sign(blocks: Floats, delivers: Floats, signed_kw: Floats, forward: Floats) -> None:
    """Fill `forward[hour of the day]` with what the contracts deliver and cost."""
    forward[:] = 0.0
    for k in range(len(signed_kw)):
        cost = forwards.hourly_cost(blocks[k], signed_kw[k])
        for hour in range(len(forward)):
            forward[hour, POWER_KW] += delivers[k, hour] * signed_kw[k]
            forward[hour, COST] += delivers[k, hour] * cost


@kernel
def settle(
    charge: Floats,
    discharge: Floats,
    load: Floats,
    forward: Floats,
    price: float,
    ledger: Floats,
    metrics: Floats,
) -> None:
    """`charge` and `discharge` are the curves' posted steps. Nothing is sold to the pool: a surplus is lost."""
    charged, discharged = charge[SHARE] * load[CHARGE], discharge[SHARE] * load[DISCHARGE]
    short = charged - discharged - forward[POWER_KW]
    metrics[CHARGED], metrics[DISCHARGED] = charged, discharged
    metrics[POOL], metrics[SURPLUS] = max(short, 0.0), max(-short, 0.0)
    ledger[0] = charge[TARIFF] * charged / 1000
    ledger[1] = -discharge[TARIFF] * discharged / 1000
    ledger[2] = -forward[COST]
    ledger[3] = -price * metrics[POOL] / 1000


@kernel
def best_steps(
    charge: Floats, discharge: Floats, loads: Floats, forward: Floats, price: float
) -> tuple[int, int]:
    """The pair of steps that earns the most in an hour, over equally likely `loads`."""
    ledger, metrics = np.empty(len(LEDGER)), np.empty(len(METRICS))
    best, most = (0, 0), -np.inf
    for i in range(len(charge)):
        for j in range(len(discharge)):
            profit = 0.0
            for load in loads:
                settle(charge[i], discharge[j], load, forward, price, ledger, metrics)
                profit += ledger.sum()
            if profit > most:
                best, most = (i, j), profit
    return best
