"""Regulation's baselines: one model, given different scenarios and attitudes to risk."""

import time
from abc import abstractmethod
from dataclasses import replace

import cvxpy as cp
import numpy as np
from pydantic import PositiveInt

from evgym.arrays import Floats
from evgym.baselines import risk
from evgym.baselines.base import Baseline, RiskOptions, ScenarioCount, ScenarioOptions, SolverOptions
from evgym.baselines.expressions import value
from evgym.baselines.plan import Plan, Status
from evgym.baselines.regulation import refinement, replay, robust, scenarios
from evgym.baselines.regulation.model import Model
from evgym.baselines.solver import solve
from evgym.envs.regulation import state as s
from evgym.envs.regulation.actions import encode
from evgym.envs.regulation.state import Known
from evgym.fleet.future import Future
from evgym.settings import Share
from evgym.uncertainty.tail import cvar


class ForecastOptions(ScenarioOptions):
    cohorts: PositiveInt = 30
    """Groups of like vehicles."""


class StochasticOptions(ScenarioOptions):
    scenarios: ScenarioCount = 8
    """The two-stage program's fleets, each with a day's calls. Each meets the prices of up to 28 past days."""
    cohorts: PositiveInt = 12
    """Groups of like vehicles in each fleet."""
    two_stage: bool = False
    """Bid the two-stage program's own answer, whose recourse sees the whole day, without refining it."""


class CvarOptions(StochasticOptions, RiskOptions):
    pass


class RobustOptions(ForecastOptions):
    budget: Share = 0.5
    """The share of the uncertain terms that may take their worst value."""
    price_budget: Share | None = None
    """Instead of `budget`, for capacity prices."""
    deployment_budget: Share | None = None
    """Instead of `budget`, for the called shares."""


class MpcOptions(StochasticOptions):
    scenarios: ScenarioCount = 4
    """The two-stage program's fleets, each with a day's calls."""


class OracleOptions(SolverOptions):
    cohorts: PositiveInt = 1000
    """A larger fleet is merged into this many groups. The bound stays true, but is no longer reached."""


class Planner(Baseline):
    """Solves the model, and bids its schedule."""

    @abstractmethod
    def scenarios(self, known: Known) -> scenarios.Scenarios: ...

    def objective(self, known: Known, model: Model) -> tuple[cp.Expression, list[cp.Constraint]]:
        return model.mean_profit(), []

    def begin(self, known: Known) -> None:
        began = time.perf_counter()
        self.model = model = Model(self.scenarios(known), known.terms, known.traded)
        objective, rows = self.objective(known, model)
        problem = cp.Problem(cp.Maximize(objective), model.constraints + rows)
        plan = solve(problem, solver=self.options.solver, time_limit=self.options.time_limit)
        self.first_hour = known.hour
        self.plan = replace(self.conclude(known, plan), seconds=time.perf_counter() - began)

    def conclude(self, known: Known, solved: Plan) -> Plan:
        """Set `bids` from the solved model, and say what they are worth."""
        self.bids = self.schedule(known)
        profits, probability = value(self.model.profits()), self.model.probability
        tail = cvar(profits, getattr(self.options, "alpha", 0.95), probability)
        return replace(solved, mean=float(probability @ profits), cvar=tail, settled=self.settled(known))

    def schedule(self, known: Known) -> Floats:
        if known.terms.protect or known.hour > 0:
            return self.model.bids()
        return replay.with_margin(self.model.bids(), known, self.model.scenarios, self.options.seed)

    def settled(self, known: Known) -> float | None:
        # Once vehicles have been seen, the plan is no longer for the sampled ones.
        if known.hour > 0 or (known.present is not None and len(known.present.charged_kwh)):
            return None
        return replay.settled(self.bids, known, self.model.scenarios, self.model.scenarios.samples)

    def act(self, known: Known) -> Floats:
        bid = self.bids[known.hour - self.first_hour].copy()
        if known.present is not None and not (known.terms.protect or self.sees_future):
            bid[s.POP] = max(bid[s.POP], replay.present_limits(known)[0] + bid[s.UP] + bid[s.SPIN])
        action = encode(bid, known.full_kw)
        return np.append(action, self.wishes(known)) if known.settings.control == "vehicle" else action

    def wishes(self, known: Known) -> Floats:
        # A plan over cohorts of imagined vehicles says nothing of real ones: leave it all to the dispatcher.
        return np.full(known.settings.vehicles, -1.0)


