"""Delivering hour by hour, with only what is known by then."""

import numpy as np

from evgym.arrays import Bools, Floats
from evgym.baselines.price_maker.delivery import plan_draws
from evgym.baselines.price_maker.parametric import Steps
from evgym.baselines.price_maker.response import real_time_response
from evgym.baselines.price_maker.scenario_market import operator_of
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.pool import Pool
from evgym.envs.price_maker.state import Known, Present
from evgym.markets.clearing import ENERGY

_GRID_POINTS = 300


class Driver:
    """Plans the rest of the night each hour: on the outages, this hour's load and wind, and the forecast."""

    def __init__(self, pool: Pool, takes_prices: bool) -> None:
        self._pool, self._takes_prices = pool, takes_prices
        self._steps: dict[int, Steps] = {}

    def act(self, known: Known, present: Present) -> Floats:
        hour, hours = known.hour, np.arange(self._pool.hours)
        limits, award_mw = present.limits, present.award_mw
        if limits[fleets.CONNECTED, hour] == 0:
            return np.zeros(a.ACTION_SIZE)
        untraced = (limits[fleets.CONNECTED] > 0) & ~np.isin(hours, list(self._steps))
        self._trace(present, (hours == hour) | (hours > hour) & untraced)
        steps = [self._steps.get(later, Steps.flat(0.0, 0.0)) for later in range(len(hours))]
        draw_mw, _ = plan_draws(known.terms, limits, award_mw, steps, _GRID_POINTS, hour, present.charged_mwh)
        return known._action(draw_mw=draw_mw[hour])

    def _trace(self, present: Present, hours: Bools) -> None:
        reach_mw = np.full(len(hours), self._pool.terms[0].reach_mw)
        response = real_time_response(
            operator_of(self._pool), present.conditions, present.scheduled_mw, reach_mw, hours
        )
        for hour in np.flatnonzero(hours).tolist():
            steps = response.steps[hour]
            if self._takes_prices:
                steps = Steps.flat(reach_mw[hour], float(steps.price_at(present.award_mw[hour, ENERGY])))
            self._steps[hour] = steps
