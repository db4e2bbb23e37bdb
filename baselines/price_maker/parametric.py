"""Parametric linear programming: where a market's prices hold, and where they jump.

An LP's cost is convex and piecewise linear in its right-hand side, and the prices are its slopes. Both
routines ask for cost and slope only at the corners of the tangents that they have, until all corners fit.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy.spatial import HalfspaceIntersection

from evgym.arrays import Floats, Ints

_COST_TOLERANCE = 1e-6
# Plans stay about this far from a jump. It is well above the rounding of a float32 action.
MARGIN_MW = 2e-4


@dataclass(frozen=True, eq=False)
class Steps:
    """A price for each interval of the fleet's load."""

    low_mw: Floats
    high_mw: Floats
    price: Floats

    @classmethod
    def flat(cls, reach_mw: float, *prices: float) -> Self:
        """With several prices the intervals overlap, and an optimiser may pick any: a relaxation."""
        return cls(np.zeros(len(prices)), np.full(len(prices), reach_mw), np.array(prices))

    def index(self, load_mw: Floats | float) -> Any:
        return np.searchsorted(self.low_mw[1:], load_mw)

    def price_at(self, load_mw: Floats | float) -> Floats:
        return self.price[self.index(load_mw)]

    def residual(self, others_mw: Floats, probability: Floats, reach_mw: float) -> Self:
        """The mean price for a fleet's own load, while others draw one of these amounts."""
        jumps = (self.low_mw[1:] - others_mw[:, None]).ravel()
        low_mw = np.r_[0.0, np.unique(jumps[(jumps > 0) & (jumps < reach_mw)])]
        high_mw = np.r_[low_mw[1:], reach_mw]
        return type(self)(
            low_mw, high_mw, probability @ self.price_at((low_mw + high_mw) / 2 + others_mw[:, None])
        )


def trace_steps(clear: Callable[[float], tuple[float, float]], reach_mw: float) -> Steps:
    """The steps over loads from 0 to `reach_mw`, where `clear` gives a load's cost and price."""

    def tangent(load_mw: float) -> tuple[float, float]:
        cost, price = clear(load_mw)
        return cost - price * load_mw, price

    offset, price = tangent(0.0)
    low_mw, prices = [0.0], [price]
    ahead = [tangent(reach_mw)] if reach_mw > 0 else []
    while ahead:
        next_offset, next_price = ahead[-1]
        if next_price - prices[-1] < 1e-7:
            ahead.pop()
            continue
        corner_mw = min(max((offset - next_offset) / (next_price - prices[-1]), low_mw[-1]), reach_mw)
        between = tangent(corner_mw)
        above = between[0] - offset + (between[1] - prices[-1]) * corner_mw > _COST_TOLERANCE
        if above and prices[-1] < between[1] < next_price:
            ahead.append(between)
        else:
            offset = ahead.pop()[0]
            low_mw.append(corner_mw)
            prices.append(next_price)
    return Steps(np.array(low_mw), np.array([*low_mw[1:], reach_mw]), np.array(prices))


@dataclass(frozen=True, eq=False)
class Cells:
    """Polytopes of awards (energy, up, down), in each of which the three prices are constant."""

    corners_mw: Floats
    cell: Ints
    """The cell of each corner, in rising order. A corner that cells share is listed for each."""
    price: Floats
    offset: Floats
    """A cell's cost is offset + price·(energy, −up, −down), and it holds where that is the highest."""

    @classmethod
    def flat(cls, connected_mw: float, price: Floats) -> Self:
        return cls(connected_mw * _CORNERS, np.zeros(4, dtype=np.int64), np.array([price]), np.zeros(1))

    def costs(self, award_mw: Floats) -> Floats:
        return self.offset + (BUYS * award_mw) @ self.price.T

    def index(self, award_mw: Floats) -> Any:
        return self.costs(award_mw).argmax(axis=-1)

    def price_at(self, award_mw: Floats) -> Floats:
        return self.price[self.index(award_mw)]

    def inside(self, award_mw: Floats) -> list[Floats]:
        """For each cell that the awards touch, the same awards moved just inside it."""
        costs = self.costs(award_mw)
        return [
            self._toward_centre(cell, award_mw)
            for cell in np.flatnonzero(costs > costs.max() - 1e-4).tolist()
        ]

    @functools.cached_property
    def inner_corners_mw(self) -> Floats:
        """Every cell's corners, moved just inside it."""
        cells = range(len(self.price))
        return np.vstack([self._toward_centre(cell, self.corners_mw[self.cell == cell]) for cell in cells])

    def _toward_centre(self, cell: int, award_mw: Floats) -> Floats:
        corners_mw = self.corners_mw[self.cell == cell]
        return award_mw + min(MARGIN_MW / _depth(corners_mw), 0.5) * (corners_mw.mean(axis=0) - award_mw)


