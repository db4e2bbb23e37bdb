"""The CVaR MILP, solved whole."""

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines import risk
from evgym.baselines.plan import Plan
from evgym.baselines.price_maker.model import Model
from evgym.baselines.price_maker.problem import Problem, Strategy
from evgym.baselines.price_maker.search import Effort, Search

# Whether the day-ahead cells, and the real-time steps, are integer.
_RELAXATIONS = ((False, False), (True, False), (True, True))


def solve_whole(problem: Problem, effort: Effort, start_mw: Floats | None = None) -> tuple[Strategy, Plan]:
    """Ever tighter relaxations, until the best plan is within the gap of a bound.

    Only the worst 1 − α of the scenarios count in the CVaR. Leaving others out of (14) relaxes the problem, so a
    scenario joins the model once it falls into a plan's tail. Every plan is judged on all of them.
    """
    search = Search(problem, effort, start_mw)
    kept = problem.tail_weights(search.best.profits, share=1.3) > 0
    for integer, integer_steps in _RELAXATIONS if len(kept) > 1 else _RELAXATIONS[-1:]:
        grown = True
        while grown and not search.finished:
            tail = problem.only(np.flatnonzero(kept))
            model = Model(tail, integer, integer_steps)
            objective = cp.Maximize(risk.cvar(model.profits, tail.probability, problem.alpha))
            start = model.start(search.best.award_mw, search.best.draw_mw[kept])
            gap = effort.gap * (0.7 if integer_steps else 0.3)
            if not search.solve_relaxation(cp.Problem(objective, model.constraints), start, gap):
                break
            missing = (problem.tail_weights(search.consider(model.fleet.award.value).profits) > 0) & ~kept
            kept, grown = kept | missing, bool(missing.any())
    return search.result()
