"""What observations and shaped rewards are made with."""

import math

import numpy as np

from evgym.arrays import Floats, Floats32, hot_kernel, kernel


@kernel
def squash(x: float) -> float:
    """Linear near 0 and a square root beyond, so that spikes stay in range."""
    return x / math.sqrt(1 + abs(x))


@hot_kernel
def put(row: Floats32, first: int, parts: tuple[float, ...]) -> None:
    """Write a group's parts into an observation. They must all be floats."""
    for k in range(len(parts)):
        row[first + k] = parts[k]


def squashed(x: Floats) -> Floats:
    """`squash`, for an array."""
    return x / np.sqrt(1 + np.abs(x))
