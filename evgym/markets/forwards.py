"""Forward contracts: constant power in some hours of every day, sold in blocks at different prices."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from evgym.arrays import Floats, hot_kernel
from evgym.markets.quota import Quoted

# The last axis of an array of blocks.
SIZE_KW, PRICE = range(2)

Sizes = tuple[Annotated[float, Field(le=1e6)], ...]


class Contract(Quoted):
    """Its `price_ratios` multiply the mean forecast pool price of its own hours."""

    hours: tuple[Annotated[int, Field(ge=0, le=23)], Annotated[int, Field(ge=0, le=24)]] = (0, 24)
    """From and until, on the local clock. They may run across midnight."""
    sizes_mw: Sizes | None = None
    """Of the blocks."""
    size_ratios: Sizes | None = None
    """Instead, multiples of the whole market's expected charging power in its hours."""

    @field_validator("sizes_mw", "size_ratios")
    @classmethod
    def _not_negative(cls, sizes: Sizes | None) -> Sizes | None:
        if sizes and min(sizes) < 0:
            raise ValueError(f"the block size {min(sizes):g} is negative. Nothing is sold: give 0 or more.")
        return sizes

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if (self.sizes_mw is None) == (self.size_ratios is None):
            raise ValueError("give either sizes_mw or size_ratios, and not both.")
        if (count := len(self.sizes_mw or self.size_ratios or ())) != len(self.quotes):
            raise ValueError(
                f"the contract has {len(self.quotes)} prices and {count} block sizes. Give a size for each price."
            )
        if self.hours[0] == self.hours[1]:
            raise ValueError(f"hours={list(self.hours)} holds no hour. Write [0, 24] for the whole day.")
        return self

    def delivers(self, start_hour: int) -> Floats:
        """1 in its hours and 0 in the others, for a day that begins at `start_hour`."""
        first, end = self.hours
        return ((start_hour + np.arange(24) - first) % 24 <= (end - first - 1) % 24).astype(float)

    def blocks(self, demand_kw: Floats, index: Floats) -> Floats:
        """[..., block, SIZE_KW or PRICE], cheapest first, given its hours' expected demand and price."""
        unit_kw = demand_kw if self.size_ratios else np.full_like(demand_kw, 1000)
        sizes_kw = np.multiply.outer(unit_kw, self.size_ratios or self.sizes_mw or ())
        return np.stack([sizes_kw, self.prices(index)], axis=-1)[..., np.argsort(self.quotes), :]


PRESETS: dict[str, list[dict[str, Any]]] = {
    "market": [
        {"hours": (hour, hour + 4), "size_ratios": (0.1, 0.1, 0.1), "price_ratios": (0.94, 1.05, 1.2)}
        for hour in range(0, 24, 4)
    ],
    # Rashidizadeh 2018, Table 1.
    "paper": [
        {"sizes_mw": (0.015, 0.01) * 3, "prices_per_mwh": (65, 63) * 3},
        {
            "sizes_mw": (0.02, 0.01, 0.02, 0.01, 0.02, 0.02),
            "prices_per_mwh": (65.5, 63, 65.5, 63, 65.5, 65.5),
        },
    ],
}


@hot_kernel
def hourly_cost(blocks: Floats, power_kw: float) -> float:
    """Of one contract's power, taken from its cheapest blocks first."""
    cost = 0.0
    for block in range(len(blocks)):
        taken = min(power_kw, blocks[block, SIZE_KW])
        cost += taken * blocks[block, PRICE] / 1000
        power_kw -= taken
    return cost
