import itertools

import numpy as np
import pytest
from scipy.optimize import linprog
from small_systems import TRIANGLE, write_case

from evgym.grid.matpower import Cost
from evgym.markets.commitment import add_commitment, commit
from evgym.markets.dispatch import PriceLimits, add_generation
from evgym.markets.program import Program, Solver
from evgym.markets.system import load_system
from evgym.markets.units import Units

HOURS, SHED_PRICE = 4, 200


def cost_of(states, was_on, units, load):
    """The cost of given states (hours, units), written from the rules and not from the MILP's rows."""
    history = np.vstack([was_on, states])
    for unit, column in enumerate(history.T):
        runs = [(state, len(list(run))) for state, run in itertools.groupby(column)]
        if any(n < (units.min_up_hours if on else units.min_down_hours)[unit] for on, n in runs[1:-1]):
            return np.inf
    change = np.diff(history, axis=0)
    price = units.block_price[:, 0]
    fixed = (change > 0) @ units.startup_cost + (change < 0) @ units.shutdown_cost
    fixed += states @ (units.min_cost - price * units.min_mw)
    step = np.kron(np.diff(np.eye(HOURS), axis=0), np.eye(3)[:2])
    reach = np.where(states[1:] & states[:-1], units.ramp_mw, units.start_mw).ravel()
    low, high = np.c_[states * units.min_mw, [0] * HOURS], np.c_[states * units.max_mw, load]
    result = linprog(
        np.tile([*price, SHED_PRICE], HOURS),
        *(np.r_[step, -step], np.r_[reach, reach], np.kron(np.eye(HOURS), np.ones(3)), load),
        bounds=np.c_[low.ravel(), high.ravel()],
    )
    return fixed.sum() + result.fun if result.success else np.inf


@pytest.mark.parametrize("seed", range(4))
def test_the_commitment_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    costs = [Cost(*rng.uniform(0, 200, 2), rng.uniform([10, 0], [40, 200])) for _ in range(2)]
    units = Units.from_costs(
        *(0, [30, 10], [90, 60], costs, 1),
        min_up_hours=[2, 3],
        min_down_hours=[3, 2],
        ramp_mw=20,
        start_mw=35,
    )
    load, was_on = rng.uniform(10, 130, HOURS), rng.integers(2, size=2)
    program = Program()
    balance = program.constrain((1, program.variables(HOURS, cost=SHED_PRICE)), lower=load, upper=load)
    add_commitment(program, units, add_generation(program, units, balance[:, None]), was_on > 0)
    every = (np.reshape(states, (HOURS, 2)) for states in itertools.product((0, 1), repeat=2 * HOURS))
    assert Solver(program).solve().cost == pytest.approx(min(cost_of(s, was_on, units, load) for s in every))


@pytest.mark.parametrize(("startup", "searches"), [(0, 24), (1000, 1)])
def test_hours_that_nothing_links_are_committed_one_by_one(tmp_path, monkeypatch, startup, searches):
    text = TRIANGLE.replace("2 0 0 2 30 0", f"2 {startup} 0 2 30 5")
    system, calls, solve = load_system(write_case(tmp_path, text)), [], Solver.solve
    monkeypatch.setattr(Solver, "solve", lambda self, **limits: calls.append(1) or solve(self, **limits))
    on = commit(system, system.load_mw, system.wind_mw, PriceLimits(), gap=1e-6)
    assert len(calls) == searches
    # The cheap unit can send 90 MW through its line.
    needed = system.load_mw.sum(axis=1) > 90
    assert on[needed, 1].all()
    assert (on[:, 1] == needed).all() == (startup == 0)


def test_a_search_that_runs_out_of_nodes_goes_hour_by_hour_and_says_so(tmp_path, monkeypatch):
    system, notices = load_system(write_case(tmp_path, TRIANGLE.replace("0 0 2 30 0", "1000 0 2 30 5"))), []
    monkeypatch.setattr("evgym.markets.commitment._MOST_NODES", 0)
    monkeypatch.setattr("evgym.markets.commitment.notice", notices.append)
    on = commit(system, system.load_mw, system.wind_mw, PriceLimits(), gap=1e-6)
    assert (on[:, 1] == (system.load_mw.sum(axis=1) > 90)).all()
    assert "without regard to start-up" in notices[0]


def test_the_six_bus_system_runs_its_dear_unit_at_the_peak_and_not_at_night():
    system = load_system("six_bus")
    on = commit(system, system.load_mw, system.wind_mw, PriceLimits())
    assert on[:, 0].all()
    assert on[16].all()
    assert not on[3, 1]
