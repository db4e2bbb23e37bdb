"""V2G's baselines: one model, given different scenarios and attitudes to risk."""

import time
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines import risk
from evgym.baselines.base import Baseline
from evgym.baselines.expressions import value
from evgym.baselines.plan import Plan, Status
from evgym.baselines.v2g import fleets, robust, scenarios
from evgym.baselines.v2g import options as o
from evgym.baselines.v2g.delivery import Delivery
from evgym.baselines.v2g.model import Model, Offering, Scenarios
from evgym.baselines.v2g.offering import sides_and_limits
from evgym.baselines.v2g.refinement import Search
from evgym.baselines.v2g.replay import Days, settled
from evgym.baselines.v2g.steering import SteeredDelivery
from evgym.envs.v2g import actions, dynamics
from evgym.envs.v2g import state as s
from evgym.envs.v2g.state import Known, Present
from evgym.fleet.bidirectional import on_arrival
from evgym.fleet.future import Future
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty.tail import cvar


@dataclass(frozen=True)
class ValuedPlan(Plan):
    """Both values are in-sample: on the plan's own scenarios."""

    vss: float = 0.0
    """The value of the stochastic solution: the plan's lead over `deterministic`'s offers."""
    evpi: float = 0.0
    """The value of perfect information: what knowing the scenario before offering would add."""


class Trader(Baseline):
    """Makes `offers[hour]`, and then delivers as `deliver(known)` says."""

    offers: Floats

    def act(self, known: Known) -> Floats:
        hour = known.step % HOURS
        if known._action_for:
            action = known._action_for(self.offers[hour])
        else:
            assert known.present is not None
            power, kept = self.deliver(known)
            action = actions.encode_delivery(power, known.present.sold[hour, 0], known.full_kw, kept)
        return np.append(action, self.wishes(known)) if known.by_vehicle else action

    def deliver(self, known: Known) -> tuple[float, Floats | None]:
        """The net power, and the share of each reserve that stays available; None for all."""
        return -np.inf, None

    def wishes(self, known: Known) -> Floats:
        # A plan over cohorts of imagined vehicles says nothing of real ones: leave them to the dispatcher.
        return np.zeros(known.vehicles)


class Rule(Trader):
    """Charges on arrival, buys the expected load a day ahead, and sells nothing."""

    kind = "rule"

    def begin(self, known: Known) -> None:
        sample = known.population.scenarios(1, fleets.LARGEST_SAMPLE, known.weekend)
        self.offers = np.zeros((HOURS, s.OFFER_SIZE))
        self.offers[:, s.ENERGY] = -on_arrival(sample, known.rules) * known.vehicles / fleets.LARGEST_SAMPLE
        self.offers[:, s.LIMIT] = np.inf


class Deterministic(Trader):
    """Offers as if the forecast were the truth, and plans delivery once the day-ahead prices are out."""

    options_class = o.ForecastOptions
    _delivery: Delivery | SteeredDelivery | None = None

    def begin(self, known: Known) -> None:
        began, known = time.perf_counter(), replace(known, present=None)
        self.expected = scenarios.expected(known, self._expected_cohorts, self.options.seed)
        anything = Offering.anything(HOURS, known.full_kw, known.traded)
        free, _ = self._solved(known, self.expected[0], anything)
        self.offering = sides_and_limits(free, known.rules.efficiency**2)
        cases, self.samples = self.scenarios(known)
        self.model = model = Model(cases, self.offering, known.terms, known.rules)
        plan = model.solve(*self.objective(known, model), **self._solver)
        self.offers, profits = model.offer_records(), value(model.profits())
        self.plan = replace(
            plan,
            mean=float(model.probability @ profits),
            cvar=cvar(profits, getattr(self.options, "alpha", 0.95), model.probability),
            settled=settled(model, self.samples, known.vehicles, known.rules),
            seconds=time.perf_counter() - began,
        )

    def scenarios(self, known: Known) -> tuple[Scenarios, Vehicles]:
        return self.expected

    def objective(self, known: Known, model: Model) -> tuple[cp.Expression, list[cp.Constraint]]:
        return model.mean_profit(), []

    def deliver(self, known: Known) -> tuple[float, Floats | None]:
        present = known.present
        assert present is not None
        if self._delivery is None:
            cases, sample = scenarios.expected(known, self._expected_cohorts, self.options.seed)
            model, _ = self._solved(known, cases, Offering.fixed(present.sold[present.hour :]))
            self._delivery = self.delivery(known, present, model, sample)
        return self._delivery.power(present), self._delivery.kept(present)

    def delivery(
        self, known: Known, present: Present, solved: Model, sample: Vehicles
    ) -> Delivery | SteeredDelivery:
        return Delivery(known, solved, sample)

    @property
    def _expected_cohorts(self) -> int:
        return o.EXPECTED_COHORTS if isinstance(self.options, o.TwoStageOptions) else self.options.cohorts

    @property
    def _solver(self) -> dict[str, Any]:
        return {"solver": self.options.solver, "time_limit": self.options.time_limit}

    def _solved(self, known: Known, cases: Scenarios, offering: Offering) -> tuple[Model, Plan]:
        model = Model(cases, offering, known.terms, known.rules)
        return model, model.solve(**self._solver)


