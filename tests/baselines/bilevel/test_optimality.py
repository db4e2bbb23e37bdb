import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from evgym.baselines.bilevel.alternating import Alternation
from evgym.baselines.bilevel.follower import Follower
from evgym.baselines.bilevel.optimality import Optimality
from evgym.baselines.solver import solve

# The leader minimises a·x + b·y; the follower minimises c·y with rows [on x | on y | limit] as ≤.
TEXTBOOK = {
    "Anandalingam and White 1990": (
        *([-1], [-3], [3], [[-1, -2, -10], [1, -2, 6], [2, -1, 21], [1, 2, 38], [-1, 2, 18]]),
        *(-49, [16], [11]),
    ),
    "Clark and Westerberg 1988": ([1], [-4], [1], [[-2, 1, 0], [2, 5, 108], [2, -3, -4]], -37, [19], [14]),
    "Liu and Hart 1994": ([-1], [-3], [1], [[-1, 1, 3], [1, 2, 12], [4, -1, 12]], -16, [4], [4]),
    "Bard and Falk 1982": (
        *([-2, 1], [0.5, 0], [-4, 1], [[-2, 0, 1, -1, -2.5], [1, -3, 0, 1, 2], [1, 1, 0, 0, 2]]),
        *(-3.25, [2, 0], [1.5, 0]),
    ),
    "Candler and Townsley 1982": (
        *([-8, -4], [4, -40, -4], [1, 1, 2]),
        [[0, 0, -1, 1, 1, 1], [2, 0, -1, 2, -0.5, 1], [0, 2, 2, -1, -0.5, 1]],
        *(-29.2, [0, 0.9], [0, 0.6, 0.4]),
    ),
}


def textbook(name):
    on_x, on_y, cost, rows, *_ = (np.array(item, dtype=float) for item in TEXTBOOK[name])
    size = len(on_x)
    follower = Follower(
        *(cost, sparse.csr_array(rows[:, size:-1]), np.full(len(rows), -np.inf), rows[:, -1]),
        *(np.zeros(len(cost)), np.full(len(cost), 50.0)),
        row_shift=sparse.csr_array(-rows[:, :size]),
    )
    system = Optimality(follower, cp.Variable(size), (0, 50))
    return system, -on_x @ system.leader - on_y @ system.primal


def best(system, profit, dual_cap, warm=False):
    kkt = system.complementarity((-dual_cap, dual_cap))
    return solve(cp.Problem(cp.Maximize(profit), kkt.constraints), start=kkt.start() if warm else None)


@pytest.mark.parametrize("name", TEXTBOOK)
def test_published_optimum(name):
    system, profit = textbook(name)
    *_, optimum, x, y = TEXTBOOK[name]
    plan = best(system, profit, 100)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(-optimum, abs=1e-5))
    assert system.leader.value == pytest.approx(x, abs=1e-5)
    assert system.primal.value == pytest.approx(y, abs=1e-5)


def test_alternating_with_moved_limits_ends_at_a_follower_optimum():
    system, profit = textbook("Liu and Hart 1994")
    plan = Alternation(system, profit).run(first=3.5)
    assert plan.objective == pytest.approx(16)
    assert system.primal.value == pytest.approx(system.follower.respond(system.leader.value).primal)


def shopper(seed):
    """Buys three goods at whole-number values, at most `room` in all; the leader prices the first two."""
    rng = np.random.default_rng(seed)
    value, supply_cost = rng.integers(2, 9, 3).astype(float), np.r_[rng.uniform(0, 3, 2), 0.0]
    value[2] -= 2
    follower = Follower(
        *(-value, sparse.csr_array(np.ones((1, 3))), np.array([1.0]), np.array([rng.uniform(2, 5)])),
        *(np.zeros(3), rng.uniform(1, 3, 3)),
        cost_shift=sparse.eye_array(3, 2),
    )
    return follower, supply_cost


def brute_force(follower, supply_cost, cap):
    """Whole-number prices hold the optimum. The shopper fills up greedily, and ties go the leader's way."""
    profits = []
    for prices in itertools.product(range(cap + 1), repeat=2):
        margin = np.r_[prices, 0] - supply_cost
        gain = -follower.cost - np.r_[prices, 0] + 1e-6 * margin
        bought = np.zeros(3)
        for good in np.argsort(-gain):
            wanted = follower.row_upper[0] if gain[good] > 0 else follower.row_lower[0]
            bought[good] = np.clip(wanted - bought.sum(), 0, follower.upper[good])
        profits.append(margin @ bought)
    return max(profits)


@pytest.mark.parametrize("seed", range(8))
def test_pricing_equals_brute_force(seed):
    follower, supply_cost = shopper(seed)
    system = Optimality(follower, cp.Variable(2), (0, 7))
    profit = system.payment - supply_cost @ system.primal
    optimum = brute_force(follower, supply_cost, 7)

    found = Alternation(system, profit).run(first=7)
    prices, bought = system.leader.value, system.primal.value
    assert found.objective <= optimum + 1e-6
    assert found.objective == pytest.approx((np.r_[prices, 0] - supply_cost) @ bought, abs=1e-6)
    assert (follower.cost + np.r_[prices, 0]) @ bought == pytest.approx(follower.respond(prices).cost)
    assert best(system, profit, 10, warm=True).objective == pytest.approx(optimum, abs=1e-5)


def market():
    """Rivals offer 4 MW at 10 and 10 MW at 30 for a load of 7 MW. The leader bids price and quantity."""
    follower = Follower(
        *(np.array([10.0, 30.0, 0.0]), sparse.csr_array(np.ones((1, 3))), np.array([7.0]), np.array([7.0])),
        *(np.zeros(3), np.array([4.0, 10.0, 0.0])),
        cost_shift=sparse.csr_array(([1.0], ([2], [0])), (3, 2)),
        upper_shift=sparse.csr_array(([1.0], ([2], [1])), (3, 2)),
    )
    return Optimality(follower, cp.Variable(2), (0, [50, 8]))


def test_a_bidder_withholds_to_keep_the_price_high():
    system = market()
    profit = system.value_at_duals([2]) - 2 * system.primal[2]
    # Selling 3 MW at 30 earns 84; all 7 MW at 10 would earn 56.
    assert best(system, profit, 50).objective == pytest.approx(84)
    assert system.row_dual.value == pytest.approx([30])
    assert Alternation(system, profit).run(first=[20, 2]).objective == pytest.approx(84)


def test_a_product_that_is_not_linear_is_refused():
    with pytest.raises(ValueError, match="own_columns"):
        market().value_at_duals([0])


def test_an_infinite_big_m_is_refused():
    with pytest.raises(ValueError, match="big-M"):
        market().complementarity((-np.inf, np.inf))
