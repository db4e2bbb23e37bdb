"""Thermal generating units and their block offers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from evgym.arrays import Floats, Ints
from evgym.errors import InputError
from evgym.grid.matpower import Cost

# Published cost points are rounded, so a straight line may seem to bend down by this share of its slope.
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Units:
    """One entry for each unit. A running unit makes `min_mw` and offers the rest in rising blocks."""

    bus: Ints
    min_mw: Floats
    max_mw: Floats
    min_cost: Floats
    """The cost of an hour at `min_mw`, the no-load cost included."""
    block_mw: Floats
    """(units, blocks)."""
    block_price: Floats
    startup_cost: Floats
    shutdown_cost: Floats
    min_up_hours: Ints
    min_down_hours: Ints
    ramp_mw: Floats
    """The most that output changes from one hour to the next, and from the schedule to real time."""
    start_mw: Floats
    """The most that a unit makes in its first and in its last hour."""
    quick_start_mw: Floats
    """What a unit that is off can still deliver within the hour."""
    regulation_mw: Floats
    """The most regulation that a unit offers, each way."""

    @classmethod
    def from_costs(
        cls,
        bus: ArrayLike,
        min_mw: ArrayLike,
        max_mw: ArrayLike,
        costs: Sequence[Cost],
        blocks: int,
        *,
        min_up_hours: ArrayLike = 1,
        min_down_hours: ArrayLike = 1,
        ramp_mw: ArrayLike = np.inf,
        start_mw: ArrayLike = np.inf,
        quick_start_mw: ArrayLike = 0.0,
        regulation_mw: ArrayLike = 0.0,
    ) -> Self:
        """Offers at cost. A polynomial is cut into `blocks` equal blocks; straight pieces are kept."""

        def each(values: ArrayLike) -> Floats:
            return np.array(np.broadcast_to(values, len(costs)), dtype=float)

        low, high = each(min_mw), each(max_mw)
        curves = [_corners(*unit, blocks) for unit in zip(costs, low, high, strict=True)]
        block_mw, block_price = np.zeros((2, len(costs), max(len(mw) - 1 for mw, _ in curves) or 1))
        for unit, (mw, cost) in enumerate(curves):
            price = np.diff(cost) / np.diff(mw)
            rising = np.maximum.accumulate(price)
            if (rising - price > np.maximum(_ROUNDING * np.abs(price), _ROUNDING)).any():
                raise InputError(f"generator {unit + 1} has a marginal cost that falls. Offers must rise.")
            price = rising if (np.diff(price) < -1e-6).any() else price
            block_mw[unit, : len(price)], block_price[unit, : len(price)] = np.diff(mw), price
        widest_mw = np.maximum(high, 0) - np.minimum(low, 0)
        return cls(
            bus=each(bus).astype(np.int64),
            min_mw=low,
            max_mw=high,
            min_cost=np.array([cost[0] for _, cost in curves]),
            block_mw=block_mw,
            block_price=block_price,
            startup_cost=np.array([cost.startup for cost in costs], dtype=float),
            shutdown_cost=np.array([cost.shutdown for cost in costs], dtype=float),
            min_up_hours=each(min_up_hours).astype(np.int64),
            min_down_hours=each(min_down_hours).astype(np.int64),
            ramp_mw=np.minimum(each(ramp_mw), widest_mw),
            start_mw=np.minimum(each(start_mw), widest_mw),
            quick_start_mw=each(quick_start_mw),
            regulation_mw=each(regulation_mw),
        )

    def __len__(self) -> int:
        return len(self.bus)

    def hourly_cost(self, output_mw: Floats) -> Floats:
        """What running units cost at outputs (..., units)."""
        below_mw = self.min_mw[:, None] + np.cumsum(self.block_mw, axis=1) - self.block_mw
        used_mw = np.clip(output_mw[..., None] - below_mw, 0.0, self.block_mw)
        return self.min_cost + (used_mw * self.block_price).sum(axis=-1)

    def quick_start_price(self) -> Floats:
        """The average cost of starting and making `quick_start_mw` for one hour."""
        return (self.startup_cost + self.hourly_cost(self.quick_start_mw)) / np.maximum(
            self.quick_start_mw, 1e-9
        )


def _corners(cost: Cost, min_mw: float, max_mw: float, blocks: int) -> tuple[Floats, Floats]:
    """The outputs at which a unit's blocks meet, and the hourly cost at each."""
    if cost.points is not None:
        mw, money = cost.points.T
        corners = np.unique(np.clip([min_mw, *mw, max_mw], min_mw, max_mw))
        piece = np.clip(np.searchsorted(mw, corners) - 1, 0, len(mw) - 2)
        return corners, money[piece] + (corners - mw[piece]) * (np.diff(money) / np.diff(mw))[piece]
    assert cost.polynomial is not None
    curved = cost.polynomial[:-2].any()
    corners = np.unique(np.linspace(min_mw, max_mw, blocks + 1 if curved else 2))
    return corners, np.polyval(cost.polynomial, corners)
