"""Steps 0 and 6 of Shafie-khah 2015: agents bid on the last prices until the market returns those prices."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats
from evgym.envs.oligopoly.auctions import Clearing

# Prices are (..., hours, columns): one for each bus, and then these.
SPIN, NON_SPIN, REAL_TIME = -3, -2, -1
# Per MWh.
TOLERANCE = 0.05
# One round's scarcity counts for no more than this share of the expected price, plus one.
_WIDEST_STEP = 0.25


def prices_of(cleared: Clearing, real_time: Floats) -> Floats:
    return np.column_stack([cleared.energy_price, cleared.reserve_price, real_time])


@dataclass(frozen=True, eq=False)
class Loop:
    prices: Floats
    """What the agents expected in the last round."""
    residuals: tuple[float, ...]
    """Each round's mean distance between the expected and the cleared prices, per MWh."""

    @property
    def converged(self) -> bool:
        return self.residuals[-1] <= TOLERANCE


def run_loop(prices: Floats, play: Callable[[Floats], Floats], rounds: int, damping: float) -> Loop:
    """`play` is steps 1 to 5. Expectations move `damping` of the way to its prices in each round."""
    residuals: list[float] = []
    while True:
        surprise = play(prices) - prices
        residuals.append(float(np.abs(surprise).mean()))
        if residuals[-1] <= TOLERANCE or len(residuals) == rounds:
            return Loop(prices, tuple(residuals))
        widest = 1 + _WIDEST_STEP * np.abs(prices)
        prices = prices + damping * surprise.clip(-widest, widest)
