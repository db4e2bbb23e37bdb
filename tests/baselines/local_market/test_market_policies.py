import itertools

import cvxpy as cp
import numpy as np
import pytest
from contract import play
from lots import car, local_market, steady_prices, wild_prices

from evgym.baselines import make_policy
from evgym.baselines.bilevel.optimality import Optimality
from evgym.baselines.local_market import followers, network, search
from evgym.baselines.local_market.model import Model
from evgym.baselines.solver import solve
from evgym.envs.local_market.dynamics import replay
from evgym.errors import SolverError
from evgym.fleet import pooled

FULL_SIZE = {"vehicles": 500, "stations": 250}


def known(env, seed=0):
    env.reset(seed=seed)
    return env.unwrapped.simulation.known(0)


def test_the_milp_equals_brute_force():
    """Two large cars stay for the first two hours. The grid holds the prices at which anyone changes.

    Flexible charging pays below 108, or 88 for a V2G car. At 108, reserve at 20/0.81 makes up for the difference.
    """
    day = known(local_market(steady_prices(np.r_[20, 35, [60] * 22]), scenarios=1, price_cap_per_mwh=130))
    market, cars = day._market, np.array([[car(1, 0, 2, 10, 15, scale=40), car(3, 0, 2, 8, 12, scale=40)]])
    lot = pooled.pool(cars, market.settings.tariffs, 0.9, 0.95, np.zeros(24), 0.0, traded=True)
    model = Model(market, lot, day.forecast, "HIGHS")
    plan = solve(model.milp)
    found = model.verified()

    def best(prices, hours, entries, grids):
        tried = []
        for values in itertools.product(*grids):
            trial = prices.copy()
            trial[hours, entries] = np.squeeze(values)
            tried.append((replay(market, lot, trial, day.forecast).ledger.sum(), trial))
        return max(tried, key=lambda item: item[0])

    # The others' hours are alike from the third on, and only losses tie them to the lot.
    prices = np.tile([130.0, 0, 0, 0, 130], (24, 1))
    for hours in (0, 1, slice(2, 8), slice(8, 24)):
        for entry in (3, 4):
            _, prices = best(
                prices,
                hours,
                entry,
                [np.add.outer(np.arange(70, 131, 5), [-1e-4, 1e-4]).clip(0, 130).ravel()],
            )
    energy = np.add.outer([60, 88, 98, 108, 130], [-1e-4, -2e-4]).ravel()
    most, _ = best(prices, [0, 1, 0, 1], [0, 0, 2, 2], [energy, energy, *[(1e-4, 20 / 0.81 + 1e-3, 30)] * 2])

    assert plan.status == "optimal"
    assert most <= plan.bound
    assert found.outcome.ledger.sum() == pytest.approx(most, rel=1e-4)
    assert found.objective == pytest.approx(plan.objective, rel=1e-4)


@pytest.mark.parametrize("pricing", ["pay_as_bid", "uniform"])
def test_the_followers_answer_as_planned(pricing):
    env = local_market(
        steady_prices(np.random.default_rng(0).uniform(20, 80, 24)), pricing=pricing, **FULL_SIZE
    )
    day = known(env)
    model = Model(day._market, day.lot, day.forecast, "HIGHS")
    found = model.alternate_from(np.tile(0.9 * day._market.caps, (24, 1)), penalty=1.0)
    assert found.objective == pytest.approx(found.promised, rel=1e-3)

    actions = iter(found.actions.astype(np.float32))
    earned = sum(step[4]["profit"] for step in play(env, lambda _: next(actions), 0))
    assert earned == pytest.approx(found.outcome.ledger.sum(), rel=1e-9)
    assert earned == pytest.approx(found.objective, rel=1e-3)
    # Another solver, from a cold start, meets no tie that matters.
    fresh = model.system.follower.respond(found.prices.T.ravel()).primal[: len(day.lot.cost)]
    assert day.lot.structure.expectation @ fresh == pytest.approx(
        found.outcome.lot.trades_mw.ravel(), abs=1e-6
    )


def test_where_a_limit_binds_prices_keep_the_lot_within_it():
    day = known(
        local_market(steady_prices(np.r_[[60] * 10, 0, [60] * 13]), lot_bus=708, scenarios=1, **FULL_SIZE)
    )
    model = Model(day._market, day.lot, day.forecast, "HIGHS")
    tempting = np.tile([100.0, 0, 1, 0, 100], (24, 1))
    tempting[10, 0] = 87
    assert model.post(tempting).outcome.ledger[-1] < -100
    found, plan = search.find(model, time_limit=0, gap=0.05)
    assert found.outcome.ledger[-1] > -5
    assert plan.settled <= plan.bound