BUYS = np.array([1.0, -1.0, -1.0])
"""Energy is bought, and regulation is sold."""
# (5) and (6), 0 ≤ up ≤ energy and 0 ≤ down ≤ connected − energy, make a tetrahedron.
_CORNERS = np.array([[0.0, 0, 0], [0, 0, 1], [1, 0, 0], [1, 1, 0]])
_FACES = np.array([[0.0, -1, 0, 0, 0], [0, 0, -1, 0, 0], [-1, 1, 0, 0, 0], [1, 0, 1, 0, -1]])


def trace_cells(clear: Callable[[Floats], tuple[float, Floats]], connected_mw: float) -> Cells:
    """The cells of all awards that fit the connected power, where `clear` gives awards' cost and prices."""
    offsets: list[float] = []
    prices: list[Floats] = []
    asked: set[tuple[float, ...]] = set()

    def costs(award_mw: Floats) -> Floats:
        return np.array(offsets) + (award_mw * BUYS) @ np.reshape(prices, (-1, 3)).T

    def improves(award_mw: Floats) -> bool:
        asked.add(_key(award_mw / connected_mw))
        cost, price = clear(award_mw)
        if offsets and cost <= costs(award_mw).max() + _COST_TOLERANCE:
            return False
        offsets.append(cost - price @ (BUYS * award_mw))
        prices.append(price)
        return True

    improves(connected_mw * _CORNERS.mean(axis=0))
    known = 0
    while len(offsets) > known:
        known = len(offsets)
        corners_mw = connected_mw * _corners(np.array(offsets), np.array(prices) * BUYS * connected_mw)
        for corner_mw, cost in zip(corners_mw, costs(corners_mw).max(axis=1), strict=True):
            cut_off = len(offsets) > known and costs(corner_mw).max() > cost + _COST_TOLERANCE
            if not cut_off and _key(corner_mw / connected_mw) not in asked:
                improves(corner_mw)

    table = costs(corners_mw)
    touches = (table > table.max(axis=1, keepdims=True) - 2 * _COST_TOLERANCE).T
    solid = [cell for cell, own in enumerate(touches) if _depth(corners_mw[own]) > 1e-7 * connected_mw]
    cell, corner = np.nonzero(touches[solid])
    return Cells(corners_mw[corner], cell, np.array(prices)[solid], np.array(offsets)[solid])


def _corners(offsets: Floats, slopes: Floats) -> Floats:
    """The corners of the highest of some planes, over the unit tetrahedron."""
    centre = _CORNERS.mean(axis=0)
    offsets = offsets - (offsets + slopes @ centre).max()
    scale = np.abs(slopes).sum(axis=1).max() + 1.0  # The surface then lies within ±1.
    planes = np.c_[slopes / scale, -np.ones(len(offsets)), offsets / scale]
    lid = [0.0, 0, 0, 1, -2]
    hull = HalfspaceIntersection(np.vstack([_FACES, lid, planes]), np.r_[centre, 1.0], qhull_options="Q12")
    corners = np.maximum(hull.intersections[hull.intersections[:, 3] < 1.5, :3], 0.0)
    return corners[np.unique(corners.round(9), axis=0, return_index=True)[1]]


def _key(point: Floats) -> tuple[float, ...]:
    return tuple(point.round(9).tolist())


def _depth(corners_mw: Floats) -> float:
    """About the distance from a polytope's centre to its nearest face."""
    if len(corners_mw) < 4:
        return 0.0
    spread = np.linalg.svd(corners_mw - corners_mw.mean(axis=0), compute_uv=False)[-1]
    return float(spread / np.sqrt(len(corners_mw)) / 2)