class Deterministic(Planner):
    """Takes the forecast for the truth."""

    options_class = ForecastOptions

    def scenarios(self, known: Known) -> scenarios.Scenarios:
        return scenarios.forecast(known, self.options.cohorts, self.options.seed)


class Stochastic(Planner):
    """Maximises the mean profit over fleets, calls and prices, with the penalty for unbacked capacity."""

    options_class = StochasticOptions
    formerly = {1: {"two_stage": True}}  # noqa: RUF012

    def scenarios(self, known: Known) -> scenarios.Scenarios:
        return scenarios.sampled(known, self.options.scenarios, self.options.cohorts, self.options.seed)

    def conclude(self, known: Known, solved: Plan) -> Plan:
        if self.options.two_stage:
            return super().conclude(known, solved)
        alpha, beta = getattr(self.options, "alpha", 0.95), getattr(self.options, "beta", 0.0)
        days = refinement.sampled_days(known, self.model.scenarios, self.options.seed)
        self.bids = refinement.refine(self.model.bids(), known, days, alpha, beta)
        mean, tail = days.outcome(self.bids, alpha)
        status: Status = "time_limit" if solved.status == "time_limit" else "feasible"
        return Plan(status, mean + beta * tail, None, solved.seconds, mean, tail, settled=mean)


class Cvar(Stochastic):
    """Maximises mean + beta·CVaR over the same scenarios."""

    options_class = CvarOptions

    def objective(self, known: Known, model: Model) -> tuple[cp.Expression, list[cp.Constraint]]:
        tail = risk.cvar(model.profits(), model.probability, self.options.alpha)
        return model.mean_profit() + self.options.beta * tail, []


class Robust(Deterministic):
    """Maximises the worst profit while a budget of prices and calls go wrong."""

    options_class = RobustOptions

    def objective(self, known: Known, model: Model) -> tuple[cp.Expression, list[cp.Constraint]]:
        own = self.options.price_budget, self.options.deployment_budget
        budgets = (self.options.budget if budget is None else budget for budget in own)
        return robust.worst_case(model, robust.intervals(known, model), *budgets)


class Mpc(Stochastic):
    """Plans again whenever it learns something: each hour at the hour-ahead gate, never at the day-ahead one."""

    options_class = MpcOptions

    def conclude(self, known: Known, solved: Plan) -> Plan:
        # Bids that are made again each hour do answer the calls so far, so a fixed schedule would be too timid.
        if known.present is not None:
            return Planner.conclude(self, known, solved)
        return super().conclude(known, solved)

    def act(self, known: Known) -> Floats:
        if known.present is not None and known.hour > self.first_hour:
            self.begin(known)
        return super().act(known)


class Oracle(Planner):
    """Knows the day's prices, calls and vehicles, and charges each vehicle as it likes."""

    options_class = OracleOptions
    sees_future = True
    scored_with = {"control": "vehicle"}  # noqa: RUF012
    future: Future

    def scenarios(self, known: Known) -> scenarios.Scenarios:
        return scenarios.realised(known, self.future, self.options.cohorts)

    def schedule(self, known: Known) -> Floats:
        return self.model.bids()

    def settled(self, known: Known) -> None:
        return None

    def begin(self, known: Known) -> None:
        super().begin(replace(known, hour=0))
        assert self.plan is not None
        vehicles = self.future.vehicles
        settled, draws = replay.replay(self.bids, vehicles, self.future.market, known.terms)
        if known.settings.vehicles > self.options.cohorts:
            self.plan = replace(self.plan, status="feasible", objective=settled, mean=settled, cvar=settled)
        else:
            draws = self.model.charging.cohort_draws().T
        if known.settings.control == "vehicle":
            self._wishes = replay.wishes(draws, vehicles, known.terms.protect)
        else:
            self.plan = replace(self.plan, settled=settled)

    def wishes(self, known: Known) -> Floats:
        return self._wishes[known.hour]
