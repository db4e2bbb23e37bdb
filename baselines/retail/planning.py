"""Solving the model, and settling its decisions by the simulator's rules."""

import time
from dataclasses import dataclass, replace
from typing import Literal

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines import risk
from evgym.baselines.plan import Plan
from evgym.baselines.retail.model import Decisions, Model
from evgym.baselines.retail.scenarios import Scenarios
from evgym.baselines.solver import solve
from evgym.envs.retail.dynamics import replay
from evgym.envs.retail.state import Terms
from evgym.errors import SolverError
from evgym.fleet.vehicles import HOURS
from evgym.markets.program import LEAN_SEARCH
from evgym.uncertainty.tail import cvar

Pricing = Literal["once", "hour_of_day", "hourly"]

# Rounding the relaxation is nearly optimal here, so HiGHS's heuristics and restarts only cost time.
_HIGHS = LEAN_SEARCH | {
    "mip_heuristic_effort": 0.0,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_abs_gap": 1e-9,
}
_INFEASIBLE = "owners sell more than they buy in some hour at every pair of tariffs. Pass surplus=true"


@dataclass(frozen=True)
class Solution:
    plan: Plan
    decisions: Decisions
    ledgers: Floats
    """[scenario, entry], as the simulator settles the decisions."""
    metrics: Floats


def optimise(
    terms: Terms,
    scenarios: Scenarios,
    pricing: Pricing,
    *,
    alpha: float = 0.95,
    beta: float = 0.0,
    surplus: bool = True,
    solver: str = "HIGHS",
    time_limit: float | None = None,
) -> Solution:
    """Maximise mean + β·CVaR.

    A negative price needs a binary only where buying to waste would pay. So those with a negative mean get one
    at once, and others when a solution wastes in them. Each round is a relaxation, and the last is exact.
    """
    began, probability = time.perf_counter(), scenarios.probability
    hours = np.arange(scenarios.prices.shape[1])
    model = Model(
        terms, scenarios, {"once": 0 * hours, "hour_of_day": hours % HOURS, "hourly": hours}[pricing], surplus
    )
    objective = cp.Maximize(risk.mean_cvar(model.profits, probability, alpha, beta))
    guarded = (probability @ model.cases.prices < 0) & surplus
    rounds: list[Solution] = []
    left = time_limit
    while True:
        problem = cp.Problem(objective, model.constraints + model.no_waste(guarded))
        try:
            plan = solve(
                problem, solver=solver, time_limit=left, infeasible=_INFEASIBLE, highs_options=_HIGHS
            )
        except SolverError:
            # Guards leave every decision feasible, so a later round can only have run out of time.
            if not rounds or time_limit is None:
                raise
            break
        decisions = model.decisions()
        ledgers, metrics = replay(
            terms, decisions.signed_kw, decisions.posted, scenarios.loads, scenarios.prices
        )
        profits = ledgers.sum(axis=1)
        mean, tail = float(probability @ profits), cvar(profits, alpha, probability)
        plan = replace(plan, mean=mean, cvar=tail, seconds=time.perf_counter() - began)
        wasted = model.wasted() & ~guarded
        if plan.status != "time_limit" and not wasted.any():
            return Solution(plan, decisions, ledgers, metrics)
        rounds.append(Solution(replace(plan, objective=mean + beta * tail), decisions, ledgers, metrics))
        guarded |= wasted
        if time_limit is not None:
            left = time_limit - plan.seconds
            if plan.status == "time_limit" or left <= 0:
                break

    # Out of time: every round gave a true bound, and decisions that can be played.
    best = max(rounds, key=lambda solution: solution.plan.objective)
    bound = min((r.plan.bound for r in rounds if r.plan.bound is not None), default=None)
    seconds = time.perf_counter() - began
    return replace(best, plan=replace(best.plan, status="time_limit", bound=bound, seconds=seconds))
