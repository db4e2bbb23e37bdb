"""A day and its scenarios, as seen by those who bid: it poses their problems and settles their plans."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.price_maker.parametric import Cells, Steps
from evgym.baselines.price_maker.problem import Problem, ledgers
from evgym.baselines.price_maker.response import (
    DayAheadResponse,
    RealTimeResponse,
    day_ahead_response,
    real_time_response,
)
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.pool import Operator, Pool
from evgym.envs.price_maker.scenarios import Scenarios
from evgym.envs.price_maker.terms import Terms
from evgym.markets.clearing import Day, Schedule

operator_of = functools.lru_cache(maxsize=2)(Operator)
"""The baselines' own copy of a pool's markets. The environment's copy has seen the future."""


@dataclass(frozen=True, eq=False)
class Profile:
    """One possibility for what all aggregators are and do. The first axis is the aggregator."""

    probability: float
    terms: Sequence[Terms]
    bids: Floats
    draw_mw: Floats
    """[aggregator, scenario, hour]"""


@dataclass(frozen=True, eq=False)
class Settlement:
    """A profile, put through the markets themselves."""

    schedule: Schedule
    ledger: Floats
    """[aggregator, scenario, part]"""
    system_cost: Floats
    """By scenario, without the cost of unbacked regulation."""
    real_time_price: Floats


class ScenarioMarket:
    def __init__(self, pool: Pool, day: Day, scenarios: Scenarios) -> None:
        self.pool, self.day, self.probability = pool, day, scenarios.probability
        self.operator = operator_of(pool)
        self.conditions = [scenarios.conditions(k, day.forecast, pool.system) for k in range(len(scenarios))]
        self.limits = np.ascontiguousarray(fleets.limits(scenarios.cohorts).swapaxes(0, 1))
        """[aggregator, scenario, row, hour]"""

    def alone(self, bids: Floats | None = None, draw_mw: Floats | None = None) -> Profile:
        """The profile of a pool's only aggregator. By default it bids nothing and draws nothing."""
        bids = np.zeros((self.pool.hours, a.BID_SIZE)) if bids is None else bids
        draw_mw = np.zeros((len(self.probability), self.pool.hours)) if draw_mw is None else draw_mw
        return Profile(1.0, self.pool.terms, bids[None], draw_mw[None])

    def clear(self, bids: Floats | None = None, terms: Sequence[Terms] | None = None) -> Schedule:
        return self.operator.day_ahead.clear(self.day, self.pool.market_bids(bids, terms))

    def redispatch(self, scheduled_mw: Floats, draw_mw: Floats) -> tuple[Floats, Floats]:
        """The real-time prices and costs [scenario, hour] if all fleets together draw this much."""
        real_time, outcomes = self.operator.real_time, []
        for conditions, total_mw in zip(self.conditions, draw_mw, strict=True):
            real_time.submit(conditions, self.day.on, scheduled_mw)
            solution = real_time.serve(total_mw)
            outcomes.append((real_time.prices(solution), real_time.costs(solution)))
        prices, costs = np.swapaxes(outcomes, 0, 1)
        return prices, costs

    def settle(self, profile: Profile) -> Settlement:
        schedule = self.clear(profile.bids, profile.terms)
        prices, costs = self.redispatch(schedule.output_mw, profile.draw_mw.sum(axis=0))
        system_cost = (costs + schedule.regulation_cost + schedule.switching_cost).sum(axis=1)
        players = zip(
            profile.terms, self.limits, schedule.award_mw.swapaxes(0, 1), profile.draw_mw, strict=True
        )
        ledger = [ledgers(*player, schedule.price, prices).sum(axis=1) for player in players]
        return Settlement(schedule, np.array(ledger), system_cost, prices)

    def trace_real_time(self, scheduled_mw: Floats) -> list[RealTimeResponse]:
        """For each scenario, over all that the fleets can draw together."""
        biddable = self.pool.connected_mw.any(axis=0)
        reaches_mw = self.limits[:, :, fleets.CONNECTED].sum(axis=0)
        return [
            real_time_response(self.operator, conditions, scheduled_mw, reach, biddable | (reach > 0))
            for conditions, reach in zip(self.conditions, reaches_mw, strict=True)
        ]

    def trace_day_ahead(self, index: int, profile: Profile) -> DayAheadResponse:
        """For one aggregator, against the others' bids."""
        bids = profile.bids.copy()
        bids[index] = 0.0
        rivals = self.pool.market_bids(bids, profile.terms)
        return day_ahead_response(self.operator, self.day, rivals, self.pool.connected_mw[index])

    def problem(
        self,
        index: int,
        alpha: float,
        profiles: Sequence[Profile],
        day_ahead: Sequence[DayAheadResponse],
        real_time: Sequence[RealTimeResponse],
    ) -> Problem:
        """An aggregator's problem. (30): its payoff in each scenario is the mean over the profiles."""
        limits, probability = self.limits[index], np.array([profile.probability for profile in profiles])
        others_mw = np.array([np.delete(one.draw_mw, index, axis=0).sum(axis=0) for one in profiles])
        steps = [
            [
                total.residual(
                    others_mw[:, scenario, hour], probability, limits[scenario, fleets.CONNECTED, hour]
                )
                for hour, total in enumerate(response.steps)
            ]
            for scenario, response in enumerate(real_time)
        ]
        terms, connected_mw = profiles[0].terms[index], self.pool.connected_mw[index]
        cells = [response.cells for response in day_ahead]
        return Problem(terms, alpha, connected_mw, cells, probability, steps, limits, self.probability)

    def at_fixed_prices(self, alpha: float) -> Problem:
        """The only aggregator's problem, if prices stayed where they are without it."""
        absent, connected_mw, limits = self.settle(self.alone()), self.pool.connected_mw[0], self.limits[0]
        hours = np.flatnonzero(connected_mw).tolist()
        cells = {hour: Cells.flat(connected_mw[hour], absent.schedule.price[hour]) for hour in hours}
        scenarios = zip(limits[:, fleets.CONNECTED], absent.real_time_price, strict=True)
        steps = [list(map(Steps.flat, reach_mw, price)) for reach_mw, price in scenarios]
        return Problem(
            self.pool.terms[0], alpha, connected_mw, [cells], np.ones(1), steps, limits, self.probability
        )

    def plain_schedule_mw(self) -> Floats:
        """The units' schedule if every fleet spread its need over its connected power."""
        pool = self.pool
        awards_mw = pool.even_mw()[..., None] * [1, 0, 0]
        return self.clear(np.array(list(map(a.quantity_bids, awards_mw, pool.terms)))).output_mw
