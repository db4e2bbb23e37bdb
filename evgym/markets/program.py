"""Linear and mixed-integer programs on HiGHS: built from whole arrays, then solved again and again.

A `Program` hands out arrays of column and row numbers, so any file can add to a model that another began.
Its `Solver` keeps the costs and bounds as plain arrays: change them in place and call `solve`.
"""

import math
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from evgym.arrays import Bools, Floats, Ints
from evgym.errors import SolverError

Shape = int | tuple[int, ...]
_Status = highspy.HighsModelStatus
# Market MILPs have tight relaxations. On them, restarts and sub-MILP searches cost more than they save.
LEAN_SEARCH = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Program:
    """Minimise cost·x subject to row_lower ≤ A·x ≤ row_upper and lower ≤ x ≤ upper."""

    def __init__(self) -> None:
        self.cost: Floats = np.empty(0)
        self.lower: Floats = np.empty(0)
        self.upper: Floats = np.empty(0)
        self.integer: Bools = np.empty(0, dtype=bool)
        self.row_lower: Floats = np.empty(0)
        self.row_upper: Floats = np.empty(0)
        self._entries: list[list[np.ndarray]] = []

    def variables(
        self,
        shape: Shape,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = np.inf,
        cost: ArrayLike = 0.0,
        integer: bool = False,
    ) -> Ints:
        """New columns. Returns their numbers, in that shape."""
        first = len(self.cost)
        self.cost = _extended(self.cost, cost, shape)
        self.lower = _extended(self.lower, lower, shape)
        self.upper = _extended(self.upper, upper, shape)
        self.integer = _extended(self.integer, integer, shape)
        return np.arange(first, len(self.cost)).reshape(shape)

    def rows(self, shape: Shape, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> Ints:
        """New, empty rows, for `add` to fill. Returns their numbers, in that shape."""
        first = len(self.row_lower)
        self.row_lower = _extended(self.row_lower, lower, shape)
        self.row_upper = _extended(self.row_upper, upper, shape)
        return np.arange(first, len(self.row_lower)).reshape(shape)

    def add(self, rows: ArrayLike, columns: ArrayLike, coefficient: ArrayLike = 1.0) -> None:
        """Add coefficient·column to row, with the three broadcast together.

        So `add(rows[:, None], columns)` puts the sum of each line of `columns` into one row.
        """
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, coefficient)])

    def constrain(
        self, *terms: tuple[ArrayLike, Ints], lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf
    ) -> Ints:
        """lower ≤ Σ coefficient·columns ≤ upper, element by element, for terms (coefficient, columns)."""
        rows = self.rows(np.broadcast_shapes(*(columns.shape for _, columns in terms)), lower, upper)
        for coefficient, columns in terms:
            self.add(rows, columns, coefficient)
        return rows

    def matrix(self) -> sparse.csc_array:
        rows, columns, values = (np.concatenate(parts) for parts in zip(*self._entries, strict=True))
        shape = len(self.row_lower), len(self.cost)
        matrix = sparse.csc_array((values.astype(float), (rows, columns)), shape=shape)
        matrix.eliminate_zeros()
        return matrix


def _extended(array: np.ndarray, values: ArrayLike, shape: Shape) -> np.ndarray:
    return np.concatenate([array, np.broadcast_to(values, shape).ravel()])


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats
    duals: Floats
    """For each row, the cost of raising both its bounds by one. A MILP has none."""
    cost: float
    bound: float
    """No solution costs less."""
    optimal: bool
    """False for the incumbent at a time limit."""


class Solver:
    """A program with a fixed matrix, whose `cost`, `lower`, `upper`, `row_lower` and `row_upper` may change.

    A degenerate LP's duals depend on where the simplex method starts. Every solve therefore starts afresh
    from the one basis that `anchor` kept, and its answer depends on the arrays alone: not on earlier solves,
    on who else uses the solver, or on whether it has been pickled.
    """

    def __init__(self, program: Program) -> None:
        self.matrix = program.matrix()
        self.cost, self.integer = program.cost.copy(), program.integer.copy()
        self.lower, self.upper = program.lower.copy(), program.upper.copy()
        self.row_lower, self.row_upper = program.row_lower.copy(), program.row_upper.copy()
        self._anchor: tuple[list[int], list[int]] | None = None
        self._open()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_highs", "_basis")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open()

    def _open(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._basis = None
        if self._anchor is not None:
            self._basis = highspy.HighsBasis()
            columns, rows = ([highspy.HighsBasisStatus(code) for code in part] for part in self._anchor)
            self._basis.col_status, self._basis.row_status = columns, rows
            self._basis.valid, self._basis.alien = True, False
            # Steepest-edge weights for a given basis cost more than the few pivots that they save.
            self._highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)

    def anchor(self) -> Solution:
        """Solve the LP as it stands, and start every later solve from its optimal basis."""
        solution = self.solve()
        basis = self._highs.getBasis()
        self._anchor = [int(code) for code in basis.col_status], [int(code) for code in basis.row_status]
        self._open()
        return solution

    def solve(self, *, gap: float = 1e-6, time_limit: float = math.inf, nodes: int = 2**31 - 1) -> Solution:
        """The limits apply to a MILP. Running out of `nodes`, which no clock affects, is an error."""
        highs, mixed = self._highs, bool(self.integer.any())
        self._pass_model()
        if mixed:
            for name, value in {**LEAN_SEARCH, "mip_rel_gap": gap, "time_limit": float(time_limit)}.items():
                highs.setOptionValue(name, value)
            highs.setOptionValue("mip_max_nodes", nodes)
        elif self._basis is not None:
            highs.setBasis(self._basis)
        highs.run()
        if mixed:
            highs.setOptionValue("time_limit", math.inf)
        elif highs.getModelStatus() != _Status.kOptimal and self._basis is not None:
            # Outages can leave the fixed basis so far away that rounding defeats the warm start.
            self._pass_model()
            highs.run()
        status = highs.getModelStatus()
        if status != _Status.kOptimal:
            found = mixed and highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
            if status != _Status.kTimeLimit or not found:
                raise SolverError(f"The market has no solution: {highs.modelStatusToString(status).lower()}.")
        solution, cost = highs.getSolution(), highs.getObjectiveValue()
        return Solution(
            values=np.array(solution.col_value),
            duals=np.empty(0) if mixed else np.array(solution.row_dual),
            cost=cost,
            bound=highs.getInfo().mip_dual_bound if mixed else cost,
            optimal=status == _Status.kOptimal,
        )

    def _pass_model(self) -> None:
        matrix = self.matrix
        passed = self._highs.passModel(
            *(matrix.shape[1], matrix.shape[0], len(matrix.data)),
            *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
            *(self.cost, self.lower, self.upper, self.row_lower, self.row_upper),
            *(matrix.indptr, matrix.indices, matrix.data, self.integer),
        )
        if passed == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the market's model: a coefficient is infinite or too large.")
