"""Between actions and prices.

A follower's answer jumps at known prices, and the best price is nearly always just past a jump. So an action
runs from 0 to the cap, but rests for a while on each such rung. Every price in between can still be posted.

`rungs[hour, entry, k]` ascend from 0 to the entry's cap, and are padded with infinity.
"""

import numpy as np

from evgym.arrays import Floats, kernel

# The share of an action's range in which the price rises. The rungs share the rest equally.
_RISING = 0.3


def from_jumps(jumps: list[list[Floats | float]], caps: Floats, hours: int) -> Floats:
    """Rungs from each entry's jumps, which are numbers or run by hour. Those outside its range are left out."""
    rungs = np.full((hours, len(caps), 2 + max(map(len, jumps))), np.inf)
    for entry, prices in enumerate(jumps):
        for k, jump in enumerate(prices):
            rungs[:, entry, 2 + k] = jump
    rungs[(rungs <= 0) | (rungs >= caps[:, None])] = np.inf
    rungs[..., 0], rungs[..., 1] = 0.0, caps
    return np.sort(rungs)


@kernel
def decode(actions: Floats, rungs: Floats) -> Floats:
    """Prices [row, entry] for actions of that shape, each row on its own rungs."""
    prices = np.empty(actions.shape)
    for row in range(len(actions)):
        for entry in range(actions.shape[1]):
            prices[row, entry] = price(actions[row, entry], rungs[row, entry])
    return prices


@kernel
def price(action: float, rungs: Floats) -> float:
    share, count = (action + 1) / 2, len(rungs)
    while rungs[count - 1] == np.inf:
        count -= 1
    slope, rest, reached = rungs[count - 1] / _RISING, (1 - _RISING) / count, 0.0
    for k in range(1, count):
        reached = max(reached, min(slope * (share - k * rest), rungs[k]))
    return reached


def encode(prices: Floats, rungs: Floats) -> Floats:
    """The actions that post `prices[..., entry]`, as far as the caps allow. A rung gets the middle of its rest."""
    real = np.isfinite(rungs)
    caps = rungs.max(axis=-1, where=real, initial=0.0)
    prices = prices.clip(0, caps)
    passed = ((prices[..., None] > rungs).sum(axis=-1) + (prices[..., None] >= rungs).sum(axis=-1)) / 2
    return 2 * (_RISING * prices / caps + (1 - _RISING) * passed / real.sum(axis=-1)) - 1
