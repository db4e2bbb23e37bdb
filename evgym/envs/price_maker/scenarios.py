"""What may go differently than forecast: load, wind, outages and the fleets."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from evgym.arrays import Bools, Floats, Ints
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.markets.clearing import Conditions
from evgym.markets.system import System
from evgym.uncertainty.reduction import reduce_scenarios
from evgym.uncertainty.sampling import Rng, arma_errors, latin_hypercube, truncated_normal_quantile

_LOAD_ERROR_REACH = 3.48  # Standard deviations: the paper's 99.95% interval.
_WIND_AR, _WIND_MA = (0.95,), (0.02,)  # Assumed.
# Assumed: from day to day the forecast load and wind are the typical day's times a factor in these ranges.
LOAD_LEVELS, WIND_LEVELS = (0.94, 1.06), (0.5, 1.5)


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Errors, to be laid over any forecast. The first axis is the scenario."""

    probability: Floats
    load_factor: Floats
    """[scenario, hour], the same at every bus."""
    wind_error_mw: Floats
    units_available: Bools
    lines_available: Bools
    cohorts: Floats
    """[scenario, aggregator, row, pattern]"""

    def __len__(self) -> int:
        return len(self.probability)

    def conditions(self, scenario: int, forecast: Conditions, system: System) -> Conditions:
        return Conditions(
            load_mw=forecast.load_mw * self.load_factor[scenario, :, None],
            wind_mw=np.clip(forecast.wind_mw + self.wind_error_mw[scenario], 0.0, system.wind_capacity_mw),
            units_available=self.units_available[scenario],
            lines_available=self.lines_available[scenario],
        )

    def select(self, kept: Ints, probability: Floats) -> Self:
        return type(self)(probability, *(array[kept] for array in list(vars(self).values())[1:]))

    def reduced(self, keep: int, system: System) -> Self:
        """Fast forward selection, with each error as a share of the load or of its fleet."""
        if keep >= len(self):
            return self
        load_mw = system.load_mw.sum(axis=1).mean()
        limits = fleets.limits(self.cohorts)
        connected_mw, need_mwh = limits[:, :, fleets.CONNECTED], limits[:, :, fleets.MOST, -1]
        features = (
            self.load_factor,
            self.wind_error_mw.sum(axis=2) / load_mw,
            self.units_available * system.units.max_mw / load_mw,
            self.lines_available * np.minimum(system.network.limit_mw / load_mw, 1.0),
            connected_mw / connected_mw.max(axis=(0, 2), keepdims=True),
            3 * need_mwh / need_mwh.mean(axis=0),  # The need is about three hours of charging.
        )
        points = np.hstack([feature.reshape(len(self), -1) for feature in features])
        return self.select(*reduce_scenarios(points, self.probability, keep))


def draw_scenarios(
    settings: PriceMakerSettings,
    system: System,
    aggregators: Sequence[fleets.Aggregator],
    count: int,
    rng: Rng,
) -> Scenarios:
    """Latin hypercubes. A hypercube of one point is a plain draw, which is how an episode comes about."""
    rng = np.random.default_rng(rng)
    hours, units = len(system.load_mw), len(system.units)
    load, unit, line = np.split(
        latin_hypercube(count, hours + units + system.network.lines, rng), [hours, hours + units], axis=1
    )
    wind = np.zeros((count, hours, len(system.wind_bus)))
    for farm, capacity_mw in enumerate(system.wind_capacity_mw):
        wind[..., farm] = arma_errors(
            count, hours, _WIND_AR, _WIND_MA, settings.wind_error * capacity_mw, rng
        )
    cohorts = np.zeros((count, len(aggregators), 5, 5))
    for index, aggregator in enumerate(aggregators):
        cohorts[:, index] = aggregator.draw(count, settings.fleet_error, rng)
    deviations = truncated_normal_quantile(load, 0.0, 1.0, -_LOAD_ERROR_REACH, _LOAD_ERROR_REACH)
    return Scenarios(
        probability=np.full(count, 1 / count),
        load_factor=1 + settings.load_error * deviations,
        wind_error_mw=wind,
        units_available=unit >= settings.unit_outage_rate,
        lines_available=line >= settings.line_outage_rate,
        cohorts=cohorts,
    )
