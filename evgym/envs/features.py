"""What observations and shaped rewards are made with."""

import math

import numpy as np

from evgym.arrays import Floats, kernel


@kernel
def squash(x: float) -> float:
    """Linear near 0 and a square root beyond, so that spikes stay in range."""
    return x / math.sqrt(1 + abs(x))


def squashed(x: Floats) -> Floats:
    """`squash`, for an array."""
    return x / np.sqrt(1 + np.abs(x))
