"""A follower's linear program, and the leader's hand in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import linprog
from scipy.sparse.csgraph import connected_components

from evgym.arrays import Bools, Floats, Ints
from evgym.errors import SolverError


class Sides(NamedTuple):
    """Every finite side of a row or a bound, as matrix·y ≥ level + shift·x, or = where `equal`."""

    matrix: sparse.csr_array
    level: Floats
    shift: sparse.csr_array
    equal: Bools
    origin: Ints
    """The side's row, or the number of rows plus its column."""
    sign: Floats
    """+1 for a lower side or an equality, −1 for an upper side."""


class Response(NamedTuple):
    """One optimal answer of the follower."""

    primal: Floats
    dual: Floats
    """One per side."""
    cost: float


@dataclass(frozen=True, eq=False)
class Follower:
    """Given the leader's vector x, the follower chooses y to

        minimise    (cost + cost_shift·x)ᵀy
        subject to  row_lower + row_shift·x   ≤ matrix·y ≤ row_upper + row_shift·x
                    lower     + lower_shift·x ≤ y        ≤ upper     + upper_shift·x

    This is HiGHS's form: an absent side is ±inf, and equal sides make an equality. The shifts are sparse,
    with one column per entry of x; None is zero. Independent followers stack into one, block-diagonally.
    """

    cost: Floats
    matrix: sparse.sparray
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    cost_shift: sparse.sparray | None = None
    row_shift: sparse.sparray | None = None
    lower_shift: sparse.sparray | None = None
    upper_shift: sparse.sparray | None = None

    @cached_property
    def leader_size(self) -> int:
        shifts = (self.cost_shift, self.row_shift, self.lower_shift, self.upper_shift)
        sizes = {shift.shape[1] for shift in shifts if shift is not None}
        if len(sizes) != 1:
            raise ValueError("Give at least one shift, and all with one column per leader variable.")
        return int(sizes.pop())

    @cached_property
    def pricing(self) -> sparse.csr_array:
        """`cost_shift`, never None."""
        return self._or_zero(self.cost_shift, len(self.cost))

    @cached_property
    def sides(self) -> Sides:
        rows, columns = self.matrix.shape
        activity = sparse.vstack([sparse.csr_array(self.matrix), sparse.eye_array(columns)], format="csr")
        low, high = np.r_[self.row_lower, self.lower], np.r_[self.row_upper, self.upper]
        low_shift, high_shift = (
            sparse.vstack([self._or_zero(self.row_shift, rows), self._or_zero(shift, columns)], format="csr")
            for shift in (self.lower_shift, self.upper_shift)
        )
        equal = (low == high) & (abs(low_shift - high_shift).sum(axis=1) == 0)
        below, above = np.flatnonzero(np.isfinite(low)), np.flatnonzero(np.isfinite(high) & ~equal)
        return Sides(
            matrix=sparse.vstack([activity[below], -activity[above]], format="csr"),
            level=np.r_[low[below], -high[above]].astype(float),
            shift=sparse.vstack([low_shift[below], -high_shift[above]], format="csr"),
            equal=np.r_[equal[below], equal[above]],
            origin=np.r_[below, above],
            sign=np.r_[np.ones(len(below)), -np.ones(len(above))],
        )

    @cached_property
    def parts(self) -> tuple[Ints, Ints]:
        """For each side and each column, the number of the independent LP that it belongs to."""
        matrix = self.sides.matrix
        _, label = connected_components(
            sparse.block_array([[None, matrix], [matrix.T, None]]), directed=False
        )
        return label[: matrix.shape[0]], label[matrix.shape[0] :]

    def respond(self, leader: ArrayLike) -> Response:
        """Solve the follower afresh, which is the way to verify a bilevel answer."""
        x = np.broadcast_to(np.asarray(leader, dtype=float), self.leader_size)
        matrix, level, shift, equal, _, _ = self.sides
        level = level + shift @ x
        result = linprog(
            self.cost + self.pricing @ x,
            *(-matrix[~equal], -level[~equal], matrix[equal], level[equal]),
            bounds=(None, None),
        )
        if not result.success:
            raise SolverError(f"The follower has no best answer to the leader's choice: {result.message}")
        dual = np.empty(len(level))
        dual[equal], dual[~equal] = result.eqlin.marginals, np.maximum(-result.ineqlin.marginals, 0.0)
        return Response(result.x, dual, float(result.fun))

    def _or_zero(self, shift: sparse.sparray | None, rows: int) -> sparse.csr_array:
        matrix = sparse.csr_array(
            (rows, self.leader_size) if shift is None else shift, dtype=float, copy=True
        )
        matrix.eliminate_zeros()
        return matrix


def interval(matrix: sparse.sparray, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The least and the most of matrix·v over low ≤ v ≤ high, which may be infinite."""
    positive, negative = sparse.csr_array(matrix.maximum(0)), sparse.csr_array(matrix.minimum(0))
    positive.eliminate_zeros()
    negative.eliminate_zeros()
    return positive @ low + negative @ high, positive @ high + negative @ low
