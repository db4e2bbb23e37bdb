import itertools
from dataclasses import replace

import numpy as np
import pytest
from contract import profit
from retail_cases import hourly_profits, make, table_with
from scipy.optimize import linprog

from evgym.baselines import make_policy
from evgym.baselines.retail import foresight, planning, scenarios
from evgym.baselines.retail.planning import optimise
from evgym.envs.retail.dynamics import replay
from evgym.envs.retail.state import Future, Terms
from evgym.errors import SolverError
from evgym.evaluation.studies.papers.rashidizadeh2018 import case
from evgym.uncertainty.tail import cvar

EVENING = {"hours": [17, 22], "size_ratios": [0.1, 0.2], "price_ratios": [0.9, 0.7]}
BASE = {"sizes_mw": [0.002], "price_ratios": [0.3]}


def small_case(seed, mean_price):
    """Three busy hours under one contract, in six scenarios."""
    rng = np.random.default_rng(seed)
    charge, discharge = np.array([[50, 0.5], [80, 0.3], [120, 0.1]]), np.array([[10, 0.1], [30, 0.6]])
    terms = Terms(charge, discharge, np.array([[[15.0, 5], [25, 30]]]), (np.arange(24) < 3)[None] * 1.0)
    loads = np.zeros((2, 24, 2))
    loads[:, :3] = rng.uniform(20, 100, (2, 3, 2)) * [1, 0.4]
    prices = rng.normal(mean_price, 90, (6, 24))
    return terms, scenarios.Scenarios(prices, np.tile(loads, (3, 1, 1)), rng.dirichlet(np.full(6, 5)))


def best_by_enumeration(terms, drawn, alpha, beta):
    """Every pair of tariffs. Between two kinks in the forward power the profits are linear, so an LP is exact."""
    best, count = -np.inf, len(drawn.probability)
    for charge, discharge in itertools.product(terms.charge, terms.discharge):
        net_kw = drawn.loads[:, :3] @ [charge[1], -discharge[1]]
        kinks = np.unique(np.append(net_kw, [0, 15, 40]).clip(0, 40))
        profits = [
            hourly_profits(charge, discharge, kw * terms.delivers[0], drawn.prices, drawn.loads).sum(axis=1)
            - 3 * (5 * min(kw, 15) + 30 * max(kw - 15, 0)) / 1000
            for kw in kinks
        ]
        for left, right in itertools.pairwise(profits):
            # The variables are the position between the kinks, ζ, and each scenario's η.
            gains = np.r_[drawn.probability @ (right - left), beta, -beta * drawn.probability / (1 - alpha)]
            rows = np.column_stack([left - right, np.ones(count), -np.eye(count)])
            found = linprog(-gains, rows, left, bounds=[(0, 1), (None, None), *[(0, None)] * count])
            best = max(best, drawn.probability @ left - found.fun)
    return best


@pytest.mark.parametrize(
    ("seed", "mean_price", "beta"), [(0, 70, 0), (1, -20, 0), (2, 40, 3), (3, 0, 1), (4, 15, 8)]
)
def test_the_milp_equals_enumeration_at_any_sign_of_the_price(seed, mean_price, beta):
    terms, drawn = small_case(seed, mean_price)
    plan = optimise(terms, drawn, "once", alpha=0.6, beta=beta).plan
    assert plan.objective == pytest.approx(best_by_enumeration(terms, drawn, 0.6, beta), rel=1e-6)
    assert plan.objective == pytest.approx(plan.mean + beta * plan.cvar, rel=1e-6)


def tempting_case():
    """A price is negative in the worst scenario alone, so the first round buys to waste."""
    terms, drawn = small_case(0, 0)
    prices = np.zeros((2, 24))
    prices[:, :2] = [[60, 0], [-50, 400]]
    return terms, scenarios.Scenarios(prices, drawn.loads[[0, 0]] * [40, 0], np.full(2, 0.5))


def test_a_negative_price_in_the_worst_scenario_alone_earns_nothing_from_waste():
    terms, drawn = tempting_case()
    plan = optimise(terms, drawn, "once", alpha=0.5, beta=5).plan
    assert plan.objective == pytest.approx(best_by_enumeration(terms, drawn, 0.5, 5), rel=1e-6)


def test_rounds_share_one_time_limit_and_a_late_one_loses_no_plan(monkeypatch):
    (terms, drawn), solve, limits = tempting_case(), planning.solve, []

    def first_round_only(problem, **options):
        limits.append(options["time_limit"])
        if len(limits) > 1:
            raise SolverError("The solver found no plan in time.")
        return solve(problem, **options)

    monkeypatch.setattr(planning, "solve", first_round_only)
    plan = optimise(terms, drawn, "once", alpha=0.5, beta=5, time_limit=600).plan
    assert limits[1] < limits[0] == 600
    assert plan.status == "time_limit"
    assert plan.objective == pytest.approx(plan.mean + 5 * plan.cvar)
    assert plan.objective - 1e-9 <= best_by_enumeration(terms, drawn, 0.5, 5) < plan.bound


