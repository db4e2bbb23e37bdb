"""PriceMaker's optimisers that see no future. `price_taker` and `bilevel` are one model, given other prices."""

import time
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field, PositiveFloat, PositiveInt, field_validator

from evgym.arrays import Floats
from evgym.baselines.base import Baseline, ScenarioOptions, SolverOptions
from evgym.baselines.plan import Plan
from evgym.baselines.price_maker.central import central_awards
from evgym.baselines.price_maker.driver import Driver
from evgym.baselines.price_maker.general import solve_general
from evgym.baselines.price_maker.hedging import solve_by_hedging
from evgym.baselines.price_maker.problem import Strategy
from evgym.baselines.price_maker.scenario_market import ScenarioMarket
from evgym.baselines.price_maker.search import OPTIMAL_GAP, Effort
from evgym.baselines.price_maker.whole import solve_whole
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker.state import Known
from evgym.errors import notice
from evgym.parallel import Backend
from evgym.uncertainty.reduction import MAX_SCENARIOS

# Beyond this many scenarios in the CVaR's tail, the whole MILP's relaxation alone takes minutes.
_LARGEST_WHOLE_TAIL = 400
Count = Annotated[int, Field(ge=1, le=MAX_SCENARIOS)]


class CvarOptions(ScenarioOptions):
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.95
    """The objective is the CVaR alone: the mean of the worst 1 − alpha of the profits."""
    scenarios: Count = 40
    """How many are kept."""
    draws: Count = 400
    """How many are drawn before the reduction."""
    gap: Annotated[float, Field(ge=0, le=1)] = 0.01
    """The search ends once its plan is proven to be within this share of the best."""
    time_limit: PositiveFloat | None = 120.0
    """Seconds for the search."""

    @property
    def effort(self) -> Effort:
        return Effort(self.gap, self.solver, self.time_limit)


class BilevelOptions(CvarOptions):
    method: Literal["auto", "whole", "hedging", "kkt"] = "auto"
    """`auto` solves whole unless the tail has over 400 scenarios. `kkt` is the general form, for small networks."""
    iterations: PositiveInt = 15
    """Of progressive hedging."""
    jobs: int = 1
    """Processes for progressive hedging; -1 is one per core."""
    backend: Backend = "local"
    """With `ray`, progressive hedging runs on the cluster at RAY_ADDRESS."""
    progress: bool = True
    """Whether progressive hedging shows a progress bar."""

    @field_validator("jobs")
    @classmethod
    def _some(cls, jobs: int) -> int:
        if jobs < 1 and jobs != -1:
            raise ValueError("give 1 or more, or -1 for one per core.")
        return jobs


class Bidder(Baseline):
    """Takes its planned awards at whatever price results, and then delivers with what it learns."""

    takes_prices = True

    @abstractmethod
    def decide(self, known: Known) -> tuple[Floats, Plan]: ...

    def begin(self, known: Known) -> None:
        began = time.perf_counter()
        self.award_mw, plan = self.decide(known)
        self.plan = replace(plan, seconds=time.perf_counter() - began)
        self.actions = known.pool.bid_actions(self.award_mw)
        self._driver = Driver(known.pool, self.takes_prices)

    def act(self, known: Known) -> Floats:
        return self.actions[known.hour] if known.present is None else self._driver.act(known, known.present)


class Central(Bidder):
    """Bids what the operator would choose for the expected fleet. Its objective is the gain in welfare."""

    options_class = SolverOptions

    def decide(self, known: Known) -> tuple[Floats, Plan]:
        return central_awards(known.pool, known.day, self.options.solver, self.options.time_limit)


class PriceTaker(Bidder):
    """Maximises CVaR at the prices of a market without it."""

    options_class = CvarOptions

    def solve(self, market: ScenarioMarket) -> tuple[Strategy, Plan]:
        return solve_whole(
            market.at_fixed_prices(self.options.alpha), replace(self.options.effort, gap=OPTIMAL_GAP)
        )

    def decide(self, known: Known) -> tuple[Floats, Plan]:
        options, pool = self.options, known.pool
        self.scenarios = pool.sample(options.draws, options.scenarios, options.seed)
        market = ScenarioMarket(pool, known.day, self.scenarios)
        self.strategy, plan = self.solve(market)
        bids = a.quantity_bids(self.strategy.award_mw, pool.terms[0])
        ledger = market.settle(market.alone(bids, self.strategy.draw_mw)).ledger[0]
        return self.strategy.award_mw, replace(plan, settled=float(market.probability @ ledger.sum(axis=1)))


class Bilevel(PriceTaker):
    """Maximises CVaR, knowing how the day-ahead and real-time prices answer to its bids and its load."""

    options_class = BilevelOptions
    takes_prices = False

    def solve(self, market: ScenarioMarket) -> tuple[Strategy, Plan]:
        options, scheduled_mw = self.options, market.plain_schedule_mw()
        day_ahead = market.trace_day_ahead(0, market.alone())
        real_time = market.trace_real_time(scheduled_mw)
        self.problem = problem = market.problem(0, options.alpha, [market.alone()], [day_ahead], real_time)
        large = options.scenarios * (1 - options.alpha) > _LARGEST_WHOLE_TAIL
        if options.method == "hedging" or (options.method == "auto" and large):
            strategy, plan = solve_by_hedging(
                problem, options.effort, options.iterations, options.jobs, options.progress, options.backend
            )
        else:
            strategy, plan = solve_whole(problem, options.effort)
        if options.method == "kkt":
            award_mw, _, plan = solve_general(market, options.alpha, scheduled_mw, strategy, options.effort)
            proven = plan.status == "optimal" and plan.gap <= OPTIMAL_GAP
            status = "feasible" if plan.status == "optimal" and not proven else plan.status
            return problem.play(award_mw), replace(plan, status=status)
        if day_ahead.exact:
            return strategy, plan
        notice(
            "A ramp can bind on some days. bilevel then plans without ramps, and proves no bound: see plan.settled."
        )
        return strategy, replace(plan, status="feasible", bound=None)
