import itertools
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from contract import profit
from retail_cases import hourly_profits, make, table_with

from evgym.baselines import make_policy
from evgym.baselines.retail.rules import Heuristic
from evgym.envs.retail.settings import RetailSettings
from evgym.markets.quota import step_of

PLAIN = {name: values[0] for name, values in Heuristic.candidates.items()} | {"worth": 1.0}
BLOCKS = {"sizes_mw": [0.01] * 3, "prices_per_mwh": [40, 45, 60]}


def steady_day(**settings):
    """Owners charge 100 kW and sell 30 around the clock, and the pool has always been at 50."""
    env = make(prices=table_with(lambda values, _: np.full_like(values, 50.0)), **settings)
    env.reset(seed=0)
    return replace(env.unwrapped.simulation.known(0), expected=np.tile([100.0, 30.0], (2, 24, 1)))


@pytest.mark.parametrize(("cover", "signed_kw"), [(0.15, [15, 0]), (0.25, [20, 5]), (0.9, [20, 20])])
def test_it_signs_the_blocks_below_the_pool_price_until_demand_is_covered(cover, signed_kw):
    known = steady_day(contracts=[BLOCKS, BLOCKS])
    action = Heuristic(SimpleNamespace(**PLAIN | {"cover": cover}), known).act(known)
    assert 30 * action[2:] == pytest.approx(signed_kw)


@pytest.mark.parametrize("price", [5.0, 50.0, 62.0, 900.0])
def test_its_tariffs_are_the_best_at_the_last_price_times_its_usual_rise(price):
    known = steady_day(contracts=[BLOCKS])
    heuristic, terms = Heuristic(SimpleNamespace(**PLAIN | {"cover": 0.1}), known), known.terms
    last, rise = np.log((price + 10) / 1.2 / 60), np.log(1.2)
    action = heuristic.act(replace(known, hour=5, trends=np.array([last, 0, 0, 0, 0, rise])))
    best = max(
        itertools.product(range(7), range(5)),
        key=lambda pair: hourly_profits(
            terms.charge[pair[0]], terms.discharge[pair[1]], 10.0, price, np.array([100.0, 30.0])
        ),
    )
    assert (step_of(action[0], 7), step_of(action[1], 5)) == best


@pytest.mark.parametrize("settings", [{}, {"repricing": False, "charge_curve": "paper", "contracts": []}])
def test_it_beats_the_rule_on_later_days(settings, monkeypatch):
    monkeypatch.setattr(Heuristic, "fit_episodes", 64)
    env = make(split="validation", **settings)
    heuristic, rule = (make_policy(name, env) for name in ("heuristic", "rule"))
    assert sum(profit(env, heuristic, seed) - profit(env, rule, seed) for seed in range(12)) > 0


def test_a_large_market_is_fitted_as_a_small_one_with_contracts_to_scale():
    large = RetailSettings.parse({"vehicles": 1000, "contracts": [BLOCKS]})
    small = RetailSettings.parse(Heuristic.fit_settings(large))
    assert small.vehicles == 100
    assert small.contracts[0].sizes_mw == pytest.approx([0.001] * 3)
