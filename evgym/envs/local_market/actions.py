"""Between actions and prices.

A follower's answer jumps at known prices, and the best price is nearly always just past a jump. So an action
runs from 0 to the cap, but rests for a while on each price of such a grid. Every price in between can still be posted.

The prices of `grid[hour, entry]` ascend from 0 to the entry's cap, and are padded with infinity.
"""

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.envs.entries import Entry
from evgym.envs.local_market.settings import LocalMarketSettings

# The share of an action's range in which the price rises. The grid's prices share the rest equally.
_RISING = 0.3

PRICES = (
    Entry("lot_in", "The price that the lot pays for energy"),
    Entry("lot_out", "The price that it is paid for energy, called reserve included"),
    Entry("reserve", "The price that it is paid for reserve"),
    Entry("generators", "The price that the generators are paid"),
    Entry("retailer", "The price that the retailer pays"),
)
_UNIFORM = (Entry("energy", "Everybody's price for energy"), Entry("reserve", "The lot's price for reserve"))


def entries(settings: LocalMarketSettings) -> tuple[Entry, ...]:
    return _UNIFORM if settings.pricing == "uniform" else PRICES


def physical(prices: tuple[Entry, ...]) -> tuple[Entry, ...]:
    return tuple(entry._replace(name=f"{entry.name}_per_mwh") for entry in prices)


def grid_from_jumps(jumps: list[list[Floats | float]], caps: Floats, hours: int) -> Floats:
    """The grid, from each entry's jumps, which are numbers or run by hour. Those outside its range are left out."""
    grid = np.full((hours, len(caps), 2 + max(map(len, jumps))), np.inf)
    for entry, prices in enumerate(jumps):
        for k, jump in enumerate(prices):
            grid[:, entry, 2 + k] = jump
    grid[(grid <= 0) | (grid >= caps[:, None])] = np.inf
    grid[..., 0], grid[..., 1] = 0.0, caps
    return np.sort(grid)


@kernel
def decode(actions: Floats, grid: Floats) -> Floats:
    """Prices [row, entry] for actions of that shape, each row on its own grid."""
    prices = np.empty(actions.shape)
    for row in range(len(actions)):
        for entry in range(actions.shape[1]):
            prices[row, entry] = price(actions[row, entry], grid[row, entry])
    return prices


@kernel
def price(action: float, grid: Floats) -> float:
    share, count = (action + 1) / 2, len(grid)
    while grid[count - 1] == np.inf:
        count -= 1
    slope, rest, reached = grid[count - 1] / _RISING, (1 - _RISING) / count, 0.0
    for k in range(1, count):
        reached = max(reached, min(slope * (share - k * rest), grid[k]))
    return reached


def encode(prices: Floats, grid: Floats) -> Floats:
    """The actions that post `prices[..., entry]`, within the caps. One on the grid gets the middle of its rest."""
    real = np.isfinite(grid)
    caps = grid.max(axis=-1, where=real, initial=0.0)
    prices = prices.clip(0, caps)
    passed = ((prices[..., None] > grid).sum(axis=-1) + (prices[..., None] >= grid).sum(axis=-1)) / 2
    return 2 * (_RISING * prices / caps + (1 - _RISING) * passed / real.sum(axis=-1)) - 1
