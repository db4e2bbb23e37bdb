"""Counter-based random numbers for kernels.

A draw is a pure function of a key and an index, so an episode depends on its seed alone: not on the
actions, the batch, or the order in which draws are made. The mixer is SplitMix64's.
"""

import math
import zlib

import numpy as np
from scipy.special import ndtri

from evgym.arrays import Floats, kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STRATA = 4096
# Interpolated quantiles cost a fifth of Box-Muller. They cut the tails at 3.8 standard deviations.
_QUANTILES: Floats = ndtri(np.clip(np.linspace(0.0, 1.0, _STRATA + 1), 7e-5, 1 - 7e-5))


def stream(name: str) -> int:
    """A number for one purpose, such as `stream("fleet")`, so that purposes never share draws."""
    return zlib.crc32(name.encode())


@kernel
def bits(key: np.uint64, index: int) -> np.uint64:
    """64 random bits. They also serve as the key of a sub-stream: `bits(seed, stream("fleet"))`."""
    z = np.uint64(key) + (np.uint64(index) + np.uint64(1)) * _GOLDEN
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def uniform(key: np.uint64, index: int) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(bits(key, index) >> np.uint64(11))) * 2.0**-53


@kernel
def normal_quantile(u: float) -> float:
    """The standard normal's quantile at u in [0, 1)."""
    position = u * _STRATA
    cell = int(position)
    return float(_QUANTILES[cell] + (position - cell) * (_QUANTILES[cell + 1] - _QUANTILES[cell]))


@kernel
def normal(key: np.uint64, index: int) -> float:
    return normal_quantile(uniform(key, index))


@kernel
def poisson(key: np.uint64, index: int, mean: float) -> int:
    """By inversion, which suits means up to a few hundred."""
    u = uniform(key, index)
    count, mass = 0, math.exp(-mean)
    while u >= mass and mass > 0.0:
        u -= mass
        count += 1
        mass *= mean / count
    return count


@kernel
def choice(key: np.uint64, index: int, cumulative: Floats) -> int:
    """An index drawn by cumulative probabilities; for a short list."""
    u = uniform(key, index)
    chosen = 0
    for k in range(len(cumulative) - 1):
        chosen += u >= cumulative[k]
    return chosen
