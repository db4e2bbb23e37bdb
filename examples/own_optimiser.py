"""Your own optimiser, which is told what evgym's are told and is scored as one of them."""

import cvxpy as cp
import numpy as np

from evgym.baselines import Baseline, Options, Plan
from evgym.evaluation import evaluate


class Margin(Options):
    offered: float = 0.8
    """The share of the average fleet's power to count on, since the real fleet may have less."""


class DownOnly(Baseline):
    """One linear program for the day: charge cheaply, and sell regulation down."""

    options_class, physical = Margin, True

    def begin(self, known):
        forecast = dict(zip(known.columns, known.forecast.T, strict=True))
        most_mw, least_mwh, most_mwh = (limit / 1000 for limit in known.limits())

        pop, down = cp.Variable(24, nonneg=True), cp.Variable(24, nonneg=True)
        draw = pop + cp.multiply(forecast["reg_down_deployed"], down)
        before = cp.cumsum(draw) - draw
        constraints = [
            pop + down <= self.options.offered * most_mw,
            before + pop + down <= most_mwh,  # The batteries have room for a full call.
            cp.sum(draw) >= self.options.offered * least_mwh[-1],  # Late vehicles charge in any case.
        ]
        profit = forecast["reg_down"] @ down + (known.settings.tariff_per_mwh - forecast["energy_rt"]) @ draw
        problem = cp.Problem(cp.Maximize(profit), constraints)
        problem.solve(solver="HIGHS")
        assert problem.status == "optimal"

        self.bids = np.stack([pop.value, np.zeros(24), down.value, np.zeros(24)], axis=1)
        self.plan = Plan("optimal", problem.value, problem.value, problem.solver_stats.solve_time)

    def act(self, known):
        return self.bids[known.hour]  # POP, up, down and spin, in MW


results = evaluate("regulation", [DownOnly, "deterministic"], episodes=20, split="validation")
print(results)

mine = results["DownOnly"]
assert mine["kind"] == "optimiser"
assert mine["ledger"]["reg_down"] > 0
assert results["rule"]["mean"] < mine["mean"] < results["oracle"]["mean"]