@pytest.mark.parametrize("seed", range(3))
def test_the_big_ms_cut_off_no_answer(seed):
    """At any prices, the dual within its derived limits still reaches the follower's optimum."""
    day = known(local_market(wild_prices(seed), price_cap_per_mwh=(60, 150, 900)[seed]), seed)
    follower, rng = followers.lower_level(day._market, day.lot), np.random.default_rng(seed)
    caps = np.repeat(day._market.caps, 24)
    system = Optimality(follower, cp.Variable(len(caps)), (0, caps))
    low, high = system.dual_range(followers.dual_range(day._market, day.lot))
    prices = cp.Parameter(len(caps))
    rows = [*system.dual_feasibility, system.dual >= low, system.dual <= high, system.leader == prices]
    problem = cp.Problem(cp.Maximize(follower.sides.level @ system.dual), rows)
    for shares in (rng.uniform(size=len(caps)), rng.integers(2, size=len(caps)), 0, 1):
        prices.value = shares * caps
        assert solve(problem).objective == pytest.approx(follower.respond(prices.value).cost, abs=1e-6)


@pytest.mark.parametrize("lot_bus", [701, 709])
def test_linearised_distflow_lies_just_below_the_ac_flow(lot_bus):
    day = known(local_market(lot_bus=lot_bus, price_cap_per_mwh=200, **FULL_SIZE))
    market, rng = day._market, np.random.default_rng(0)
    planes, errors = network.linear_network(market, day.lot), []
    for _ in range(12):
        outcome = replay(market, day.lot, rng.uniform(0, market.caps, (24, 5)), day.forecast)
        exact = outcome.flow.loss_mw, *(e.max(axis=1, initial=0) for e in market.site.excess(outcome.flow))
        for family, truth in zip(planes, exact, strict=True):
            assert (family.at(outcome.points) <= truth + 1e-9).all()
        errors.append(1 - planes.loss_mw.at(outcome.points).sum() / exact[0].sum())
    assert max(errors) < 0.02


def test_a_time_limit_too_short_for_the_milp_still_gives_a_plan_and_a_bound(monkeypatch):
    monkeypatch.setattr(search, "_PENALTIES", search._PENALTIES[:1])
    env = local_market(scenarios=1, generators=[], **FULL_SIZE)
    env.reset(seed=0)
    plan = make_policy("bilevel", env, time_limit=1e-3).plan
    assert plan.status == "time_limit"
    assert plan.objective < plan.bound < 1.05 * plan.objective


def test_by_default_no_solve_is_on_the_clock(monkeypatch):
    limits = []
    monkeypatch.setattr(search, "solve", lambda *a, **k: limits.append(k.get("time_limit")) or solve(*a, **k))
    monkeypatch.setattr(search, "_PENALTIES", (1.0,))
    env = local_market(scenarios=1, generators=[], load_shape=(0,) * 24)
    env.reset(seed=0)
    assert make_policy("bilevel", env).plan.status == "feasible"
    assert limits == [None]


def test_the_milp_runs_no_generator_that_prices_cannot_single_out():
    """One twin alone would pay, but both break the limits. The third would pay only at the cap itself."""
    twin, dear = ({"bus": 740, "max_kw": kw, "cost_per_mwh": cost} for kw, cost in ((1500, 50), (100, 100)))
    for generators, energy in (([twin, twin], 40.0), ([dear], 200.0)):
        day = known(local_market(steady_prices(energy), vehicles=1, scenarios=1, generators=generators))
        model = Model(day._market, day.lot, day.forecast, "HIGHS")
        assert solve(model.milp).bound == pytest.approx(model.verified().objective, rel=1e-3)


def test_a_plan_is_optimal_only_if_the_ac_flow_bears_it_out(monkeypatch):
    monkeypatch.setattr(network, "tariffs", lambda market: (0.0, 0.0, 0.0))
    env = local_market(vehicles=1, scenarios=1, generators=[])
    env.reset(seed=0)
    plan = make_policy("bilevel", env, gap=1e-3).plan
    assert plan.gap < 1e-3 < 1 - plan.settled / plan.bound
    assert plan.status == "feasible"


def test_a_solver_that_takes_no_time_limit_is_not_passed_over():
    day = known(local_market(vehicles=1, scenarios=1, generators=[]))
    model = Model(day._market, day.lot, day.forecast, "SCIPY")
    with pytest.raises(SolverError, match="cannot give SCIPY a time limit"):
        search._branch(model, model.post(np.zeros((24, 5))), 1.0, 0.0)


@pytest.mark.parametrize(
    ("pricing", "posted"), [("pay_as_bid", [90, 50, 8, 50, 90]), ("uniform", [90, 90, 8, 90, 90])]
)
def test_the_rule_posts_a_fixed_mark_up(pricing, posted):
    env = local_market(pricing=pricing)
    env.step(make_policy("rule", env).predict(env.reset(seed=0)[0])[0])
    assert env.unwrapped.simulation.state["prices"][0, 0] == pytest.approx(posted, abs=1e-4)
