import itertools
from dataclasses import replace

import numpy as np
import pytest
from contract import baseline, make, profit

from evgym.baselines.tariff.foresight import best_path, bound, candidates, profits
from evgym.envs.tariff import months as m


def begun(**changes):
    env = make("tariff", **changes)
    env.reset(seed=0)
    return env.unwrapped.simulation.known(0)


def earnings(known, offers, plans):
    """For plans [plan, month, action]."""
    customers, total = np.full(len(plans), known.customers), 0.0
    for month in range(plans.shape[1]):
        outcomes = known.play(plans[:, month].copy(), customers, offers[month // 12], month // 12)
        customers, total = outcomes[:, m.CUSTOMERS], total + profits(outcomes)
    return total


def test_the_plan_equals_enumeration_over_two_contracts():
    known, actions = begun(years=1, base_rate_per_year=6), m.encode(np.array([0.0, 60.0]), 0, 4.0)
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
