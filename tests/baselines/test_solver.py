import itertools

import cvxpy as cp
import numpy as np
import pytest

from evgym import SolverError
from evgym.baselines import risk
from evgym.baselines.cohorts import membership
from evgym.baselines.solver import solve
from evgym.uncertainty.tail import cvar


def knapsack(count, rows, seed=0):
    rng = np.random.default_rng(seed)
    weights, take = rng.integers(10, 1000, (rows, count)), cp.Variable(count, boolean=True)
    worth = weights.mean(axis=0) + rng.uniform(0, 20, count)
    limit = weights.sum(axis=1) / 2
    return (
        cp.Problem(cp.Maximize(worth @ take - 1234), [weights @ take <= limit]),
        take,
        weights,
        worth,
        limit,
    )


def test_a_milp_equals_enumeration_and_its_bound_has_the_sign_and_the_constant():
    problem, take, weights, worth, limit = knapsack(10, 2)
    picks = np.array(list(itertools.product((0, 1), repeat=10)))
    best = (picks @ worth)[(picks @ weights.T <= limit).all(axis=1)].max() - 1234
    plan = solve(problem)
    assert plan.status == "optimal"
    assert (plan.objective, plan.bound, worth @ take.value - 1234) == pytest.approx((best,) * 3)


def test_a_time_limit_gives_the_start_or_better_and_no_claim():
    problem, take, weights, worth, limit = knapsack(250, 30)
    start = np.arange(250) < 90
    plan = solve(problem, time_limit=0.2, start={take: start})
    assert plan.status == "time_limit"
    assert plan.objective >= worth @ start - 1234 - 1e-6
    assert plan.gap > 0
    assert (weights @ take.value <= limit + 1e-6).all()


def test_a_time_limit_without_an_incumbent_is_an_error():
    rng = np.random.default_rng(0)
    weights, take = rng.integers(0, 100, (8, 70)), cp.Variable(70, boolean=True)
    split = cp.Problem(cp.Maximize(cp.sum(take)), [weights @ take == weights.sum(axis=1) // 2])
    with pytest.raises(SolverError, match="no plan within time_limit"):
        solve(split, time_limit=0.05)


@pytest.mark.parametrize("solver", ["HIGHS", "CLARABEL"])
def test_infeasibility_names_its_cause(solver):
    x = cp.Variable()
    with pytest.raises(SolverError, match="the cars need more"):
        solve(cp.Problem(cp.Maximize(x), [x <= 1, x >= 2]), solver=solver, infeasible="the cars need more")


@pytest.mark.parametrize("alpha", [0, 0.5, 0.9, 0.95])
def test_cvar_is_the_sorted_tails_mean(alpha):
    profits = np.random.default_rng(0).normal(size=40)
    expected = np.sort(profits)[: round(40 * (1 - alpha))].mean()
    assert cvar(profits, alpha) == pytest.approx(expected)
    term = risk.cvar(cp.Constant(profits), np.full(40, 1 / 40), alpha)
    assert solve(cp.Problem(cp.Maximize(term))).objective == pytest.approx(expected)


def test_an_outcome_on_the_tails_edge_counts_in_part():
    assert cvar([10, -4, 2], 0.75, [0.6, 0.1, 0.3]) == pytest.approx((0.1 * -4 + 0.15 * 2) / 0.25)


@pytest.mark.parametrize(("gamma", "worst"), [(0, 0), (1, 7), (2.5, 7 + 4 + 1), (4, 14)])
def test_protection_is_the_sum_of_the_largest_losses(gamma, worst):
    term = risk.protection(cp.Constant([2.0, 7.0, 1.0, 4.0]), gamma)
    assert solve(cp.Problem(cp.Maximize(-term))).objective == pytest.approx(-worst)


def test_only_identical_vehicles_merge_while_there_are_cohorts_enough():
    groups = membership(np.array([[1.0, 2], [5, 5], [1, 2], [1, 2.001]]), 3).toarray()
    assert groups.sum(axis=1).tolist() == [1] * 4
    assert (groups @ groups.T)[0].tolist() == [1, 0, 1, 0]
