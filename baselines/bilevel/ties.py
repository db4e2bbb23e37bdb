"""From an optimistic answer, at which the follower is indifferent, to prices that leave it no doubt."""

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.bilevel.optimality import TIGHT, Optimality
from evgym.baselines.solver import solve

_CLARITY = 1e4


def separate_ties(system: Optimality, revenue: cp.Expression, margin: float, solver: str = "HIGHS") -> Floats:
    """Prices at which the present `system.primal` is optimal by a `margin`, wherever prices can do that.

    Each tight side gets a dual of at least `margin` if it can have one, so leaving it would cost the follower.
    Of such prices, these are the best for `revenue`. It is for a leader who moves costs alone.
    """
    sides, primal = system.follower.sides, system.primal.value
    loose = ~sides.equal & (system.slack.value > TIGHT)
    tight = np.flatnonzero(~sides.equal & ~loose)
    clear = cp.Variable(len(tight), bounds=[0, margin])
    constraints = [*system.leader_limits, *system.dual_feasibility, system.primal == primal]
    constraints += [system.dual[tight] >= clear, loose @ system.dual == 0]
    solve(cp.Problem(cp.Maximize(revenue + _CLARITY * cp.sum(clear)), constraints), solver=solver)
    return system.leader.value
