"""The operator's own dispatch of the fleet: the clearing, with the fleet's constraints added to it."""

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.plan import Plan
from evgym.baselines.price_maker.model import Fleet
from evgym.baselines.price_maker.scenario_market import operator_of
from evgym.baselines.solver import solve
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker.pool import Pool
from evgym.markets.clearing import ENERGY, Day
from evgym.markets.program import Solver


def central_awards(
    pool: Pool, day: Day, solver: str = "HIGHS", time_limit: float | None = None
) -> tuple[Floats, Plan]:
    """The awards that add most to welfare: what the owners' energy is worth, less the rise in system cost."""
    market, connected_mw = operator_of(pool).day_ahead, pool.connected_mw[0]
    market.submit(day, pool.market_bids())
    cost_without = market.solver.solve().cost
    truthful = np.zeros((1, pool.hours, a.BID_SIZE))
    truthful[0, :, ::2] = connected_mw[:, None]
    market.submit(day, pool.market_bids(truthful))

    columns, clearing = _clearing(market.solver)
    fleet = Fleet(pool.terms[0], connected_mw, pool.expected[:1])
    awarded = cp.vec(fleet.award, order="C") == columns[market.award.ravel()]
    delivered = [fleet.draw[0] == fleet.award[:, ENERGY], fleet.unbacked <= 0]
    objective = cp.Maximize(cost_without - market.solver.cost @ columns)
    welfare = cp.Problem(objective, [*clearing, *fleet.constraints, awarded, *delivered])
    plan = solve(welfare, solver=solver, time_limit=time_limit)
    return fleet.award.value.clip(0), plan


def _clearing(lp: Solver) -> tuple[cp.Variable, list[cp.Constraint]]:
    """(17)–(29), as the operator's LP holds them: lower ≤ matrix·columns ≤ upper."""
    columns = cp.Variable(len(lp.cost), bounds=[lp.lower.copy(), lp.upper.copy()])
    matrix, lower, upper = lp.matrix.tocsr(), lp.row_lower, lp.row_upper
    equal = lower == upper
    above, below = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    return columns, [
        matrix[equal] @ columns == lower[equal],
        matrix[above] @ columns >= lower[above],
        matrix[below] @ columns <= upper[below],
    ]
