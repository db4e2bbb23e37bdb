"""Gaussian factors that remember the last hours, and the same hour of the last day.

A factor is noise passed once through x[t] += b·x[t − 24] and twice through x[t] += a·x[t − 1], at unit
variance. (Once would leave it rougher than prices are.) Its memory is a pair of half-lives: that of a in
hours, and that of b in days. Sums of such factors are stationary whatever their weights, so no fit can
produce a series that blows up.
"""

import math

import numpy as np

from evgym.arrays import Floats, Ints, kernel
from evgym.uncertainty.counter import bits, normal, stream

Memory = tuple[float, float]

_STREAM = stream("price factors")
# A factor starts from zero this many half-lives early, which leaves its variance short by under 1%.
_WARM_UP = 7


def autocorrelation(memory: Memory, lags: Ints) -> Floats:
    """A factor's correlation with itself, `lags` hours apart."""
    covariance = _covariance(memory, np.append(lags, 0))
    return covariance[:-1] / covariance[-1]


def simulate(seed: int, index: int, memory: Memory, hours: int) -> Floats:
    """The path of factor number `index`."""
    hourly, daily = _coefficients(memory)
    scale = _covariance(memory, np.zeros(1, dtype=np.int64))[0] ** -0.5
    warm_up = 24 * math.ceil(_WARM_UP * (memory[0] / 24 + memory[1]))
    return _path(np.uint64(seed), index, hourly, daily, scale, warm_up + hours)[warm_up:]


def _coefficients(memory: Memory) -> tuple[float, float]:
    hourly, daily = (0.5 ** (1 / half_life) if half_life else 0.0 for half_life in memory)
    return hourly, daily


def _covariance(memory: Memory, lags: Ints) -> Floats:
    """For noise of unit variance: the hourly filters' covariance, convolved with the daily filter's."""
    a, b = _coefficients(memory)
    reach = math.ceil(20 * memory[1])
    days = np.arange(-reach, reach + 1)
    apart = np.abs(lags[:, None] - 24 * days)
    hourly = a**apart * (1 + a**2 + apart * (1 - a**2)) / (1 - a**2) ** 3
    return hourly @ b ** np.abs(days) / (1 - b**2)


@kernel
def _path(seed: np.uint64, index: int, hourly: float, daily: float, scale: float, hours: int) -> Floats:
    key = bits(bits(seed, _STREAM), index)
    path = np.empty(hours)
    last_day = np.zeros(24)
    once = twice = 0.0
    for hour in range(hours):
        echo = last_day[hour % 24] = daily * last_day[hour % 24] + scale * normal(key, hour)
        once = hourly * once + echo
        path[hour] = twice = hourly * twice + once
    return path
