"""Progressive hedging (Rockafellar and Wets, 1991): one small problem for each scenario, in parallel.

The scenarios must agree on the awards and on the CVaR's threshold ζ. They negotiate on their linear
relaxations, where the method converges. A local search makes a plan of the consensus, and the last multipliers,
applied to the scenarios' own MILPs, give the Lagrangian bound.
"""

import math
from functools import partial

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.plan import Plan
from evgym.baselines.price_maker.model import Model
from evgym.baselines.price_maker.problem import Problem, Strategy
from evgym.baselines.price_maker.search import Effort, Search
from evgym.baselines.solver import solve
from evgym.markets.program import LEAN_SEARCH
from evgym.parallel import check_workers, spread
from evgym.progress import progress_bar

# HiGHS solves no mixed-integer QP, so d²/2 is drawn through these distances, in units of the variable's scale.
_DISTANCES = np.r_[0, 2.0 ** np.arange(-9, 2), 1e3]
_ROUNDINGS = 6


def solve_by_hedging(
    problem: Problem,
    effort: Effort,
    iterations: int,
    jobs: int = 1,
    progress: bool = False,
    backend: str = "local",
) -> tuple[Strategy, Plan]:
    check_workers(jobs, backend)
    search = Search(problem, effort)
    search.consider(search.best.award_mw)
    scenarios = [problem.only([index]) for index in range(len(problem.probability))]
    profit_scale = max(abs(search.best.value), 1.0)
    scale = np.r_[np.full(3 * len(problem.cells[0]), problem.terms.full_mw), profit_scale]
    # The pull on a variable that is one scale away. Scenarios in the tail pull 1/(1 − α) times as hard.
    stiffness = np.r_[np.full(len(scale) - 1, 0.5), 10.0] * profit_scale / math.sqrt(1 - problem.alpha)

    def position(strategy: Strategy) -> Floats:
        threshold = _quantile(problem, strategy.profits)
        return np.r_[strategy.award_mw[list(problem.cells[0])].ravel(), threshold] / scale

    def consider(scaled: Floats) -> None:
        award_mw = np.zeros_like(search.best.award_mw)
        award_mw[list(problem.cells[0])] = (scaled * scale)[:-1].reshape(-1, 3)
        search.consider(award_mw)

    consensus, multipliers = position(search.best), np.zeros((len(scenarios), len(scale)))
    each = partial(spread, jobs=jobs, backend=backend)
    with progress_bar("progressive hedging", iterations + 1, "iteration", progress) as bar:
        for iteration in range(1, iterations + 1):
            if search.finished:
                return search.result()
            wish = partial(_wish, scale=scale, consensus=consensus, stiffness=stiffness, solver=effort.solver)
            wishes = np.array(list(each(wish, zip(scenarios, multipliers, strict=True))))
            consensus = problem.probability @ wishes
            multipliers += stiffness * (wishes - consensus)
            if iteration % 3 == 0 or iteration == iterations:
                consider(consensus)
            bar.update()
        # The consensus lies between price cells. The answers of the scenarios' own MILPs lie in them.
        heaviest = np.argsort(-problem.tail_weights(search.best.profits, share=2))[:_ROUNDINGS]
        pull = scale, consensus, stiffness / 4, effort.solver
        for answer in each(_wish, [(scenarios[k], multipliers[k], *pull, True) for k in heaviest]):
            consider(answer)
        # The best ζ is the optimal plan's (1 − α)-quantile. It is at least that plan's CVaR, and at most the same
        # quantile of what each scenario could earn by itself.
        alone = np.array(list(each(_most_profit, [(scenario, effort.solver) for scenario in scenarios])))
        thresholds = search.best.value, max(_quantile(problem, alone), search.best.value)
        bound = partial(_bound, scale=scale, thresholds=thresholds, effort=effort)
        bounds = list(each(bound, zip(scenarios, multipliers, strict=True)))
        search.bound = float(problem.probability @ bounds)
        bar.update()
    return search.result()


def _quantile(problem: Problem, profits: Floats) -> float:
    return float(profits[problem.tail_weights(profits) > 0].max())


def _most_profit(scenario: Problem, solver: str) -> float:
    model = Model(scenario, integer=False)
    return solve(cp.Problem(cp.Maximize(model.profits[0]), model.constraints), solver=solver).objective


def _subproblem(
    scenario: Problem, multipliers: Floats, scale: Floats, integer: bool
) -> tuple[Model, cp.Expression, cp.Expression]:
    """A scenario's model, its scaled first stage, and its term of (4) less the multipliers' charge."""
    model, threshold = Model(scenario, integer), cp.Variable(1)
    position = cp.hstack([cp.vec(model.fleet.award[list(scenario.cells[0])], order="C"), threshold]) / scale
    term = threshold - cp.pos(threshold - model.profits) / (1 - scenario.alpha)
    return model, position, term[0] - multipliers @ position


def _wish(
    scenario: Problem,
    multipliers: Floats,
    scale: Floats,
    consensus: Floats,
    stiffness: Floats,
    solver: str,
    integer: bool = False,
) -> Floats:
    model, position, term = _subproblem(scenario, multipliers, scale, integer)
    widths = np.tile(np.diff(_DISTANCES), (len(scale), 1))
    above, below = (cp.Variable(widths.shape, bounds=[0, widths]) for _ in range(2))
    proximal = stiffness @ (above + below) @ ((_DISTANCES[1:] + _DISTANCES[:-1]) / 2)
    apart = position - consensus == cp.sum(above - below, axis=1)
    solve(
        cp.Problem(cp.Maximize(term - proximal), [*model.constraints, apart]),
        solver=solver,
        gap=1e-3,
        highs_options=LEAN_SEARCH,
    )
    return position.value


def _bound(
    scenario: Problem, multipliers: Floats, scale: Floats, thresholds: tuple[float, float], effort: Effort
) -> float:
    model, position, term = _subproblem(scenario, multipliers, scale, integer=True)
    threshold = position[-1] * scale[-1]
    within = [threshold >= thresholds[0], threshold <= thresholds[1]]
    plan = solve(
        cp.Problem(cp.Maximize(term), model.constraints + within),
        solver=effort.solver,
        gap=effort.gap / 4,
        highs_options=LEAN_SEARCH,
    )
    return math.inf if plan.bound is None else plan.bound
