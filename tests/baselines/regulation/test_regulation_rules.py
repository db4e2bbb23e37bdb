import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from contract import play, profit
from small_worlds import ENV, SMALL, finish, flat_prices, with_cars

from evgym.baselines import make_policy
from evgym.evaluation import evaluate

NIGHT = [60, 60, 60, 10, 10, 10] + [60] * 18


def test_the_timer_waits_for_its_hour_but_never_misses_a_departure():
    env = with_cars([(0, 9, 10, 15), (0, 2, 10, 10)], flat_prices(energy_rt=[40, 30, 20, 10, 0] + [99] * 19))
    assert finish(env, make_policy("timer", env, hour=3)) == pytest.approx(
        (10 * 40 + 5 * 50 + 10 * 20) / 1000
    )


def test_the_timer_keeps_to_the_local_clock_when_it_changes():
    prices = flat_prices(100, energy_rt=30).assign(
        time=lambda t: pd.DatetimeIndex(t.time).tz_convert("Europe/Oslo")
    )
    env = gym.make(ENV, prices=prices, split="all", vehicles=3)
    for day, step in (("2024-03-29", 16), ("2024-03-30", 15)):
        timer, pops = make_policy("timer", env, hour=4), []
        play(env, lambda o: pops.append(timer.predict(o)[0][0]) or np.zeros(4), 0, day=day)  # noqa: B023
        assert pops == [-1] * step + [1] * (24 - step)


def test_the_timers_hour_is_the_cheap_one_of_the_training_days():
    prices = flat_prices(60, energy_rt=NIGHT)
    prices.loc[42 * 24 :, "energy_rt"] = np.resize(np.roll(NIGHT, -5), 18 * 24)
    env = gym.make(ENV, prices=prices, split="test", vehicles=10)
    assert profit(env, make_policy("timer", env), 0) == profit(env, make_policy("timer", env, hour=3), 0)
    assert profit(env, make_policy("timer", env), 0) < profit(env, make_policy("timer", env, hour=22), 0)


@pytest.mark.parametrize(
    ("products", "world"),
    [
        ({}, {"protect_departures": False}),
        ({"reg_down": 12, "reg_down_deployed": 0.25}, {"gate": "hour_ahead", "control": "vehicle"}),
        ({"spin": 30, "spin_deployed": 0.0}, {}),
    ],
)
def test_the_heuristic_comes_near_the_optimiser_whatever_is_traded(products, world):
    prices = flat_prices(energy_rt=NIGHT, **products)
    policies = ["rule", "heuristic", "deterministic:cohorts=8"]
    found = evaluate(ENV, policies, episodes=4, score=False, prices=prices, vehicles=20, **world)
    rule, heuristic, optimiser = (found[name]["mean"] for name in policies)
    assert heuristic - rule > 0.9 * (optimiser - rule) > 0


def test_the_heuristic_sells_nothing_unbacked_at_the_hour_ahead_gate():
    found = evaluate(ENV, "heuristic", episodes=4, score=False, gate="hour_ahead", vehicles=8, **SMALL)[
        "heuristic"
    ]
    assert found["metrics"]["unbacked_kwh"] == pytest.approx(0, abs=1e-3)
    assert found["ledger"]["reg_down"] > 0
