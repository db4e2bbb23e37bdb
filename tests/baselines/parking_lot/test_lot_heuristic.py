from types import SimpleNamespace

import numpy as np
import pytest
from contract import play, profit
from lots import parking_lot, steady_prices, wild_prices

from evgym.baselines import make_policy
from evgym.baselines.parking_lot.rules import Heuristic

SIGNS = SimpleNamespace(**dict.fromkeys(Heuristic.candidates, 0.0))
SPLIT = ("1970-01-18", "1970-01-19")


@pytest.fixture(autouse=True)
def quick_fit(monkeypatch):
    monkeypatch.setattr(Heuristic, "fit_episodes", 12)


def test_it_buys_in_the_one_cheap_hour():
    """All come at 10:00, stay for nine hours or more, and can be filled in an hour. Only 14:00 is below the tariffs."""
    traffic = {"arrival_median_hour": 10.2, "arrival_sigma": 0, "early_stays": (0, 0, 1), "late_hour": 12}
    table = steady_prices(np.where(np.arange(24) == 14, 10.0, 90.0), spin=None, called=None)
    env = parking_lot(table, traffic=traffic, station_kw=50)
    simulation = env.unwrapped.simulation
    steps = play(env, lambda _: Heuristic(SIGNS, day := simulation.known(0)).act(day), 0)
    bought = [step[4]["energy_kwh"] for step in steps]
    assert np.flatnonzero(np.round(bought, 6)).tolist() == [14]
    assert sum(step[4]["profit"] for step in steps) == pytest.approx(
        profit(env, make_policy("oracle", env), 0)
    )


@pytest.mark.parametrize(("called", "holds"), [(0.01, True), (0.9, False)])
def test_it_holds_reserve_only_where_the_calls_leave_a_profit(called, holds):
    env = parking_lot(steady_prices(spin=5.0, called=called), split_dates=SPLIT)
    policy = make_policy("heuristic", env)
    steps = play(env, lambda observation: policy.predict(observation)[0], 0)
    assert any(step[4]["ledger"]["reserve"] > 0 for step in steps) == holds


def test_it_plays_as_it_was_fitted_under_either_control():
    envs = [parking_lot(wild_prices(0), control=control) for control in ("fleet", "vehicle")]
    envs[0].reset(seed=0)
    fitted = Heuristic.profits(SIGNS, envs[0].unwrapped.simulation)[0]
    for env in envs:
        known = env.unwrapped.simulation.known
        steps = play(env, lambda _, known=known: Heuristic(SIGNS, known(0)).act(known(0)), 0)
        assert sum(step[4]["profit"] for step in steps) == pytest.approx(fitted, rel=1e-5)


def test_it_beats_the_rule_on_later_days():
    env = parking_lot(wild_prices(0), split="test", split_dates=SPLIT)
    heuristic, rule = (make_policy(name, env) for name in ("heuristic", "rule"))
    assert sum(profit(env, heuristic, seed) - profit(env, rule, seed) for seed in range(4)) > 0