class Stochastic(Deterministic):
    """Offers for the best mean profit over prices, fleets and calls, and refines its offers in the simulator."""

    options_class: ClassVar[type[o.TwoStageOptions]] = o.StochasticOptions
    formerly = {1: {"two_stage": True}}  # noqa: RUF012

    def scenarios(self, known: Known) -> tuple[Scenarios, Vehicles]:
        return scenarios.sampled(known, self.options.scenarios, self.options.cohorts, self.options.seed)

    def begin(self, known: Known) -> None:
        super().begin(known)
        assert self.plan is not None
        cases, mean = self.model.scenarios, self.plan.objective
        if not self.options.two_stage:
            self.plan = self._refined(replace(known, present=None), self.plan)
        if getattr(self.options, "values", False):
            amounts = self._solved(known, self.expected[0], self.offering)[0].amounts()
            _, on_forecast = self._solved(known, cases, Offering.fixed(amounts, self.offering.limits))
            anything = Offering.anything(HOURS, known.full_kw, known.traded)
            knowing = [self._solved(known, cases.only(k), anything)[1] for k in range(len(cases.fleets))]
            evpi = float(cases.probability @ [plan.objective for plan in knowing]) - mean
            self.plan = ValuedPlan(**asdict(self.plan), vss=mean - on_forecast.objective, evpi=evpi)

    def _refined(self, known: Known, solved: Plan) -> Plan:
        began, options = time.perf_counter(), self.options
        attitude = getattr(options, "alpha", 0.95), getattr(options, "beta", 0.0)
        self._search = search = Search(self.offers, Days.sampled(known, options.seed), *attitude)
        self.offers, outcome = search.offers, search.outcome
        status: Status = "time_limit" if solved.status == "time_limit" else "feasible"
        seconds = solved.seconds + time.perf_counter() - began
        return Plan(status, search.worth(outcome), None, seconds, outcome.mean, outcome.cvar, outcome.mean)

    def delivery(
        self, known: Known, present: Present, solved: Model, sample: Vehicles
    ) -> Delivery | SteeredDelivery:
        if self.options.two_stage:
            return Delivery(known, solved, sample)
        planned_kw = np.append(present.sold[: present.hour, 0], solved.deliveries()[0, :, 0])
        return SteeredDelivery(known, self._search.orders(present.prices, present.sold, planned_kw))


class Cvar(Stochastic):
    """Maximises mean + beta·CVaR over the same scenarios."""

    options_class = o.CvarOptions

    def objective(self, known: Known, model: Model) -> tuple[cp.Expression, list[cp.Constraint]]:
        day_ahead = cp.Variable(len(model.scenarios.fleets))
        tail = risk.cvar(model.profits(day_ahead), model.probability, self.options.alpha)
        return model.mean_profit() + self.options.beta * tail, [day_ahead == model.day_ahead_profits()]


class Robust(Deterministic):
    """Maximises the worst profit while a budget of prices, and the plugged power, go wrong."""

    options_class = o.RobustOptions

    def objective(self, known: Known, model: Model) -> tuple[cp.Expression, list[cp.Constraint]]:
        return robust.worst_case(known, model, self.options.budget, self.options.seed)


class Mpc(Stochastic):
    """Offers as `stochastic` does, and plans delivery again each hour, from the vehicles that have come."""

    options_class = o.TwoStageOptions

    def deliver(self, known: Known) -> tuple[float, Floats | None]:
        self._delivery = None
        return super().deliver(known)

    delivery = Deterministic.delivery


class Oracle(Trader):
    """Knows the day's prices, calls and vehicles, and moves each vehicle as it likes."""

    options_class = o.OracleOptions
    sees_future = True
    scored_with = {"control": "vehicle"}  # noqa: RUF012
    future: Future

    def begin(self, known: Known) -> None:
        began, options = time.perf_counter(), self.options
        vehicles, market, exact = self.future.vehicles, self.future.market, known.vehicles <= options.cohorts
        cases = Scenarios.certain(fleets.merged(vehicles, known.rules, options.cohorts), market)
        # A log's later sessions may outgrow the largest offer, and what is beyond it is then imbalance.
        fits = cases.fleets[0].cap.sum(axis=1).max() <= known.full_kw
        offering = replace(Offering.anything(HOURS, known.full_kw, known.traded), balanced=fits)
        model = Model(cases, offering, known.terms, known.rules)
        # A cohort's vehicles may well go both ways at once, so a bound must allow it.
        plan = model.solve(solver=options.solver, time_limit=options.time_limit, gap=1e-6, one_way=exact)
        self.offers, self._deliveries = model.offer_records(), model.deliveries()[0]
        self.offers[:, s.SPIN :] = self._deliveries[:, 1:]
        draws = model.batteries.cohort_draws().T if exact and known.by_vehicle else None
        records, self._wishes = dynamics.replay(
            self.offers, self._deliveries, vehicles, market, known.rules, draws
        )
        earned = float(dynamics.profits(records, market, cases.real_time[0].copy(), known.terms).sum())
        if not exact:
            plan = replace(plan, status="feasible", objective=earned)
        elif draws is None:
            plan = replace(plan, settled=earned)
        self.plan = replace(
            plan, mean=plan.objective, cvar=plan.objective, seconds=time.perf_counter() - began
        )

    def deliver(self, known: Known) -> tuple[float, Floats | None]:
        return float(self._deliveries[known.step - HOURS, 0]), None

    def wishes(self, known: Known) -> Floats:
        return self._wishes[known.step % HOURS]
