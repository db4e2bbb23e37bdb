"""What the solution methods share: the best plan so far, its local search, the lowest bound, and the clock."""

import math
import time
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.plan import Plan, Status
from evgym.baselines.price_maker.problem import Problem, Strategy
from evgym.baselines.solver import solve
from evgym.envs.price_maker.dynamics import hour_profits
from evgym.errors import SolverError
from evgym.markets.program import LEAN_SEARCH
from evgym.uncertainty.tail import cvar

# A plan keeps a margin off each jump in price, so it cannot quite reach its bound.
OPTIMAL_GAP = 5e-4
_ROUGH_GAP = 0.015
_SWEEPS = 3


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


def local_search(problem: Problem, best: Strategy) -> Strategy:
    """A relaxation's answer lies between price cells. In turn: move each hour's awards to the best corner of
    any cell, and plan the deliveries again."""
    for _ in range(_SWEEPS):
        award_mw, profits = best.award_mw.copy(), best.profits
        real_time_price = problem.real_time_prices(best.draw_mw)
        for hour in problem.cells[0]:
            choices_mw = np.vstack(
                [award_mw[hour], *(cells[hour].inner_corners_mw for cells in problem.cells)]
            )
            choices = choices_mw, problem.price(hour, choices_mw), best.draw_mw, real_time_price
            money = hour_profits(problem.terms.params, problem.limits, hour, *choices)
            outcomes = profits + money - money[0]
            # The present tail's weights overstate any choice's CVaR, so few need the exact figure.
            hopeful = np.r_[0, np.argsort(-outcomes @ problem.tail_weights(profits))[:8]]
            values = [cvar(row, problem.alpha, problem.probability) for row in outcomes[hopeful]]
            choice = hopeful[np.argmax(values)]
            award_mw[hour], profits = choices_mw[choice], outcomes[choice]
        if cvar(profits, problem.alpha, problem.probability) <= best.value + 1e-4 * abs(best.value):
            break
        tried = (problem.judge(award_mw, draw_mw) for draw_mw in (best.draw_mw, problem.draws(award_mw)))
        best = max(tried, key=lambda strategy: strategy.value)
    return best
