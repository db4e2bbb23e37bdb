import pickle

import numpy as np
import pytest
from made_up_markets import energy, price_table, session_table
from v2g_days import car, follow, make, market, staged

from evgym import InputError
from evgym.baselines import make_policy
from evgym.envs.v2g import state as s
from evgym.fleet import vehicles as v


@pytest.mark.parametrize("step", [23, 24, 31])
def test_nothing_is_seen_before_its_time(step):
    seen, hour = [], max(step - 24, 0)
    for changed in (False, True):
        env = make(vehicles=30, fleet={"unplanned_departures": 0.5}, control="vehicle")
        simulation = env.unwrapped.simulation
        env.reset(seed=0)
        day, cars = simulation.state["markets"][0], simulation.vehicles.fleet[0]
        if changed:
            day[hour:, s.REAL_TIME] += 100
            day[hour:, s.SPIN_CALLED :] = 1
            cars[v.NEED_KWH, cars[v.ARRIVAL] > hour] /= 2
            cars[v.LEAVES] = np.where(cars[v.LEAVES] > hour, cars[v.DEPARTURE], cars[v.LEAVES])
            if step < 24:
                day[:, : s.PRICES] *= 2
        observations = [env.step(np.full(34, -0.3))[0] for _ in range(step)]
        seen.append(pickle.dumps((observations, simulation.known(0))))
    assert seen[0] == seen[1]


def test_day_ahead_prices_are_revealed_after_the_last_offer():
    seen = []
    for rise in (0, 30):
        env = make()
        env.reset(seed=0)
        env.unwrapped.simulation.state["markets"][0, 10, s.DAY_AHEAD] += rise
        seen.append([env.step(np.zeros(4))[0] for _ in range(24)][-1])
    assert not np.array_equal(*seen)


def test_vehicles_that_can_be_steered_are_shown():
    env = staged([car(0, 8, need=30), car(0.5, 8, need=30)], market(), control="vehicle")
    observation = [env.step(np.zeros(6))[0] for _ in range(24)][-1]
    assert observation[-8:] == pytest.approx([-1, 1, 3 / 2, 8 / 3, 0, 0, 0, 0])


def test_the_default_fleet_drives_as_in_the_paper():
    env = make(vehicles=20_000, fleet={"models": [{"share": 1, "battery_kwh": 500, "max_kw": 11}]})
    env.reset(seed=0)
    km = (0.9 * 500 - env.unwrapped.simulation.vehicles.fleet[0, v.STORED_KWH]) / 0.22
    assert km.mean() == pytest.approx(63.57, rel=0.02)
    assert np.log(km).var() == pytest.approx(np.log(1 + (45 / 63.57) ** 2), rel=0.04)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"fleet": {"charger_kw": 1}}, "guarantee cannot be met.*charger_kw"),
        ({"fleet": {"target_soc": 0.95}}, "target_soc and max_soc"),
        ({"discharge_tariff_per_mwh": 45}, "discharge_tariff_per_mwh=45.*49.39"),
        ({"forced_outage_rate": 2}, "forced_outage_rate"),
        ({"spin_calls_per_day": -1}, "spin_calls_per_day"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        make(**settings)


def test_a_log_with_energy_prices_alone():
    rng = np.random.default_rng(0)
    log = session_table(np.arange(300) // 5, rng.uniform(7, 10, 300), rng.uniform(1, 9, 300), 8.0)
    env = make(prices=price_table(40, energy_da=energy), sessions=log)
    profits = {}
    for name, options in (("rule", {}), ("stochastic", {"scenarios": 3}), ("oracle", {})):
        env.reset(seed=0)
        policy = make_policy(name, env, **options)
        books = follow(env, policy)
        profits[name] = books["profit"]
        assert books["spin"] == books["non_spin"] == books["penalty"] == 0
        assert abs(sum(env.unwrapped.simulation.schedule(0)["energy_mw"])) < 8 * 0.011 * 2
    assert profits["rule"] < profits["stochastic"] <= policy.plan.bound


def test_the_guess_is_halfway_from_the_forecast_to_the_day_before():
    env = make()
    env.reset(seed=0)
    simulation = env.unwrapped.simulation
    known = simulation.known(0)
    assert simulation.state["guesses"][0, :, : s.PRICES] == pytest.approx(
        (known.forecast + known.past[-1]) / 2
    )


def test_the_prices_of_an_hour_by_hand():
    env = staged([car(0, 24)], market([30, 120, 10, 50], spin=[4, 0], non_spin=[3, 0]))
    plugged = env.unwrapped.simulation.shadows["plugged"][env.unwrapped.simulation.state["weekend"][0]]
    observation = [env.step(np.zeros(4))[0] for _ in range(24)][-1]
    # Only hour 2 is cheaper than hour 0. Spinning pays 3 beyond the tariff, and 1 more than non-spinning.
    assert observation[22] == pytest.approx(plugged[2] / np.sqrt(1 + plugged[2]))
    assert observation[[28, 31]] == pytest.approx([3 / 3.5, 1 / 2])


def test_what_was_sold_is_shown_beside_what_the_fleet_can_do():
    env = staged([car(0, 8, need=30, max_kw=11)], market(30))
    simulation = env.unwrapped.simulation
    for hour in range(24):
        offer = np.array([-5.5, np.inf, 2, 0.75]) * [hour < 2, 1, 1, 1]
        observation = env.step(simulation.known(0)._action_for(offer))[0]
    # The car can take or give 11 kW, which is 5.5 less and 16.5 more than the position.
    assert observation[6:11] == pytest.approx([*np.cbrt(np.array([-5.5, 5.5, 16.5]) / 22), -0.5, 0.25])


def test_a_physical_offer_and_delivery_arrive_as_given():
    env = staged([car(0, 24), car(0, 24)], market(100, spin=5, non_spin=3))
    simulation = env.unwrapped.simulation
    offers = [
        (0.004, 90, 0.003, 0.001),
        (-0.006, 10_000, 0, 0.002),
        (0.002, -10_000, 0, 0),
        (-0.001, 35, 0, 0),
    ]
    for hour in range(24):
        env.step(simulation.from_physical(0, np.array([*offers[min(hour, 3)], 0.02, 0, 0])))
    assert list(zip(*list(simulation.schedule(0).values())[1:], strict=True))[:4] == [
        pytest.approx(row) for row in (offers[0], (-0.006, None, 0, 0.002), (0.002, None, 0, 0), offers[3])
    ]
    # 5 kW against a position of 4, and 2 of the 3 kW of spinning reserve. No more is kept than was sold.
    ledger = env.step(simulation.from_physical(0, np.array([0, 0, 0, 0, 0.005, 0.002, 0.04])))[4]["ledger"]
    parts = [ledger[name] for name in ("energy", "imbalance", "spin", "non_spin", "penalty")]
    assert parts == pytest.approx([0.4, 0.1, 0.01, 0.003, -1.5 * 0.005])


def test_no_physical_reserve_moves_to_the_product_that_is_traded():
    env = make(prices=price_table(40, energy_da=energy, spin=energy))
    env.reset(seed=0)
    simulation = env.unwrapped.simulation
    env.step(simulation.from_physical(0, np.array([0, 0, 0.003, 0.01, 0, 0, 0])))
    assert [simulation.schedule(0)[name][0] for name in ("spin_mw", "non_spin_mw")] == pytest.approx(
        [0.003, 0]
    )
