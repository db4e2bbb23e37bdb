"""Delivering hour by hour, with only what is known by then."""

import numpy as np

from evgym.arrays import Bools, Floats
from evgym.baselines.price_maker.delivery import best_draws
from evgym.baselines.price_maker.outlook import operator_of
from evgym.baselines.price_maker.parametric import Steps
from evgym.baselines.price_maker.response import real_time_response
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.episode import Present
from evgym.envs.price_maker.world import World

_GRID_POINTS = 300


class Driver:
    """Plans the rest of the night each hour: on the outages, this hour's load and wind, and the forecast."""

    def __init__(self, world: World, takes_prices: bool) -> None:
        self._world, self._takes_prices = world, takes_prices
        self._steps: dict[int, Steps] = {}

    def act(self, hour: int, present: Present) -> Floats:
        terms, limits = self._world.terms[0], fleets.limits(present.cohorts)
        hours = np.arange(self._world.hours)
        if limits[fleets.CONNECTED, hour] == 0:
            return np.zeros(s.ACTION_SIZE)
        untraced = (limits[fleets.CONNECTED] > 0) & ~np.isin(hours, list(self._steps))
        self._trace(present, (hours == hour) | (hours > hour) & untraced)
        steps = [self._steps.get(later, Steps.flat(0.0, 0.0)) for later in range(len(hours))]
        draw_mw = best_draws(terms, limits, present.award_mw, steps, _GRID_POINTS, hour, present.charged_mwh)
        knots_mw = s.draw_knots_mw(present.award_mw[hour], limits[fleets.CONNECTED, hour], terms)
        return s.encode_draw(draw_mw[hour], knots_mw)

    def _trace(self, present: Present, hours: Bools) -> None:
        reach_mw = np.full(len(hours), self._world.terms[0].reach_mw)
        response = real_time_response(
            operator_of(self._world), present.conditions, present.scheduled_mw, reach_mw, hours
        )
        for hour in np.flatnonzero(hours).tolist():
            steps = response.steps[hour]
            if self._takes_prices:
                steps = Steps.flat(reach_mw[hour], float(steps.price_at(present.award_mw[hour, 0])))
            self._steps[hour] = steps
