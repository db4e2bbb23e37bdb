"""The bilevel model, given the one scenario that comes true."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pydantic import PositiveFloat

from evgym.arrays import Bools, Floats
from evgym.baselines.base import Baseline, SolverOptions
from evgym.baselines.plan import Plan
from evgym.baselines.price_maker.parametric import Cells, Steps
from evgym.baselines.price_maker.problem import Problem, Strategy
from evgym.baselines.price_maker.scenario_market import ScenarioMarket
from evgym.baselines.price_maker.search import OPTIMAL_GAP, Effort
from evgym.baselines.price_maker.whole import solve_whole
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker.dynamics import Episode, replay
from evgym.envs.price_maker.scenarios import Scenarios
from evgym.envs.price_maker.state import Known
from evgym.markets.dispatch import PriceLimits


class OracleOptions(SolverOptions):
    time_limit: PositiveFloat | None = 120.0
    """Seconds for each solve."""


class _Attempt(NamedTuple):
    earned: float
    strategy: Strategy
    plan: Plan
    problem: Problem
    exact: Bools
    """The hours whose real-time steps hold whatever the fleet bids."""


class Oracle(Baseline):
    """Knows the day's load, wind, outages and vehicles."""

    options_class = OracleOptions
    sees_future = True
    future: Scenarios

    def begin(self, known: Known) -> None:
        began, pool = time.perf_counter(), known.pool
        market = self._market = ScenarioMarket(pool, known.day, self.future)
        self._effort = Effort(OPTIMAL_GAP / 2, self.options.solver, self.options.time_limit)
        self._day_ahead = market.trace_day_ahead(0, market.alone())
        best = first = self._attempt(market.plain_schedule_mw())
        plan = first.plan
        if not first.exact.all():
            # The steps depend on the schedule, so try again on the plan's own, and bound by a true relaxation.
            bids = a.quantity_bids(first.strategy.award_mw, pool.terms[0])
            best = max(
                first, self._attempt(market.clear(bids[None]).output_mw), key=lambda tried: tried.earned
            )
            relaxed = _optimistic(first.problem, self._day_ahead.exact, first.exact, pool.price_limits)
            bound = solve_whole(relaxed, self._effort)[1].bound
            plan = Plan("feasible", best.earned, bound, 0.0, best.earned, best.earned)
        self.plan = replace(plan, settled=best.earned, seconds=time.perf_counter() - began)
        self.strategy, self._actions = best.strategy, pool.bid_actions(best.strategy.award_mw)

    def _attempt(self, scheduled_mw: Floats) -> _Attempt:
        market = self._market
        (real_time,) = market.trace_real_time(scheduled_mw)
        problem = market.problem(0, 0.0, [market.alone()], [self._day_ahead], [real_time])
        strategy, plan = solve_whole(problem, self._effort)
        episode = Episode(market.operator, market.day, self.future)
        earned = replay(episode, strategy.award_mw, strategy.draw_mw[0])
        exact = real_time.exact(market.operator, market.conditions[0], self._day_ahead)
        return _Attempt(earned, strategy, plan, problem, exact)

    def act(self, known: Known) -> Floats:
        if known.present is None:
            return self._actions[known.hour]
        return known._action(draw_mw=self.strategy.draw_mw[0, known.hour])


def _optimistic(problem: Problem, cells_hold: bool, steps_hold: Bools, limits: PriceLimits) -> Problem:
    """Wherever a price is not proven, the fleet may have the best that the market's rules allow."""
    cells = problem.cells[0]
    if not cells_hold:
        best = np.array([limits.floor, limits.regulation_cap, limits.regulation_cap])
        cells = {hour: Cells.flat(problem.connected_mw[hour], best) for hour in cells}
    steps = [
        own if holds else Steps.flat(own.high_mw[-1], limits.floor, limits.cap)
        for own, holds in zip(problem.steps[0], steps_hold, strict=True)
    ]
    return replace(problem, cells=[cells], steps=[steps])
