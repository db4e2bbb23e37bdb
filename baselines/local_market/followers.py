"""The lower level as one linear program: the lot, then each generator by hour, then the interrupted load.

The leader's vector holds the prices that an action sets, as [entry, hour].
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Floats
from evgym.baselines.bilevel.follower import Follower
from evgym.envs.local_market import state as s
from evgym.envs.local_market.market import Market
from evgym.fleet import pooled
from evgym.fleet.vehicles import HOURS


class Quantities(NamedTuple):
    """The followers' answers, each in MW by hour."""

    lot_in: cp.Expression
    lot_out: cp.Expression
    reserve: cp.Expression
    generators: list[cp.Expression]
    interrupted: cp.Expression


def quantities(lot: pooled.PooledLot, primal: cp.Expression) -> Quantities:
    """The lot's are the means (7) to (9)."""
    trades = lot.structure.expectation @ primal[: len(lot.cost)]
    taken, given, reserve = (trades[k : k + HOURS] for k in range(0, trades.size, HOURS))
    *outputs, cut = (primal[k : k + HOURS] for k in range(len(lot.cost), primal.size, HOURS))
    return Quantities(taken, given, reserve, outputs, cut)


def lower_level(market: Market, lot: pooled.PooledLot) -> Follower:
    """Equation (19), as a cost: the lot's, (A − π)·p of (40), and (ToU + incentive − π)·p_IL of (42)."""
    posted = np.eye(len(market.caps) * HOURS).reshape(-1, len(market.caps), HOURS)[:, market.posts]
    price_in, price_out, price_reserve, for_generators, for_retailer = np.moveaxis(posted, 1, 0)
    shifts = [
        lot.structure.expectation.T @ sparse.csr_array(lot.unit_costs(price_in, price_out, price_reserve).T),
        *[sparse.csr_array(-for_generators.T)] * len(market.units),
        sparse.csr_array(-for_retailer.T),
    ]
    demand, (max_mw, cost) = market.demand, market.units.T
    upper = np.r_[np.repeat(max_mw, HOURS), demand[:, s.INTERRUPTIBLE] * demand[:, s.FULL_MW]]  # (41), (44)
    matrix = lot.structure.matrix
    return Follower(
        cost=np.r_[lot.cost, np.repeat(cost, HOURS), market.interrupts_above],
        matrix=sparse.hstack([matrix, sparse.csr_array((matrix.shape[0], len(upper)))]),
        row_lower=lot.row_lower,
        row_upper=lot.row_upper,
        lower=np.r_[lot.lower, np.zeros(len(upper))],
        upper=np.r_[lot.upper, upper],
        cost_shift=sparse.vstack(shifts),
    )


def dual_range(market: Market, lot: pooled.PooledLot) -> tuple[Floats, Floats]:
    """Limits that hold an optimal dual of each of the lot's rows, from the caps and tariffs alone.

    A reserve limit is worth at most what reserve earns: anything more can go to the column's own bound. Stored
    energy is worth what it can be bought or sold for in some hour, give or take the reserve that it backs on
    the way there.
    """
    settings, tariffs = market.settings, market.settings.tariffs
    cap, efficiency, wear = settings.price_cap_per_mwh, settings.efficiency, tariffs.degradation_per_mwh
    low, high = np.zeros((2, 4, settings.scenarios, pooled.PERIODS))
    can_sell = lot.upper.reshape(pooled.KINDS, settings.scenarios, -1)[pooled.RESERVE] > 0
    reserve = can_sell * (settings.reserve_cap_per_mwh + np.append(lot.delivered, 0) * cap)
    backed = efficiency * reserve.sum(axis=1, keepdims=True)

    # A row's dual is the cost of a unit more on its right, so a value is negative.
    low[pooled.POWER_LIMIT], low[pooled.ENERGY_LIMIT] = -reserve, -efficiency * reserve
    low[pooled.G2V_BALANCE] = -max(cap / efficiency, tariffs.g2v2_per_mwh)
    low[pooled.V2G_BALANCE] = -max((cap + wear) / efficiency, tariffs.v2g_per_mwh) - backed
    high[pooled.V2G_BALANCE] = efficiency * (wear + reserve.max()) + backed
    return low.ravel() / settings.scenarios, high.ravel() / settings.scenarios
