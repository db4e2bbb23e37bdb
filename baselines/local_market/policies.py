"""LocalMarket's optimisers."""

import time
from dataclasses import replace

from pydantic import NonNegativeFloat

from evgym.arrays import Floats
from evgym.baselines.base import Baseline, SolverOptions
from evgym.baselines.local_market import search
from evgym.baselines.local_market.model import Model
from evgym.envs.local_market.state import Future, Known


class BilevelOptions(SolverOptions):
    time_limit: NonNegativeFloat | None = 0.0
    """Seconds of branching, after the alternating method. With 0, the bound is the MILP's relaxation, and the
    plan does not depend on the machine's speed."""
    gap: NonNegativeFloat = 1e-4
    """The search stops once its plan is proven to be within this share of the best."""


class Bilevel(Baseline):
    """Solves the paper's bilevel problem at the forecast prices, and checks the followers' answers."""

    options_class = BilevelOptions

    def upstream(self, known: Known) -> Floats:
        return known.forecast

    def begin(self, known: Known) -> None:
        began, options = time.perf_counter(), self.options
        self.model = Model(known._market, known.lot, self.upstream(known), options.solver)
        self.equilibrium, plan = search.find(self.model, options.time_limit, options.gap)
        self.plan = replace(plan, seconds=time.perf_counter() - began)

    def act(self, known: Known) -> Floats:
        return self.equilibrium.actions[known.hour]


class Oracle(Bilevel):
    """Solves the same problem at the day's realised prices. Its bound holds for every policy."""

    sees_future = True
    future: Future

    def upstream(self, known: Known) -> Floats:
        return self.future.upstream
