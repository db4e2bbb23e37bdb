"""Retail's optimisers: one model, given different scenarios and attitudes to risk."""

from abc import abstractmethod
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, PositiveFloat

from evgym.arrays import Floats
from evgym.baselines.base import Baseline, RiskOptions, ScenarioCount, ScenarioOptions, SolverOptions
from evgym.baselines.retail import foresight, scenarios
from evgym.baselines.retail.planning import Pricing, optimise
from evgym.envs.retail.actions import encode
from evgym.envs.retail.dynamics import best_steps
from evgym.envs.retail.observation import persistence
from evgym.envs.retail.state import LAST_HOUR, Future, Known
from evgym.envs.retail.trends import RISE_FROM_HERE
from evgym.fleet.vehicles import HOURS

_MPC_FLEETS = 20


class LimitedOptions(SolverOptions):
    time_limit: PositiveFloat | None = 60.0
    """Seconds for each plan. Only long episodes come near it. The default holds for HiGHS alone."""


class ForecastOptions(LimitedOptions):
    surplus: bool = True
    """Whether a plan may lose energy that it has bought. The paper's may not, in any hour of any scenario."""


class StochasticOptions(ForecastOptions, ScenarioOptions):
    scenarios: ScenarioCount = 140
    """Pairs of a path of prices and a path of demand. A one-day episode has at most 28 paths of prices."""
    fleets: Annotated[int, Field(ge=1, le=1000)] = 5
    """The paths of demand among them."""


class CvarOptions(StochasticOptions, RiskOptions):
    pass


class MpcOptions(StochasticOptions):
    trends: bool = False
    """Whether the last price rises as it did on like days, instead of persisting."""


class Planner(Baseline):
    """Solves the model, and follows its decisions."""

    repricing: ClassVar[Pricing] = "hour_of_day"

    @abstractmethod
    def scenarios(self, known: Known) -> scenarios.Scenarios: ...

    def begin(self, known: Known) -> None:
        options = self.options.model_dump(include={"alpha", "beta", "surplus", "solver", "time_limit"})
        # Most other solvers cannot be given a limit.
        if options["solver"] != "HIGHS" and "time_limit" not in self.options.model_fields_set:
            options["time_limit"] = None
        pricing = self.repricing if known.settings.repricing else "once"
        solution = optimise(known.terms, self.scenarios(known), pricing, **options)
        self.plan, self.decisions = solution.plan, solution.decisions

    def act(self, known: Known) -> Floats:
        return encode(known.terms, self.decisions.posted[max(known.hour, 0)], self.decisions.signed_kw)


class Deterministic(Planner):
    """Takes the forecast for the truth."""

    options_class = ForecastOptions

    def scenarios(self, known: Known) -> scenarios.Scenarios:
        return scenarios.forecast(known)


class Stochastic(Planner):
    """Maximises the mean profit over paths of prices and demand."""

    options_class = StochasticOptions

    def scenarios(self, known: Known) -> scenarios.Scenarios:
        return scenarios.sampled(known, self.options.scenarios, self.options.fleets, self.options.seed)


class Cvar(Stochastic):
    """Maximises mean + beta·CVaR over the same scenarios: the paper's MILP."""

    options_class = CvarOptions


class Mpc(Stochastic):
    """Signs what `stochastic` signs, and chooses each hour's tariffs again from the last hour's pool price."""

    options_class = MpcOptions

    def begin(self, known: Known) -> None:
        super().begin(known)
        self._loads = scenarios.fleet_days(known, _MPC_FLEETS, self.options.seed)

    def act(self, known: Known) -> Floats:
        if known.hour < 0 or not known.settings.repricing:
            return super().act(known)
        (day, hour), terms = divmod(known.hour, HOURS), known.terms
        loads = np.ascontiguousarray(self._loads[known.weekend[day], :, hour])
        forward = np.array([known.forward_kw[hour], 0.0])  # Its cost is sunk.
        steps = best_steps(terms.charge, terms.discharge, loads, forward, self._price(known, hour))
        return encode(terms, steps, self.decisions.signed_kw)

    def _price(self, known: Known, hour: int) -> float:
        if not self.options.trends:
            return persistence(known.last_price, known.forecast[hour], known.errors[LAST_HOUR], known.index)
        offset = known.settings.min_index_per_mwh
        return float((max(known.last_price, 0.0) + offset) * np.exp(known.trends[RISE_FROM_HERE]) - offset)


class Oracle(Planner):
    """Knows every hour's price and demand, and posts tariffs as often as the agent may."""

    options_class = LimitedOptions
    sees_future = True
    repricing = "hourly"
    future: Future

    def scenarios(self, known: Known) -> scenarios.Scenarios:
        return scenarios.realised(self.future)

    def begin(self, known: Known) -> None:
        # A solver that the user names is used.
        if foresight.applies(known.terms) and "solver" not in self.options.model_fields_set:
            self.plan, self.decisions = foresight.search(known.terms, self.future, known.settings.repricing)
        else:
            super().begin(known)
