import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from contract import baseline, make, profit

from evgym.baselines import make_policy
from evgym.baselines.tariff.foresight import best_path, bound, candidates, fine_candidates
from evgym.baselines.tariff.rules import Heuristic, cheapest
from evgym.envs.tariff.actions import encode, from_physical
from evgym.envs.tariff.dynamics import replay
from evgym.envs.tariff.state import TARIFFS


def begun(**changes):
    env = make("tariff", **changes)
    env.reset(seed=0)
    return env.unwrapped.simulation.known(0)


def earnings(known, offers, plans):
    """For plans [plan, month, action]."""
    customers, total = np.full(len(plans), known.customers), 0.0
    for month in range(plans.shape[1]):
        outcomes = replay(known, plans[:, month].copy(), customers, offers[month // 12], month // 12)
        customers, total = outcomes["customers"], total + outcomes["profit"]
    return total


def test_the_plan_equals_enumeration_over_two_contracts():
    known, actions = begun(years=1, base_rate_per_year=6), encode(np.array([0.0, 60.0]), 0, 4.0)
    every = earnings(known, [known.offer], actions[list(itertools.product(range(2), repeat=12))])
    path, earned = best_path(known, np.array([known.offer]), actions, states=400)
    assert len(np.unique(path[:, 0])) == 2
    assert earned == pytest.approx(every.max(), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_no_search_passes_the_bound_on_any_table(seed):
    rng, known = np.random.default_rng(seed), begun(base_rate_per_year=3 * seed, rate_gain_per_year=2)
    days = known.table.days * rng.uniform(0.5, 1.5, known.table.days.shape) if seed else known.table.days
    known, offers = replace(known, table=known.table._replace(days=days)), rng.uniform(50, 400, 2)
    path, earned = best_path(known, offers, candidates(known.table, 21), states=60)
    for size in np.geomspace(0.3, 0.01, 40):
        tried = (path + size * rng.normal(size=(200, 24, 3)) * (rng.random((200, 24, 1)) < 0.1)).clip(-1, 1)
        if (totals := earnings(known, offers, tried)).max() > earned:
            path, earned = tried[totals.argmax()], totals.max()
    assert earned <= bound(known, offers, cells=1000, bins=300)


def test_grid_earns_what_it_plans_when_the_offer_holds_and_the_oracle_more():
    env = make("tariff", rival_offer_spread=0)
    rule, grid, oracle = (baseline("tariff", name, env) for name in ("rule", "grid", "oracle"))
    earned = profit(env, grid, seed=0)
    assert earned == pytest.approx(grid.plan.objective)
    assert profit(env, rule, seed=0) < earned < profit(env, oracle, seed=0)


def test_mpc_earns_what_the_oracle_does_when_the_offer_holds():
    env = make("tariff", rival_offer_spread=0)
    mpc, oracle = make_policy("mpc", env, points=21), make_policy("oracle", env, points=21, cells=2)
    earned = profit(env, mpc, seed=0)
    assert earned == pytest.approx(mpc.plan.objective, rel=0.005)
    assert earned == pytest.approx(profit(env, oracle, seed=0))


@pytest.mark.parametrize("name", ["myopic", "grid", "mpc", "oracle"])
def test_a_plan_may_first_be_read_after_the_last_month(name):
    env = make("tariff")
    early, late = baseline("tariff", name, env), baseline("tariff", name, env)
    profit(env, early, seed=0)
    assert late.plan.objective == (early.plan.objective if name == "oracle" else 0)


def test_mpc_plays_each_year_as_if_that_years_offer_held():
    env = make("tariff", rival_offer_spread=0.5)
    mpc, simulation = baseline("tariff", "mpc", env), env.unwrapped.simulation
    profit(env, mpc, seed=1)
    profit(env, mpc, seed=0)
    offers, known = simulation.future(0).offers, simulation.known(0)
    played = np.array(
        [
            from_physical(np.array(month), known.terms.round_trip)
            for month in simulation.months[0][list(TARIFFS)].tolist()
        ]
    )
    assert abs(offers[1] / offers[0] - 1) > 0.1
    actions, first = fine_candidates(known.table, 21), begun()
    second = replace(first, totals=known.totals[1:], customers=simulation.months["customers"][0, 11])
    assert played[:12] == pytest.approx(best_path(first, offers[[0, 0]], actions, 40)[0][:12])
    assert played[12:] == pytest.approx(best_path(second, offers[1:], actions, 40)[0])


@pytest.mark.parametrize("worth", [1.2, 20.0])
@pytest.mark.parametrize("wanted", [-5000, -400, 0, 150, 5000])
def test_no_tariffs_give_owners_as_much_for_less(wanted, worth):
    known = begun()
    chosen = encode(
        *cheapest(
            np.array([700.0]), np.array([float(wanted)]), np.array([worth]), tuple(known.table), known.terms
        )
    )

    def kept(actions):
        outcomes = replay(known, actions, 700.0, known.offer, 0)
        return outcomes["profit"] - worth * (wanted - outcomes["owner_profit"]).clip(0) * 700 / 12

    assert kept(chosen)[0] >= kept(candidates(known.table, 2001)).max() - 50
    assert kept(chosen)[0] == pytest.approx(kept(fine_candidates(known.table, 2001)).max(), rel=0.01)


def test_the_heuristic_holds_its_fleet_at_the_size_that_it_aims_for_and_then_harvests():
    known = begun(first_customers=400, growth_per_year=0)

    def outcome(step, harvest):
        options = {"log_share": np.log(0.1), "growth": 0, "gain": 1, "ceiling": 1, "log_worth": 3}
        rule = Heuristic(SimpleNamespace(**options, harvest=harvest), known)
        return replay(known, rule.act(replace(known, month=step))[None], 400.0, known.offer, 0)[0]

    held = outcome(0, harvest=0)
    assert held["customers"] == pytest.approx(400)
    assert outcome(21, harvest=1)["owner_profit"] == pytest.approx(held["owner_profit"] - known.offer / 2)
    most = replay(known, candidates(known.table, 21), 400.0, known.offer, 0)["profit"].max()
    assert outcome(23, harvest=0)["profit"] == pytest.approx(most)


def test_the_heuristic_beats_fixed_tariffs():
    env = make("tariff")
    rule, grid, heuristic = (
        profit(env, baseline("tariff", name, env), seed=0) for name in ("rule", "grid", "heuristic")
    )
    assert rule < grid < heuristic