def test_the_default_time_limit_keeps_no_other_solver_out():
    env = make(repricing=False)
    env.reset(seed=0)
    highs, other = (make_policy("oracle", env, solver=name).plan for name in ("HIGHS", "SCIPY"))
    assert other.objective == pytest.approx(highs.objective, rel=1e-3)


@pytest.mark.parametrize("beta", [0, 1, 15])
def test_the_papers_milp_equals_enumeration_of_all_tariff_pairs(beta):
    terms, drawn, best = case.terms(), case.scenarios(), -np.inf
    for charge, discharge in itertools.product(terms.charge, terms.discharge):
        # With no surplus and one block price, the objective is linear in the power: an end is best.
        for kw in (0, (drawn.loads @ [charge[1], -discharge[1]]).min()):
            profits = (
                hourly_profits(charge, discharge, kw, drawn.prices, drawn.loads).sum(axis=1) - 24 * 0.063 * kw
            )
            best = max(best, drawn.probability @ profits + beta * cvar(profits, 0.95, drawn.probability))
    assert case.solve(beta, 1.0).plan.objective == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("pricing", ["hourly", "once"])
@pytest.mark.parametrize(("seed", "mean_price"), [(0, 70), (1, 0), (2, -30), (3, 150)])
def test_the_oracles_search_equals_the_milp(seed, mean_price, pricing):
    terms, drawn = small_case(seed, mean_price)
    blocks = np.array([terms.blocks[0], [[6, 1], [6, 20]], [[9, 2], [0, 0]]])
    terms = replace(terms, blocks=blocks, delivers=np.eye(24)[[0, 0, 2]] + np.eye(24)[[1, 1, 3]])
    future = Future(drawn.prices[:2].ravel(), drawn.loads[:2].reshape(48, 2))
    expected = optimise(terms, scenarios.realised(future), pricing).plan.objective
    plan, decisions = foresight.search(terms, future, pricing == "hourly")
    settled = replay(terms, decisions.signed_kw, decisions.posted, future.loads[None], future.prices[None])[
        0
    ].sum()
    assert (plan.objective, settled) == pytest.approx((expected, expected), rel=1e-6)


def test_the_oracle_proves_a_month_of_negative_prices_without_repricing():
    env = make(days=30, repricing=False, prices=table_with(lambda values, _: values - 25))
    oracle = make_policy("oracle", env, time_limit=1e-3)
    assert profit(env, oracle, seed=2) == pytest.approx(oracle.plan.bound, rel=1e-6)
    assert oracle.plan.status == "optimal"
    assert (env.unwrapped.simulation.future(0).prices < 0).sum() > 100


@pytest.mark.parametrize(
    "contracts", [[], [EVENING, EVENING | {"price_ratios": [0.8, 0.5]}], [EVENING, BASE]]
)
def test_the_oracle_earns_its_plan_with_any_contracts_at_negative_prices(contracts):
    env = make(contracts=contracts, prices=table_with(lambda values, _: values - 25))
    oracle = make_policy("oracle", env)
    assert profit(env, oracle, seed=2) == pytest.approx(oracle.plan.bound, rel=1e-6)
    assert env.unwrapped.simulation.future(0).prices.min() < 0
    assert make_policy("oracle", env, solver="HIGHS").plan.bound == pytest.approx(oracle.plan.bound, rel=1e-6)


@pytest.mark.parametrize("settings", [{"days": 2}, {"repricing": False}])
def test_a_plan_replayed_on_its_scenarios_earns_what_it_planned(settings):
    env = make(**settings)
    simulation, profits = env.unwrapped.simulation, []
    observation, _ = env.reset(seed=1)
    drawn = scenarios.sampled(simulation.known(0), 6, 2, seed=0)
    policy = make_policy("cvar", env, scenarios=6, fleets=2, alpha=0.5, beta=2)
    plan, actions = policy.plan, []
    for _ in range(simulation.steps):
        actions.append(policy.predict(observation)[0])
        env.step(actions[-1])
    for prices, loads in zip(drawn.prices, drawn.loads, strict=True):
        env.reset(seed=1)
        simulation.hours["price"][0], simulation.hours["load"][0] = prices, loads
        profits.append(sum(env.step(action)[4]["profit"] for action in actions))
    mean, tail = drawn.probability @ profits, cvar(profits, 0.5, drawn.probability)
    assert (plan.mean, plan.cvar, plan.objective) == pytest.approx((mean, tail, mean + 2 * tail), rel=1e-6)


def test_the_papers_form_loses_nothing_or_says_why_it_cannot():
    terms, drawn = small_case(0, 300)
    assert optimise(terms, drawn, "once").metrics[:, 3].max() > 1
    assert optimise(terms, drawn, "once", surplus=False).metrics[:, 3].max() < 1e-6
    with pytest.raises(SolverError, match="owners sell more than they buy"):
        optimise(terms, replace(drawn, loads=drawn.loads * [0.01, 1]), "once", surplus=False)
