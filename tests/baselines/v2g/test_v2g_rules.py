import dataclasses

import numpy as np
import pytest
from made_up_markets import energy, price_table
from v2g_days import car, follow, make, market, staged

from evgym import InputError
from evgym.baselines import fitting, make_policy
from evgym.envs.v2g import state as s


@pytest.fixture(autouse=True)
def short_fits(monkeypatch):
    monkeypatch.setattr(fitting.Fitted, "fit_episodes", 16)
    monkeypatch.setattr(fitting, "_kept", {})


def daily(*cheap_hours, cheap=10.0, dear=60.0):
    return lambda hours: np.where(np.isin(hours % 24, cheap_hours), cheap, dear)


def played(name, env, seed=0, day=None, **options):
    env.reset(seed=seed, options=day and {"day": day})
    return follow(env, make_policy(name, env, **options)), env.unwrapped.simulation.state["records"][0]


def test_the_timer_by_hand():
    # From noon, 02:00 is hour 14. The second car leaves at 01:00, so its guarantee makes it charge before.
    env = staged([car(6, 20, need=15), car(6, 13, need=4)], market(25), fleet={"charger_kw": 10})
    info = follow(env, make_policy("timer", env, hour=2))
    charged = env.unwrapped.simulation.state["records"][0, :, s.CHARGED]
    assert charged == pytest.approx([0] * 12 + [4, 0, 10, 5] + [0] * 8, abs=1e-4)
    assert info["profit"] == pytest.approx(19 * (40 - 25) / 1000, rel=1e-4)


def test_the_timer_buys_its_load_and_sells_nothing():
    info, records = played("timer", make(vehicles=400), hour=2)
    assert (records[:, s.POSITION] <= 0).all()
    assert not records[:, [s.SPIN, s.NON_SPIN]].any()
    assert records[:, s.POSITION].argmin() == 14
    assert -records[:, s.POSITION].sum() == pytest.approx(info["charged_kwh"], rel=0.15)


@pytest.mark.parametrize(("hour", "step"), [(1, 13), (2, 14), (3, 14), (4, 15)])
def test_the_timer_follows_the_clock_when_it_skips_an_hour(hour, step):
    table = price_table(40, energy_da=energy)
    # On 21 January, 02:00 becomes 03:00.
    table = dataclasses.replace(table, offset=table.offset + 3600 * (np.arange(24 * 40) >= 24 * 20 + 2))
    _, records = played("timer", make(prices=table, vehicles=50), day="2024-01-20", hour=hour)
    assert records[:, s.CHARGED].argmax() == step


def test_the_timers_hour_is_fitted_unless_given():
    env = make(prices=price_table(40, energy_da=daily(22, 23)))
    assert played("timer", env)[0] == played("timer", env, hour=22)[0] != played("timer", env, hour=21)[0]
    with pytest.raises(InputError, match="hour"):
        make_policy("timer", env, hour=24)


def test_the_heuristic_by_hand():
    # With one price and no reserve, all that is left is to charge in the two cheap hours.
    env = make(vehicles=1, prices=price_table(40, energy_da=daily(23, 0)))
    env.reset(seed=0)
    env.unwrapped.simulation.vehicles.fleet[0, :, 0] = car(2, 20, need=8)
    assert follow(env, make_policy("heuristic", env))["profit"] == pytest.approx(
        8 * (40 - 10) / 1000, rel=0.02
    )


@pytest.mark.parametrize(("calls", "chosen"), [(0, s.SPIN), (24, s.NON_SPIN)])
def test_the_heuristic_leaves_the_dearer_reserve_where_its_calls_lose_money(calls, chosen):
    flat = {"spin": lambda hours: 0 * hours + 6, "non_spin": lambda hours: 0 * hours + 4}
    env = make(prices=price_table(40, energy_da=daily(2, 3, dear=20), **flat), spin_calls_per_day=calls)
    sold = played("heuristic", env)[1].sum(axis=0)
    assert sold[chosen] == sold[s.SPIN] + sold[s.NON_SPIN] > 0


def test_the_heuristic_sells_energy_into_a_daily_peak():
    peak = price_table(40, energy_da=lambda hours: np.where(hours % 24 == 21, 500.0, 20.0))
    _, records = played("heuristic", make(prices=peak))
    assert np.flatnonzero(records[:, s.POSITION] > 0).tolist() == [9]
    assert records[9, s.DISCHARGED] > 20


def test_the_rules_are_in_order_on_held_out_days():
    env = make(split="validation")
    rule, timer, heuristic = (
        sum(played(name, env, seed)[0]["profit"] for seed in range(8))
        for name in ("rule", "timer", "heuristic")
    )
    assert rule < timer < heuristic
