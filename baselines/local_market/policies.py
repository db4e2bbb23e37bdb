"""LocalMarket's baselines."""

import time
from dataclasses import replace

import numpy as np
from pydantic import NonNegativeFloat

from evgym.arrays import Floats
from evgym.baselines.base import Baseline, Options, SolverOptions
from evgym.baselines.local_market import search
from evgym.baselines.local_market.model import Model
from evgym.envs.local_market import ladder
from evgym.envs.local_market.knowledge import Future, Known
from evgym.settings import Share


class RuleOptions(Options):
    margin_per_mwh: float = 20.0
    """Added to the forecast price for those who buy, and taken off it for those who sell."""
    reserve_commission: Share = 0.2
    """The share of the forecast reserve price that is kept."""


class BilevelOptions(SolverOptions):
    time_limit: NonNegativeFloat | None = 0.0
    """Seconds of branching, after the alternating method. With 0, the bound is the MILP's relaxation, and the
    plan does not depend on the machine's speed."""
    gap: NonNegativeFloat = 1e-4
    """The search stops once its plan is proven to be within this share of the best."""


class Rule(Baseline):
    """Posts the forecast price with a fixed mark-up."""

    kind = "rule"
    options_class = RuleOptions

    def act(self, known: Known) -> Floats:
        energy, reserve = known.forecast[known.hour]
        selling, buying = energy + self.options.margin_per_mwh, energy - self.options.margin_per_mwh
        wanted = np.array([selling, buying, (1 - self.options.reserve_commission) * reserve, buying, selling])
        # Under uniform pricing, the one energy price is the selling price.
        _, first = np.unique(known.market.posts, return_index=True)
        return ladder.encode(wanted[first], known.market.rungs(known.lot)[known.hour])


class Bilevel(Baseline):
    """Solves the paper's bilevel problem at the forecast prices, and checks the followers' answers."""

    options_class = BilevelOptions

    def upstream(self, known: Known) -> Floats:
        return known.forecast

    def begin(self, known: Known) -> None:
        began, options = time.perf_counter(), self.options
        self.model = Model(known.market, known.lot, self.upstream(known), options.solver)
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
