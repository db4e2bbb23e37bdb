"""What the solution methods share: the best plan so far, the lowest bound, and the clock."""

import math
import time
from dataclasses import dataclass

import cvxpy as cp

from evgym.arrays import Floats
from evgym.baselines.plan import Plan, Status
from evgym.baselines.price_maker.local_search import local_search
from evgym.baselines.price_maker.problem import Problem, Strategy
from evgym.baselines.solver import solve
from evgym.errors import SolverError
from evgym.markets.program import LEAN_SEARCH

# A plan keeps a margin off each jump in price, so it cannot quite reach its bound.
OPTIMAL_GAP = 5e-4
_ROUGH_GAP = 0.015


@dataclass(frozen=True)
class Effort:
    gap: float = 0.01
    solver: str = "HIGHS"
    time_limit: float | None = None
    low_enough: float = -math.inf
    """A bound this low ends the search."""
    high_enough: float = math.inf
    """A plan above this needs only a rough proof."""


class Search:
    def __init__(self, problem: Problem, effort: Effort, start_mw: Floats | None = None) -> None:
        self.problem, self.effort = problem, effort
        self._began = time.perf_counter()
        self.best = problem.play(problem.even_awards() if start_mw is None else start_mw)
        self.bound = math.inf
        self.timed_out = False

    @property
    def seconds_left(self) -> float | None:
        limit = self.effort.time_limit
        return None if limit is None else limit - (time.perf_counter() - self._began)

    @property
    def finished(self) -> bool:
        effort, value = self.effort, self.best.value
        gap = max(effort.gap, _ROUGH_GAP) if value > effort.high_enough else effort.gap
        if self.bound <= max(value + gap * abs(value), effort.low_enough):
            return True
        self.timed_out |= (left := self.seconds_left) is not None and left <= 0
        return self.timed_out

    def consider(self, award_mw: Floats) -> Strategy:
        """Search locally from these awards, and keep the plan if it is the best. Returns the awards' own plan."""
        played = self.problem.play(award_mw)
        self.best = max(self.best, local_search(self.problem, played), key=lambda strategy: strategy.value)
        return played

    def solve_relaxation(self, relaxation: cp.Problem, start: dict[cp.Variable, Floats], gap: float) -> bool:
        """Take its bound. False if time ran out before it had an answer."""
        left = self.seconds_left
        try:
            plan = solve(
                relaxation,
                solver=self.effort.solver,
                time_limit=None if left is None else max(left, 1e-3),
                gap=gap,
                start=start,
                highs_options=LEAN_SEARCH,
            )
        except SolverError:
            if (left := self.seconds_left) is None or left > 0:
                raise
            self.timed_out = True
            return False
        self.timed_out = plan.status == "time_limit"
        if plan.bound is not None:
            self.bound = min(self.bound, plan.bound)
        return True

    def result(self) -> tuple[Strategy, Plan]:
        best, status = self.best, self._status()
        bound = max(self.bound, best.value) if math.isfinite(self.bound) else None
        mean = float(self.problem.probability @ best.profits)
        return best, Plan(status, best.value, bound, time.perf_counter() - self._began, mean, best.value)

    def _status(self) -> Status:
        if self.bound - self.best.value <= OPTIMAL_GAP * abs(self.best.value):
            return "optimal"
        return "time_limit" if self.timed_out else "feasible"
