"""The aggregators of Wu et al. (2016), Tables I–IV, each as one battery that grows and shrinks.

Hours count from noon, so that an episode holds a whole night. Energy is at the meter.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from evgym.arrays import Floats
from evgym.uncertainty.sampling import Rng, latin_hypercube, truncated_normal_quantile

HOURS, START_HOUR = 24, 12
EFFICIENCY, CHARGER_KW, INITIAL_SOC = 0.9, 12.0, 0.15

# Table I: vehicles, their batteries in MWh, and the owners' a and b.
_AGGREGATORS = ((1500, 65.76, 0.21, 60.0), (1300, 56.94, 0.25, 55.0), (1000, 42.73, 0.27, 50.0))
# Table II: five travel patterns, by the clock.
_ARRIVAL = np.array([20.0, 19.5, 20.5, 19.5, 19.25])
_DEPARTURE = np.array([6.5, 7.0, 6.0, 7.25, 7.5])
_DRIVEN_KWH = np.array([26.5, 23.7, 28.5, 20.4, 19.5])
# Table III: each aggregator's vehicles by pattern.
_SHARES = np.array([[25, 20, 30, 15, 10], [20, 10, 25, 25, 20], [10, 15, 10, 30, 35]]) / 100
# Table IV, as (sd, least, most): a fleet's size, its energy, and each pattern's arrival and departure.
_ERRORS = np.array([(0.02, 0.93, 1.07), (0.1, 0.65, 1.35), *[(0.05, 0.83, 1.18)] * 10]).T

# The rows of a fleet's cohorts [row, pattern]. SPACE is what the batteries could take on arrival.
ARRIVAL, DEPARTURE, POWER, NEED, SPACE = range(5)
# The rows of a fleet's limits [row, hour]. The last three bound the energy taken by the hour's end.
CONNECTED, LEAST, MOST, FULL = range(4)


@dataclass(frozen=True, eq=False)
class Aggregator:
    vehicles: float
    battery_kwh: float
    curvature: float
    """The a of (2): owners pay b·E − a·E² for an hour's E MWh."""
    value: float
    """The b of (2)."""
    shares: Floats

    @classmethod
    def from_paper(cls, row: int, first_vehicles: int) -> Self:
        """A row of Table I, from 0, scaled as the first one is. Each vehicle's economics stay the same."""
        vehicles, battery_mwh, curvature, value = _AGGREGATORS[row]
        scale = first_vehicles / _AGGREGATORS[0][0]
        return cls(vehicles * scale, 1000 * battery_mwh / vehicles, curvature / scale, value, _SHARES[row])

    @property
    def full_mw(self) -> float:
        return self.vehicles * CHARGER_KW / 1000

    def expected(self) -> Floats:
        """The cohorts [row, pattern] as the tables give them."""
        return self._cohorts(np.ones((1, _ERRORS.shape[1])))[0]

    def draw(self, count: int, error: float, rng: Rng) -> Floats:
        """Cohorts [count, row, pattern], from a Latin hypercube over Table IV."""
        factors = truncated_normal_quantile(latin_hypercube(count, _ERRORS.shape[1], rng), 1.0, *_ERRORS)
        return self._cohorts(1 + error * (factors - 1))

    def _cohorts(self, factors: Floats) -> Floats:
        thousands = factors[:, :1] * self.vehicles * self.shares / 1000
        arrival = _ARRIVAL * factors[:, 2:7] - START_HOUR
        departure = _DEPARTURE * factors[:, 7:] + HOURS - START_HOUR
        space_kwh = self.battery_kwh * (1 - INITIAL_SOC) / EFFICIENCY
        need_kwh = np.minimum(_DRIVEN_KWH * factors[:, 1:2] / EFFICIENCY, space_kwh)
        rows = arrival, departure, thousands * CHARGER_KW, thousands * need_kwh, thousands * space_kwh
        return np.stack(rows, axis=1)


def limits(cohorts: Floats) -> Floats:
    """(6) and (9)–(12) for cohorts [..., row, pattern], as [..., row, hour].

    MOST is what charging on arrival takes, and LEAST is what charging at the last moment does. They meet
    when the last vehicle leaves. FULL would fill the batteries that are there.
    """
    arrival, departure, power, need, space = np.moveaxis(cohorts, -2, 0)[..., None]
    end = np.arange(1, HOURS + 1)
    plugged = np.clip(end, arrival, departure) - arrival
    return np.stack(
        [
            power * np.diff(plugged, prepend=0.0),
            np.maximum(need - power * (departure - arrival - plugged), 0.0),
            np.minimum(power * plugged, need),
            np.where(departure <= end - 1, need, space * (arrival < end)),
        ],
        axis=-3,
    ).sum(axis=-2)


def as_known(cohorts: Floats, expected: Floats, hour: int) -> Floats:
    """The cohorts that are there by the end of the hour, with the others still to come as expected."""
    awaited = expected.copy()
    awaited[ARRIVAL] = np.maximum(expected[ARRIVAL], hour + 1)
    return np.where(cohorts[ARRIVAL] < hour + 1, cohorts, awaited)
