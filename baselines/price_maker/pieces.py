"""The algebra of choosing price cells and price steps.

A choice among polytopes is written by its convex hull, as weights on their corners, so there is no big-M and
the relaxation is tight. Price × quantity is linear, because each corner has its own price.
"""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats, Ints
from evgym.baselines.expressions import sums
from evgym.baselines.price_maker.parametric import Cells, Steps


class Choice:
    """One piece in each group, and a point in it. `piece` is by corner, and `group` and `price` are by piece."""

    def __init__(
        self, corners_mw: Floats, piece: Ints, counts: list[int], price: Floats, integer: bool
    ) -> None:
        self.corners_mw, self.piece, self.price, self._counts = corners_mw, piece, price, counts
        self.group = np.repeat(np.arange(len(counts)), counts)
        self.weight = cp.Variable(len(piece), nonneg=True)
        self.chosen = cp.Variable(len(price), boolean=integer, nonneg=not integer)
        self.constraints = [self.part(1.0) == self.chosen, self.by_group(self.chosen) == 1]

    def by_group(self, by_piece: cp.Expression) -> cp.Expression:
        return sums(self.group, len(self._counts)) @ by_piece

    def point(self, by_corner: Floats) -> cp.Expression:
        """By group: what is linear within each piece, at the chosen point."""
        return sums(self.group[self.piece], len(self._counts), by_corner) @ self.weight

    def part(self, by_corner: Floats | float) -> cp.Expression:
        """The same by piece, and so 0 for all but the chosen."""
        return sums(self.piece, len(self.price), by_corner) @ self.weight

    def flags(self, picks: Sequence[int]) -> Floats:
        """The value of `chosen` for these pieces, each counted within its group."""
        return np.hstack([np.eye(1, size, pick)[0] for size, pick in zip(self._counts, picks, strict=True)])


def choose_cells(hours: Sequence[Cells], integer: bool) -> Choice:
    counts = [len(own.price) for own in hours]
    firsts = np.cumsum(counts) - counts
    cell = np.concatenate([first + own.cell for first, own in zip(firsts, hours, strict=True)])
    corners_mw, price = np.vstack([own.corners_mw for own in hours]), np.vstack([own.price for own in hours])
    return Choice(corners_mw, cell, counts, price, integer)


def choose_steps(hours: Sequence[Steps], kinks_mw: Floats, integer: bool) -> Choice:
    """A step's corners are its two ends, and the kinks between them."""
    low_mw, high_mw, price = np.concatenate([(own.low_mw, own.high_mw, own.price) for own in hours], axis=1)
    inner_mw = np.tile(kinks_mw, (len(price), 1))
    inside = (inner_mw > low_mw[:, None]) & (inner_mw < high_mw[:, None])
    step, column = np.nonzero(np.c_[np.ones(len(price)), high_mw > low_mw, inside])
    corners_mw = np.c_[low_mw, high_mw, inner_mw][step, column]
    return Choice(corners_mw, step, [len(own.price) for own in hours], price, integer)
