"""Oligopoly's baselines. Each bids a day ahead, delivers what it has won, and recharges after calls."""

import time
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveInt

from evgym.arrays import Floats
from evgym.baselines.base import Baseline, ScenarioCount, ScenarioOptions, SolverOptions
from evgym.baselines.oligopoly.bidding import Bidder, Solving
from evgym.baselines.oligopoly.equilibrium import Game, draw_cases, find_equilibrium, play
from evgym.baselines.oligopoly.local_search import improved
from evgym.baselines.plan import Plan
from evgym.envs.oligopoly import actions
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.dynamics import behind_kwh
from evgym.envs.oligopoly.episode import Episode
from evgym.envs.oligopoly.state import Conditions, Known
from evgym.fleet.vehicles import HOURS

Rungs = Annotated[int, Field(ge=2, le=100)]
Rounds = Annotated[int, Field(ge=1, le=1000)]


class TakerOptions(ScenarioOptions):
    scenarios: ScenarioCount = 3
    """Cases of the rivals' costs, each with a fleet, calls and load errors."""
    cohorts: PositiveInt = 16
    """Groups of like vehicles."""


class EquilibriumOptions(TakerOptions):
    rounds: Rounds = 5
    """The most rounds of the price loop."""
    damping: Annotated[float, Field(gt=0, le=1)] = 0.7
    """How far expectations move towards the cleared prices in a round."""
    rungs: Rungs = 10
    """Asking prices at which the demand for its reserve is probed."""
    rivals_learn: bool = True
    """Whether the simulated rivals adapt to its bids, as in the paper. The environment's never do."""


class OracleOptions(SolverOptions):
    cohorts: PositiveInt = 30
    """Groups of like vehicles."""
    rounds: Rounds = 4
    """Rounds of the price loop, each of which gives a plan."""
    rungs: Rungs = 20
    """Asking prices at which the demand for its reserve is probed."""
    sweeps: Annotated[int, Field(ge=0, le=1000)] = 1
    """Of the local search over reserve bids."""
    also_equilibrium: bool = True
    """Whether to try the bids of `equilibrium` too, so that it never earns less."""


@dataclass(frozen=True)
class LoopPlan(Plan):
    residuals: tuple[float, ...] = ()
    """Each round's mean distance between the expected and the cleared prices, per MWh."""
    converged: bool = False


class Trader(Baseline):
    bids: Bids
    catch_up = 1.0
    """The share of what the batteries lack that is bought in an hour."""

    def act(self, known: Known) -> Floats:
        return self._action(self.bids, known)

    def _action(self, bids: Bids, known: Known) -> Floats:
        hour, settings = known.step % HOURS, known.settings
        if known._action_for:
            action = known._action_for(bids.mw[hour], bids.price[hour])
        else:
            assert known.present is not None
            position_kw = known.present.sold[hour, 0]
            action = actions.encode_delivery(
                self.power_kw(bids, known, position_kw), position_kw, known.full_kw
            )
        # A plan over cohorts says nothing of single vehicles: share pro rata.
        return np.append(action, np.zeros(settings.vehicles * (settings.control == "vehicle")))

    def power_kw(self, bids: Bids, known: Known, position_kw: float) -> float:
        return position_kw - self.catch_up * behind_kwh(
            known._records, known._markets, bids, known.settings.rules()
        )


class Rule(Trader):
    """Charges on arrival, buys the expected load a day ahead, and sells nothing."""

    kind = "rule"

    def begin(self, known: Known) -> None:
        self.bids = Bids.buying(known._system.on_arrival[known.weekend] * known.full_kw / 1000)

    def power_kw(self, bids: Bids, known: Known, position_kw: float) -> float:
        return -2 * known.full_kw


class PriceTaker(Trader):
    """Plans as if the forecast prices would hold, and offers its reserve at cost."""

    options_class = TakerOptions

    def begin(self, known: Known) -> None:
        began, system, options = time.perf_counter(), known._system, self.options
        cases = draw_cases(system, known.load_forecast_mw, known.weekend, options.scenarios, options.seed)
        self.bids, plan = Bidder(system, cases, system.mean_events(), _solving(options)).bid(
            system.expected.prices
        )
        settled = float(np.mean([play(system, case, self.bids).profit for case in cases]))
        self.plan = replace(plan, mean=plan.objective, settled=settled, seconds=time.perf_counter() - began)


class Equilibrium(Trader):
    """Simulates the market over the rivals' possible costs, and bids again until the prices repeat."""

    options_class = EquilibriumOptions

    def begin(self, known: Known) -> None:
        began, system, options = time.perf_counter(), known._system, self.options
        cases = draw_cases(system, known.load_forecast_mw, known.weekend, options.scenarios, options.seed)
        game = Game(options.rounds, options.damping, options.rungs, options.rivals_learn)
        loop, rounds = find_equilibrium(system, cases, system.mean_events(), game, _solving(options))
        # Against rivals who stay as they are, every round is a fair trial of its bids.
        chosen = rounds[-1] if options.rivals_learn else max(rounds, key=lambda tried: tried.profit)
        self.bids, seconds = chosen.bids, time.perf_counter() - began
        self.plan = LoopPlan(
            "feasible",
            chosen.profit,
            None,
            seconds,
            chosen.profit,
            residuals=loop.residuals,
            converged=loop.converged,
        )


class Oracle(Trader):
    """Knows the rivals' costs, the load, the calls and the vehicles, and plays the best plan that it finds."""

    options_class = OracleOptions
    sees_future = True
    future: Conditions

    def begin(self, known: Known) -> None:
        began, options = time.perf_counter(), self.options
        game = Game(options.rounds, 0.7, options.rungs, rivals_learn=False)
        _, rounds = find_equilibrium(
            known._system, [self.future], self.future.events, game, _solving(options)
        )
        finalists = [max(rounds, key=lambda tried: tried.profit).bids]
        if options.also_equilibrium:
            solving = EquilibriumOptions(solver=options.solver, time_limit=options.time_limit)
            finalists.append(Equilibrium(solving, known).bids)
        if options.sweeps:
            finalists += [improved(known._system, self.future, bids, options.sweeps) for bids in finalists]
        # The search clears with the fast commitment. The environment's own picks the winner.
        profits = [self._replayed(bids, known) for bids in finalists]
        self.bids, best = finalists[int(np.argmax(profits))], max(profits)
        self.plan = Plan("feasible", best, None, time.perf_counter() - began, mean=best, cvar=best)

    def _replayed(self, bids: Bids, known: Known) -> float:
        """With the actions rounded as the environment will get them: a tie may turn on the last digit."""
        episode = Episode(known._system, self.future)
        for _ in range(2 * HOURS):
            episode.step(
                self._action(bids, episode.known()).clip(-1, 1).astype(np.float32).astype(np.float64)
            )
        return episode.day.profit


def _solving(options: TakerOptions | OracleOptions) -> Solving:
    return Solving(options.cohorts, options.solver, options.time_limit)
