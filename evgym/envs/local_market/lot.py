"""The lot's best answer to posted prices."""

from typing import Any, NamedTuple

import highspy
import numpy as np

from evgym.arrays import Floats
from evgym.errors import SolverError
from evgym.fleet.pooled import PooledLot


class Answer(NamedTuple):
    primal: Floats
    trades_mw: Floats
    """[in, out or reserve, hour], the mean over the scenarios."""
    profit: float


class LotSolver:
    """Starts every solve from the optimal basis of one typical day, so no answer depends on an earlier one."""

    def __init__(self, typical: PooledLot, unit_costs: Floats) -> None:
        self._typical = typical, unit_costs
        self._highs: highspy.Highs | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {"_typical": self._typical, "_highs": None}

    def answer(self, lot: PooledLot, unit_costs: Floats) -> Answer:
        if self._highs is None:
            self._highs = highspy.Highs()
            for name, value in _OPTIONS.items():
                self._highs.setOptionValue(name, value)
            _pass(self._highs, *self._typical)
            self._highs.run()
            self._basis = self._highs.getBasis()
        highs = self._highs
        cost = _pass(highs, lot, unit_costs)
        highs.setBasis(self._basis)
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"The lot's program ended as '{highs.modelStatusToString(status)}'.")
        primal = np.array(highs.getSolution().col_value)
        trades_mw = np.maximum(lot.structure.expectation @ primal, 0.0).reshape(3, -1)
        return Answer(primal, trades_mw, lot.constant - float(cost @ primal))


_OPTIONS = {"output_flag": False, "presolve": "off", "simplex_scale_strategy": 0}


def _pass(highs: highspy.Highs, lot: PooledLot, unit_costs: Floats) -> Floats:
    matrix = lot.structure.matrix
    rows, columns = matrix.shape
    cost = lot.cost + unit_costs @ lot.structure.expectation
    highs.passModel(
        *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)),
        *(0.0, cost, lot.lower, lot.upper, lot.row_lower, lot.row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
        np.zeros(columns, dtype=np.int32),
    )
    return cost
