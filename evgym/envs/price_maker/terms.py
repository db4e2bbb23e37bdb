"""One aggregator's side of the market's rules."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.envs.entries import record, record_type

BID_BLOCKS = 6
PARAMS = record_type(
    "block_mw",
    "revenue_share",
    "band_mw",
    "deviation_price",
    "unbacked_price",
    block_price=(float, BID_BLOCKS),
)


@dataclass(frozen=True, eq=False)
class Terms:
    block_mw: float
    block_price: Floats
    """The owners' curve (2), as what they pay for each of its equal blocks. The last block has no end."""
    revenue_share: float
    band_mw: float
    deviation_price: float
    regulation_cap: float
    price_cap: float
    price_grid: Floats
    """[action or price, knot], from `actions.price_grid`."""

    @functools.cached_property
    def params(self) -> Any:
        return record(PARAMS, self)

    @property
    def corners_mw(self) -> Floats:
        """Where each block begins."""
        return self.block_mw * np.arange(BID_BLOCKS, dtype=float)

    @property
    def full_mw(self) -> float:
        return self.block_mw * BID_BLOCKS

    @property
    def unbacked_price(self) -> float:
        """No regulation pays the aggregator more, so selling what it cannot deliver never gains."""
        return self.revenue_share * self.regulation_cap

    @property
    def insistent_markdown(self) -> float:
        """Lifts every block above the price cap, so that all of the quantity is awarded."""
        return min(self.block_price[-1] - self.price_cap, 0.0) - 1.0

    @property
    def markdown_knots(self) -> tuple[float, float, float]:
        """The mark-down at the actions −1, 0 and 1: buy at any price, bid truthfully, bid nothing."""
        return self.insistent_markdown, 0.0, float(self.block_price[0])

    @property
    def reach_mw(self) -> float:
        """All that the fleet can draw, even on a day when it is large."""
        return 1.25 * self.full_mw


@kernel
def owners_pay(energy_mwh: float, block_mw: float, block_price: Floats) -> float:
    """(2), through the corners of the bid's blocks."""
    paid = block_price[0] * energy_mwh
    for block in range(1, len(block_price)):
        paid += (block_price[block] - block_price[block - 1]) * max(energy_mwh - block * block_mw, 0.0)
    return paid
