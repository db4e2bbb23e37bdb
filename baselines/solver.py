"""The one place where a cvxpy problem meets a solver.

HiGHS is called directly. Through cvxpy, a time limit without an incumbent looks like an all-zero solution,
starting values are ignored, and the dual bound lacks the objective's sign and constant.
"""

import math
import time
from collections.abc import Mapping
from typing import Any

import cvxpy as cp
import highspy
import numpy as np
from cvxpy.reductions.solution import Solution
from numpy.typing import ArrayLike

from evgym.baselines.plan import Plan
from evgym.errors import SolverError, unknown

_Status = highspy.HighsModelStatus
_NO_OPTIMUM = (_Status.kInfeasible, _Status.kUnbounded, _Status.kUnboundedOrInfeasible)


class OutOfTimeError(SolverError):
    """Time ran out before the solver had any plan."""


def check_solver(name: str) -> str:
    """cvxpy's name for an installed solver."""
    if name.upper() != cp.HIGHS and name.upper() not in cp.installed_solvers():
        raise unknown("solver", name.upper(), cp.installed_solvers())
    return name.upper()


def solve(
    problem: cp.Problem,
    *,
    solver: str = "HIGHS",
    time_limit: float | None = None,
    gap: float = 1e-6,
    start: Mapping[cp.Variable, ArrayLike] | None = None,
    infeasible: str = "its constraints contradict each other",
    highs_options: Mapping[str, Any] | None = None,
) -> Plan:
    """Solve a maximisation and leave the answer in its variables' values.

    `gap` is the relative gap at which a MILP counts as solved. `start` may be partial: HiGHS completes it.
    `infeasible` is the cause that the error names when there is no solution.
    """
    if not isinstance(problem.objective, cp.Maximize):
        raise TypeError("Plans maximise: negate the objective of a minimisation.")
    if check_solver(solver) != cp.HIGHS:
        return _solve_by_name(problem, solver.upper(), time_limit, infeasible)

    began = time.perf_counter()
    # cvxpy multiplies infinite bounds by zero on the way, and then drops the NaN itself.
    with np.errstate(invalid="ignore"):
        data, chain, inverse = problem.get_problem_data(cp.HIGHS)
    highs = highspy.Highs()
    options = {"output_flag": False, "mip_rel_gap": gap, "time_limit": float(time_limit or math.inf)}
    for name, value in {**options, **(highs_options or {})}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}={value!r}.")
    _pass_model(highs, data, offset=float(inverse[-1][cp.settings.OFFSET]))
    if start:
        _pass_start(highs, data, chain, start)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    if status in _NO_OPTIMUM:
        cause = "its profit is unbounded" if status == _Status.kUnbounded else infeasible
        raise SolverError(f"The optimisation has no solution: {cause}.")
    if status not in (_Status.kOptimal, _Status.kTimeLimit):
        raise SolverError(f"HiGHS stopped with the status '{highs.modelStatusToString(status)}'.")
    if status != _Status.kOptimal and info.primal_solution_status != highspy.kSolutionStatusFeasible:
        raise _out_of_time(time_limit)

    values = {chain.solver.VAR_ID: np.array(highs.getSolution().col_value)}
    solution = Solution(cp.OPTIMAL, info.objective_function_value, values, {}, {})
    for reduction, inverse_data in zip(chain.reductions[-2::-1], inverse[-2::-1], strict=True):
        solution = reduction.invert(solution, inverse_data)
    problem.unpack(solution)

    # cvxpy hands over the negated objective, to be minimised.
    objective = -info.objective_function_value
    bound = objective if status == _Status.kOptimal else math.inf
    if problem.is_mixed_integer():
        bound = max(-info.mip_dual_bound, objective)
    return Plan(
        status="optimal" if status == _Status.kOptimal else "time_limit",
        objective=objective,
        bound=bound if math.isfinite(bound) else None,
        seconds=time.perf_counter() - began,
    )


def _pass_model(highs: highspy.Highs, data: Mapping[str, Any], offset: float) -> None:
    matrix, row_upper = data[cp.settings.A].tocsc(), data[cp.settings.B]
    rows, columns = matrix.shape
    row_lower = np.where(np.arange(rows) < data[cp.settings.DIMS].zero, row_upper, -np.inf)
    lower, upper = (
        np.full(columns, default) if data[key] is None else np.array(data[key], dtype=float)
        for key, default in ((cp.settings.LOWER_BOUNDS, -np.inf), (cp.settings.UPPER_BOUNDS, np.inf))
    )
    binary = data[cp.settings.BOOL_IDX]
    lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
    integrality = np.zeros(columns, dtype=np.int32)
    integrality[binary + data[cp.settings.INT_IDX]] = int(highspy.HighsVarType.kInteger)
    passed = highs.passModel(
        *(columns, rows, matrix.nnz, int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)),
        *(offset, data[cp.settings.C], lower, upper, row_lower, row_upper),
        *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data, integrality),
    )
    if passed == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: a coefficient is infinite or too large.")


def _pass_start(
    highs: highspy.Highs, data: Mapping[str, Any], chain: Any, start: Mapping[cp.Variable, ArrayLike]
) -> None:
    first_column = data[cp.settings.PARAM_PROB].var_id_to_col
    renamed = chain.compose_var_id_map()
    columns, values = [], []
    for variable, value in start.items():
        first = first_column[renamed.get(variable.id, [variable.id])[0]]
        columns.append(first + np.arange(variable.size, dtype=np.int32))
        values.append(np.broadcast_to(np.asarray(value, dtype=float), variable.shape).ravel(order="F"))
    index = np.concatenate(columns).astype(np.int32)
    highs.setSolution(len(index), index, np.concatenate(values))


# Each solver's own name for its time limit in seconds.
_TIME_LIMIT = {
    "CLARABEL": "time_limit",
    "OSQP": "time_limit",
    "SCS": "time_limit_secs",
    "GUROBI": "TimeLimit",
}


def _solve_by_name(problem: cp.Problem, solver: str, time_limit: float | None, infeasible: str) -> Plan:
    if time_limit and solver not in _TIME_LIMIT:
        raise SolverError(f"evgym cannot give {solver} a time limit. Pass time_limit=None, or use HiGHS.")
    began = time.perf_counter()
    try:
        problem.solve(solver=solver, **({_TIME_LIMIT[solver]: time_limit} if time_limit else {}))
    except cp.SolverError as error:
        raise SolverError(f"{solver} failed: {error}") from None
    if problem.status in cp.settings.INF_OR_UNB:
        raise SolverError(f"The optimisation has no solution: {infeasible}.")
    if problem.status == cp.USER_LIMIT:
        raise _out_of_time(time_limit)
    # cvxpy does not pass on other solvers' MILP bounds, so only a solved LP carries a proof.
    proven = problem.status == cp.OPTIMAL and not problem.is_mixed_integer()
    objective = float(problem.value)
    seconds = time.perf_counter() - began
    return Plan("optimal" if proven else "feasible", objective, objective if proven else None, seconds)


def _out_of_time(time_limit: float | None) -> OutOfTimeError:
    return OutOfTimeError(f"The solver found no plan within time_limit={time_limit} s. Raise time_limit.")
