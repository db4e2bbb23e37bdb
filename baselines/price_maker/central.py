"""The operator's own dispatch of the fleet: the clearing, with the fleet's constraints added to it."""

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.plan import Plan
from evgym.baselines.price_maker.model import Fleet
from evgym.baselines.price_maker.outlook import operator_of
from evgym.baselines.solver import solve
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.world import World
from evgym.markets.clearing import Day


def central_awards(
    world: World, day: Day, solver: str = "HIGHS", time_limit: float | None = None
) -> tuple[Floats, Plan]:
    """The awards that add most to welfare: what the owners' energy is worth, less the rise in system cost."""
    market, connected_mw = operator_of(world).day_ahead, world.connected_mw[0]
    market.submit(day, world.market_bids())
    cost_without = market.solver.solve().cost
    truthful = np.zeros((1, world.hours, s.BID_SIZE))
    truthful[0, :, ::2] = connected_mw[:, None]
    market.submit(day, world.market_bids(truthful))

    clearing = market.solver
    columns = cp.Variable(len(clearing.cost), bounds=[clearing.lower.copy(), clearing.upper.copy()])
    matrix, lower, upper = clearing.matrix.tocsr(), clearing.row_lower, clearing.row_upper
    equal = lower == upper
    above, below = np.isfinite(lower) & ~equal, np.isfinite(upper) & ~equal
    fleet = Fleet(world.terms[0], connected_mw, world.expected[:1])
    constraints = [
        matrix[equal] @ columns == lower[equal],
        matrix[above] @ columns >= lower[above],
        matrix[below] @ columns <= upper[below],
        *fleet.constraints,
        cp.vec(fleet.award, order="C") == columns[market.award.ravel()],
        fleet.draw[0] == fleet.award[:, 0],
        fleet.unbacked <= 0,
    ]
    welfare = cp.Problem(cp.Maximize(cost_without - clearing.cost @ columns), constraints)
    plan = solve(welfare, solver=solver, time_limit=time_limit)
    return fleet.award.value.clip(0), plan
