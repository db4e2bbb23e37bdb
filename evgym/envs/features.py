"""What observations are made with."""

import math

from evgym.arrays import kernel


@kernel
def squash(x: float) -> float:
    """Linear near 0 and a square root beyond, so that spikes stay in range."""
    return x / math.sqrt(1 + abs(x))
