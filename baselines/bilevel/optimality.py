"""A follower's optimality conditions, derived from its matrices."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from evgym.arrays import Floats, Ints
from evgym.baselines.bilevel.follower import Follower, interval
from evgym.baselines.expressions import sums

Range = tuple[ArrayLike, ArrayLike]
TIGHT = 1e-7  # A slack of no more than this counts as none.


class Optimality:
    """The follower's primal and dual as cvxpy variables and constraints.

    `leader` is the leader's vector, a variable or any affine expression, and `leader_range` bounds it.
    With the sides G·y ≥ h + H·x and their duals μ, the follower is optimal when

        G·y ≥ h + H·x                      `primal_feasibility`
        Gᵀμ = c + C·x,  μ ≥ 0              `dual_feasibility`
        μ ⊥ G·y − h − H·x                  `complementarity()`

    Duals have HiGHS's sign: `row_dual[i]` is the slope of the follower's cost in row i's limits.
    """

    def __init__(self, follower: Follower, leader: cp.Expression, leader_range: Range) -> None:
        self.follower, self.leader = follower, leader
        self.leader_low, self.leader_high = _spread(leader_range, follower.leader_size)
        sides = follower.sides
        rows, columns = follower.matrix.shape
        count = len(sides.level)

        self.primal = cp.Variable(columns, name="primal")
        self.dual = cp.Variable(count, bounds=[np.where(sides.equal, -np.inf, 0.0), None], name="dual")
        self.slack = sides.matrix @ self.primal - sides.level - sides.shift @ leader
        signed = sparse.csr_array((sides.sign, (sides.origin, np.arange(count))), (rows + columns, count))
        self.row_dual = signed[:rows] @ self.dual if rows else None

        self.leader_limits = [leader >= self.leader_low, leader <= self.leader_high]
        self.primal_feasibility = [self.slack[~sides.equal] >= 0] if not sides.equal.all() else []
        self.primal_feasibility += [self.slack[sides.equal] == 0] if sides.equal.any() else []
        self.dual_feasibility = [sides.matrix.T @ self.dual == follower.cost + follower.pricing @ leader]

    @property
    def payment(self) -> cp.Expression:
        """(C·x)ᵀy − (H·x)ᵀμ, made linear by strong duality: hᵀμ − cᵀy.

        For a leader who only posts prices, it is the sum of price × quantity that the follower pays.
        """
        return self.follower.sides.level @ self.dual - self.follower.cost @ self.primal

    def value_at_duals(self, own_columns: ArrayLike = ()) -> cp.Expression:
        """row_dualᵀ(matrix[:, own]·y[own] − row_shift·x), made linear by complementarity.

        For a leader who bids into a market, it is the leader's revenue at the clearing prices: a purchase
        is negative. `own_columns` must hold every column whose cost or bounds the leader moves.
        """
        sides, rows = self.follower.sides, self.follower.matrix.shape[0]
        own = np.zeros(self.primal.size, dtype=bool)
        own[np.asarray(own_columns, dtype=int)] = True
        own_bound = np.r_[np.zeros(rows, dtype=bool), own][sides.origin]
        moved_bound = (sides.origin >= rows) & (np.diff(sides.shift.indptr) > 0)
        if (moved_bound & ~own_bound).any() or self.follower.pricing[~own].nnz:
            raise ValueError("own_columns must hold every column whose cost or bounds the leader moves.")
        return (sides.level * ~own_bound) @ self.dual - (self.follower.cost * ~own) @ self.primal

    def upper_dual(self, columns: Ints) -> cp.Expression:
        """What a unit more of each column's upper bound would save the follower. None may be fixed or free."""
        sides = self.follower.sides
        upper = np.flatnonzero(sides.sign < 0)
        return self.dual[upper[np.searchsorted(sides.origin[upper], self.follower.matrix.shape[0] + columns)]]

    def duality_gap(self) -> float:
        """How much the follower could still save, at most, at the variables' present values."""
        return float(self.dual.value @ self.slack.value)

    def complementarity(self, row_dual_range: Range, slack_cap: float = np.inf) -> "Complementarity":
        """The whole KKT system, with a binary for each side that may be either tight or slack.

        `row_dual_range` must hold an optimal dual of every row, whatever the leader does: too narrow a range
        cuts off answers. All other big-Ms follow from it, `leader_range` and the bounds, by interval
        arithmetic. `slack_cap` stands in where that leaves a slack unbounded.
        """
        sides = self.follower.sides
        dual_low, dual_high = self.dual_range(row_dual_range)
        primal_low, primal_high = self._primal_range()
        most_slack = np.minimum(self._most_slack(primal_low, primal_high), slack_cap)

        either = np.flatnonzero(~sides.equal & (dual_low <= 0) & (dual_high > 0) & (most_slack > 0))
        tight = np.flatnonzero(~sides.equal & (dual_low > 0))
        if not np.isfinite(np.r_[dual_low, dual_high, most_slack[either]]).all():
            raise ValueError("A big-M is infinite: bound the leader, the columns and the row duals.")
        constraints = [*self.leader_limits, *self.primal_feasibility, *self.dual_feasibility]
        constraints += [self.dual >= dual_low, self.dual <= dual_high]
        constraints += [self.slack[tight] == 0] if len(tight) else []
        constraints += self._strong_duality(primal_low, primal_high, dual_low, dual_high)
        if not len(either):
            return Complementarity(self, constraints, None, either)

        binding = cp.Variable(len(either), boolean=True, name="binding")
        constraints += [
            self.dual[either] <= cp.multiply(dual_high[either], binding),
            self.slack[either] <= cp.multiply(most_slack[either], 1 - binding),
        ]
        # Of a row's or a column's two sides, one dual is enough.
        lower, upper = _opposites(sides.origin[either])
        constraints += [binding[lower] + binding[upper] <= 1] if len(lower) else []
        return Complementarity(self, constraints, binding, either)

    def dual_range(self, row_dual_range: Range) -> tuple[Floats, Floats]:
        """For each side. A bound's dual is its column's reduced cost, c + C·x − matrixᵀ·row_dual."""
        follower, sides = self.follower, self.follower.sides
        row_low, row_high = _spread(row_dual_range, follower.matrix.shape[0])
        row_low = np.where(np.isfinite(follower.row_upper), row_low, np.maximum(row_low, 0))
        row_high = np.where(np.isfinite(follower.row_lower), row_high, np.minimum(row_high, 0))
        price_low, price_high = interval(follower.pricing, self.leader_low, self.leader_high)
        use_low, use_high = interval(sparse.csr_array(follower.matrix).T, row_low, row_high)
        low = np.r_[row_low, follower.cost + price_low - use_high][sides.origin]
        high = np.r_[row_high, follower.cost + price_high - use_low][sides.origin]
        low, high = np.where(sides.sign > 0, low, -high), np.where(sides.sign > 0, high, -low)
        floor = np.where(sides.equal, -np.inf, 0.0)
        return np.maximum(low, floor), np.maximum(high, floor)

    def _primal_range(self) -> tuple[Floats, Floats]:
        low, high = self.follower.lower, self.follower.upper
        if self.follower.lower_shift is not None:
            low = low + interval(self.follower.lower_shift, self.leader_low, self.leader_high)[0]
        if self.follower.upper_shift is not None:
            high = high + interval(self.follower.upper_shift, self.leader_low, self.leader_high)[1]
        return low, high

    def _most_slack(self, primal_low: Floats, primal_high: Floats) -> Floats:
        follower, sides = self.follower, self.follower.sides
        activity = interval(sides.matrix, primal_low, primal_high)[1]
        level = sides.level + interval(sides.shift, self.leader_low, self.leader_high)[0]
        width = np.r_[follower.row_upper - follower.row_lower, primal_high - primal_low]
        return np.minimum(activity - level, width[sides.origin])

    def _strong_duality(
        self, primal_low: Floats, primal_high: Floats, dual_low: Floats, dual_high: Floats
    ) -> list[cp.Constraint]:
        """hᵀμ − cᵀy ≥ (C·x)ᵀy − (H·x)ᵀμ for each independent part, with McCormick's floor under each product.

        Complementarity implies it, but the LP relaxation does not, so it tightens the proven bound.
        """
        follower = self.follower
        side_part, column_part = follower.parts
        part, both = np.r_[column_part, side_part], cp.hstack([self.primal, self.dual])
        terms = sparse.vstack([follower.pricing, -follower.sides.shift], format="coo")
        ends = (
            terms.data * np.array([np.r_[primal_low, dual_low], np.r_[primal_high, dual_high]])[:, terms.row]
        )
        if not terms.nnz or not np.isfinite(ends).all():
            return []
        x, factor = self.leader[terms.col], cp.multiply(terms.data, both[terms.row])
        product = cp.Variable(terms.nnz, name="product")
        corners = ((self.leader_low[terms.col], ends.min(0)), (self.leader_high[terms.col], ends.max(0)))
        floors = [product >= cp.multiply(a, factor) + cp.multiply(b, x) - a * b for a, b in corners]
        linear = sums(part, part.max() + 1, np.r_[-follower.cost, follower.sides.level]) @ both
        return [*floors, linear >= sums(part[terms.row], part.max() + 1) @ product]


