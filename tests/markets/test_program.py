import pickle

import numpy as np
import pytest

from evgym import SolverError
from evgym.markets.program import Program, Solver


def two_offers(integer=False):
    program = Program()
    supply = program.variables(2, upper=5, cost=[1, 3], integer=integer)
    demand = program.rows(1, lower=7)
    program.add(demand, supply)
    return Solver(program), demand


def test_a_degenerate_price_depends_on_no_earlier_solve_and_survives_pickling():
    solver, demand = two_offers()
    assert solver.anchor().duals[demand] == [3]
    prices = []
    for earlier in (2, 9):
        for load in (earlier, 5):
            solver.row_lower[demand] = load
            price = solver.solve().duals[0]
        prices += [price, pickle.loads(pickle.dumps(solver)).solve().duals[0]]
    assert len(set(prices)) == 1


def test_a_milp_is_solved_with_proof():
    solver, demand = two_offers(integer=np.array([True, False]))
    solver.row_lower[demand] = 4.5
    solution = solver.solve()
    assert (solution.cost, solution.bound, solution.optimal) == (5, 5, True)


def test_infeasibility_is_an_error():
    solver, demand = two_offers()
    solver.row_lower[demand] = 11
    with pytest.raises(SolverError, match="infeasible"):
        solver.solve()


def test_a_warm_start_that_fails_is_followed_by_a_cold_one():
    solver, demand = two_offers()
    solver.anchor()
    solver.row_lower[demand] = 2
    # Presolve settles this LP without a pivot, and a warm start skips presolve.
    solver._highs.setOptionValue("simplex_iteration_limit", 0)
    assert solver.solve().cost == 2
