"""Tariff's optimisers. They all price months with the environment's own kernel."""

import time
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from evgym.arrays import Floats
from evgym.baselines.base import Baseline, Options
from evgym.baselines.plan import Plan
from evgym.baselines.tariff.foresight import Program, best_path, bound, candidates, fine_candidates
from evgym.envs.tariff.dynamics import replay
from evgym.envs.tariff.state import Future, Known


class GridOptions(Options):
    points: Annotated[int, Field(ge=2, le=2001)] = 101
    """Charging tariffs that are tried, evenly from 0 to 200."""


class ProgramOptions(GridOptions):
    states: Annotated[int, Field(ge=2, le=10_000)] = 200
    """Numbers of customers at which the plan's values are worked out."""


class OracleOptions(ProgramOptions):
    cells: Annotated[int, Field(ge=2, le=50_000)] = 4000
    """Ranges of customers in the bound. More make it tighter."""
    bins: Annotated[int, Field(ge=2, le=2000)] = 400
    """Ranges of the owners' profit in the bound."""


def held(known: Known, actions: Floats) -> Any:
    """`MONTH` records [month, row] when each row's tariffs and the rivals' offer stay as they are."""
    outcomes, customers = [], np.full(len(actions), known.customers)
    for month in range(known.month, 12 * len(known.totals)):
        outcomes.append(replay(known, actions, customers, known.offer, month // 12))
        customers = outcomes[-1]["customers"]
    return np.stack(outcomes)


class Planner(Baseline):
    """Plans for the months that are left."""

    def begin(self, known: Known) -> None:
        if known.month < 12 * len(known.totals):
            self.prepare(known)
        else:
            self.plan = Plan("feasible", 0.0, None, 0.0, mean=0.0)

    @abstractmethod
    def prepare(self, known: Known) -> None: ...


class Myopic(Planner):
    """Each month, posts the tariffs that earn the most from the customers who would stay for one more."""

    options_class = GridOptions

    def prepare(self, known: Known) -> None:
        self._actions = candidates(known.table, self.options.points)
        self.act(known)

    def act(self, known: Known) -> Floats:
        began, year = time.perf_counter(), known.month // 12
        staying = replay(known, self._actions, known.customers, known.offer, year)["customers"]
        earned = replay(known, self._actions, staying, known.offer, year)["profit"]
        self.plan = Plan("feasible", float(earned.max()), None, time.perf_counter() - began)
        return self._actions[earned.argmax()]


class Grid(Planner):
    """The paper's search: the fixed tariffs that earn the most over all the years, if the rivals' offer holds."""

    options_class = GridOptions

    def prepare(self, known: Known) -> None:
        began, actions = time.perf_counter(), candidates(known.table, self.options.points)
        earned = held(known, actions)["profit"].sum(axis=0)
        self._action, best = actions[earned.argmax()], float(earned.max())
        self.plan = Plan("feasible", best, None, time.perf_counter() - began, mean=best)

    def act(self, known: Known) -> Floats:
        return self._action


class Mpc(Planner):
    """Sets each month's tariffs by dynamic programming, as if this year's offer held, and plans again each year."""

    options_class = ProgramOptions

    def prepare(self, known: Known) -> None:
        began = time.perf_counter()
        self._program = Program(known, fine_candidates(known.table, self.options.points), self.options.states)
        self._replan(known, began)

    def _replan(self, known: Known, began: float) -> None:
        self._offer = known.offer
        self._program.solve(known, np.full(len(known.totals), known.offer))
        worth = self._program.best(known)[2]
        self.plan = Plan("feasible", worth, None, time.perf_counter() - began, mean=worth)

    def act(self, known: Known) -> Floats:
        if known.offer != self._offer:
            self._replan(known, time.perf_counter())
        return self._program.best(known)[0]


class Oracle(Baseline):
    """Knows the rivals' offer in every year, and sets each month's tariffs by dynamic programming."""

    options_class = OracleOptions
    sees_future = True
    future: Future

    def begin(self, known: Known) -> None:
        began, options = time.perf_counter(), self.options
        known = replace(known, month=0, customers=float(known.settings.first_customers))
        self._path, earned = best_path(
            known, self.future.offers, fine_candidates(known.table, options.points), options.states
        )
        most = bound(known, self.future.offers, options.cells, options.bins)
        self.plan = Plan("feasible", earned, most, time.perf_counter() - began, mean=earned, cvar=earned)

    def act(self, known: Known) -> Floats:
        return self._path[known.month]
