"""Gaussian factors that remember the last hour, and the same hour of the last day.

A factor is x[t] = a·x[t − 1] + u[t] with u[t] = b·u[t − 24] + noise, scaled to unit variance. Its memory
is a pair of half-lives: that of a in hours, and that of b in days. Sums of such factors are stationary
whatever their weights, so no fit can produce a series that blows up.
"""

import math

import numpy as np

from evgym.arrays import Floats, Ints, kernel
from evgym.uncertainty.counter import bits, normal, stream

Memory = tuple[float, float]

_STREAM = stream("price factors")
# A factor starts from zero this many half-lives early, which leaves its variance short by 0.1%.
_WARM_UP = 5


def autocorrelation(memory: Memory, lags: Ints) -> Floats:
    """A factor's correlation with itself, `lags` hours apart."""
    hourly, daily = _coefficients(memory)
    reach = math.ceil(4 * _WARM_UP * memory[1])
    days = np.arange(-reach, reach + 1)
    covariance = hourly ** np.abs(np.append(lags, 0)[:, None] - 24 * days) @ daily ** np.abs(days)
    return covariance[:-1] / covariance[-1]


def simulate(seed: int, index: int, memory: Memory, hours: int) -> Floats:
    """The path of factor number `index`."""
    hourly, daily = _coefficients(memory)
    echo = daily * hourly**24
    scale = math.sqrt((1 - hourly**2) * (1 - daily**2) * (1 - echo) / (1 + echo))
    warm_up = 24 * math.ceil(_WARM_UP * (memory[0] / 24 + memory[1]))
    return _path(np.uint64(seed), index, hourly, daily, scale, warm_up + hours)[warm_up:]


def _coefficients(memory: Memory) -> tuple[float, float]:
    hourly, daily = (0.5 ** (1 / half_life) if half_life else 0.0 for half_life in memory)
    return hourly, daily


@kernel
def _path(seed: np.uint64, index: int, hourly: float, daily: float, scale: float, hours: int) -> Floats:
    key = bits(bits(seed, _STREAM), index)
    path = np.empty(hours)
    for hour in range(hours):
        path[hour] = scale * normal(key, hour)
    for hour in range(24, hours):
        path[hour] += daily * path[hour - 24]
    for hour in range(1, hours):
        path[hour] += hourly * path[hour - 1]
    return path