@dataclass(frozen=True)
class Complementarity:
    """The KKT system as MILP constraints."""

    system: Optimality
    constraints: list[cp.Constraint]
    binding: cp.Variable | None
    """1 where the side is tight and may have a dual; None if no side is in doubt."""
    sides: Ints
    """The side of each binary."""

    def start(self) -> dict[cp.Variable, Floats]:
        """The binaries of the variables' present values, for `solve(start=...)`."""
        if self.binding is None:
            return {}
        dual, slack = self.system.dual.value[self.sides], self.system.slack.value[self.sides]
        tight = (slack <= TIGHT) | (dual > slack)
        lower, upper = _opposites(self.system.follower.sides.origin[self.sides])
        both = tight[lower] & tight[upper]
        tight[np.where(dual[lower] < dual[upper], lower, upper)[both]] = False
        return {self.binding: tight.astype(float)}


def _opposites(origin: Ints) -> tuple[Ints, Ints]:
    """The positions of the sides that share a row or a column."""
    order = np.argsort(origin, kind="stable")
    first = np.flatnonzero(np.diff(origin[order]) == 0)
    return order[first], order[first + 1]


def _spread(limits: Range, size: int) -> tuple[Floats, Floats]:
    low, high = (np.broadcast_to(np.asarray(limit, dtype=float), size) for limit in limits)
    return low, high
