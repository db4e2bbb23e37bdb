import os
from pathlib import Path

import numpy as np
import pytest
from contract import play, profit, random_actor
from retail_cases import make, table_with

from evgym.baselines import make_policy
from evgym.envs.retail import demand
from evgym.fleet import vehicles as v
from evgym.training.shaping import shaper_for

# One car, home from 18:00 to 07:00 with 9 kWh driven. It sells 2 kWh, and takes 10 + 2/0.81 at 10 kW.
HABIT = {"weekday_share": 1, "weekend_share": 1, "arrival_hour": 18, "departure_hour": 7, "distance_km": 50}
HABIT |= {"arrival_sd_hours": 0, "departure_sd_hours": 0, "distance_sd_km": 0}
ONE_CAR = {
    "vehicles": 1,
    "fleet": {"habits": [HABIT], "models": [{"share": 1, "battery_kwh": 60, "max_kw": 10}]},
    "charge_curve": {"prices_per_mwh": [100, 200], "shares": [0.5, 0.25]},
    "discharge_curve": {"prices_per_mwh": [30], "shares": [0.5]},
    "contracts": [{"hours": [18, 21], "sizes_mw": [0.003, 0.001], "prices_per_mwh": [70, 40]}],
}
SECOND_HOUR_KWH = 2 + 2 / 0.81


def totals(steps):
    infos = [step[4] | step[4]["ledger"] for step in steps]
    return {key: sum(info[key] for info in infos) for key in infos[0] if key != "ledger"}


@pytest.mark.parametrize("price", [50.0, -50.0])
def test_a_day_by_hand(price):
    env = make(**ONE_CAR, prices=table_with(lambda values, _: np.full_like(values, price)))
    found = totals(play(env, lambda _: np.array([-1, 0, 0.625]), seed=0))
    # 2.5 kW are signed. At 18:00 owners take 4 kWh and give 1; at 19:00 they take less than is signed.
    assert found["charging"] == pytest.approx(0.1 * 0.5 * (8 + SECOND_HOUR_KWH))
    assert found["discharging"] == pytest.approx(-0.03)
    assert found["forward"] == pytest.approx(-3 * (0.04 + 1.5 * 0.07))
    assert (found["pool_kwh"], found["pool"]) == pytest.approx((0.5, -0.5 * price / 1000))
    assert found["surplus_kwh"] == pytest.approx(2 * 2.5 - 0.5 * SECOND_HOUR_KWH)


@pytest.mark.parametrize(("repricing", "tariff"), [(True, 200 * 0.25), (False, 100 * 0.5)])
def test_later_actions_sign_nothing_and_reprice_only_if_allowed(repricing, tariff):
    actions = iter([[-1, 0, -0.1]] + [[1, 0, 1]] * 24)
    found = totals(play(make(**ONE_CAR, repricing=repricing), lambda _: np.array(next(actions)), seed=0))
    assert found["forward"] == 0
    assert found["charging"] == pytest.approx(tariff * (8 + SECOND_HOUR_KWH) / 1000)


def test_cheap_forward_energy_cannot_be_sold_on():
    settings = {"prices": table_with(lambda values, _: np.full_like(values, 5000.0))}
    settings["charge_curve"] = {"prices_per_mwh": [100], "shares": [0]}
    settings["contracts"] = [{"sizes_mw": [10], "prices_per_mwh": [1]}]
    env = make(**settings)
    steps = play(env, lambda _: np.ones(3), seed=0)
    assert all(env.observation_space.contains(step[0]) for step in steps)
    assert totals(steps)["pool"] == 0
    assert totals(steps)["profit"] <= -240
    assert make_policy("oracle", env).plan.bound < 0


def test_energy_balances_and_nothing_is_bought_to_be_lost_at_negative_prices():
    env = make(prices=table_with(lambda values, _: values - 60), days=2)
    steps = play(env, random_actor(env, 0), seed=1)
    forward_kw = 1000 * np.array(env.unwrapped.simulation.schedule(0)["forward_mw"])
    for (*_, info), signed in zip(steps[1:], forward_kw, strict=True):
        supply = signed + info["discharged_kwh"] + info["pool_kwh"]
        assert supply == pytest.approx(info["charged_kwh"] + info["surplus_kwh"], abs=1e-9)
        assert info["pool_kwh"] * info["surplus_kwh"] == 0
    assert min(totals(steps)[key] for key in ("pool", "surplus_kwh")) > 0


@pytest.mark.parametrize("fleet", ["home", "workplace", "paper"])
def test_each_vehicle_charges_back_what_it_sells(fleet):
    simulation = make(fleet=fleet, vehicles=1, discharge_kwh=500).unwrapped.simulation
    settings, population = simulation.settings, simulation.source.expected
    cars = population.scenarios(300, 1, 0).fleet[:, :, 0]
    loads = demand.sample(population, settings, 300, 0, seed=0)
    bought, sold = loads.sum(axis=1).T
    assert sold.mean() > 1
    stays = cars[:, v.LEAVES] == cars[:, v.DEPARTURE]
    assert (bought >= stays * cars[:, v.NEED_KWH] + sold / 0.9**2 - 1e-9).all()
    assert (bought <= cars[:, v.ROOM_KWH] + sold / 0.9**2 + 1e-9).all()
    assert (cars[:, v.STORED_KWH] - sold / 0.9 >= 0.1 * cars[:, v.BATTERY_KWH] - 1e-9).all()
    # The charger does one thing at a time.
    assert (loads.sum(axis=2) <= cars[:, [v.MAX_KW]] + 1e-9).all()


def test_nobody_peeks_later_in_a_long_episode():
    history, hour, seen = make(days=4).unwrapped.simulation.history, 53, []
    moment = history.time[history.starts[100] + hour]
    for factor in (1, 3):
        prices = table_with(lambda values, time, factor=factor: np.where(time >= moment, factor, 1) * values)
        env = make(days=4, prices=prices)
        policy, actions = make_policy("mpc", env, scenarios=4, fleets=2), []

        def act(observation, policy=policy, actions=actions):
            actions.append(np.append(observation, policy.predict(observation)[0]))
            return actions[-1][len(observation) :]

        play(env, act, seed=0, day=str(history.dates[100]))
        seen.append((np.array(actions), env.unwrapped.simulation.hours["forecast"][0]))
    (first, forecast), (second, other_forecast) = seen
    # Action 1 + t plays hour t.
    assert np.flatnonzero((first != second).any(axis=1))[0] == 1 + hour + 1
    assert np.flatnonzero(forecast != other_forecast)[0] >= 72
    assert not np.array_equal(forecast[:24], forecast[24:48])


def test_each_day_has_its_own_fleet_and_weekends_are_quiet_at_work():
    env = make(days=14, fleet="workplace", vehicles=200)
    day = np.datetime64(env.reset(seed=0)[1]["day"])
    daily_kwh = env.unwrapped.simulation.future(0).loads[:, 0].reshape(14, 24).sum(axis=1)
    assert len(set(daily_kwh)) == 14
    assert np.array_equal(daily_kwh > daily_kwh.max() / 2, np.is_busday(day + np.arange(14)))


def test_a_contract_may_run_across_midnight():
    env = make(contracts=[{"hours": [22, 2], "sizes_mw": [1], "prices_per_mwh": [5]}])
    play(env, lambda _: np.ones(3), seed=0)
    schedule = env.unwrapped.simulation.schedule(0)
    hours = [time[11:13] for time, mw in zip(schedule["time"], schedule["forward_mw"], strict=True) if mw]
    assert hours == ["22", "23", "00", "01"]


def test_the_schedule_says_which_of_two_overlapping_contracts_to_sign():
    base = {"sizes_mw": [2], "prices_per_mwh": [5]}
    env = make(contracts=[base, base | {"hours": [17, 22]}])
    play(env, lambda _: np.array([0, 0, 0.5, 0.25]), seed=0)
    schedule = env.unwrapped.simulation.schedule(0)
    assert schedule["contract_1_mw"] == [1] * 24
    assert schedule["contract_2_mw"] == [0.5 * (17 <= int(time[11:13]) < 22) for time in schedule["time"]]
    assert schedule["forward_mw"] == [1 + mw for mw in schedule["contract_2_mw"]]


@pytest.mark.parametrize(
    ("given", "posted"), [([200, 30, 0.0025], [200, 30, 0.0025]), ([149, 0, 9], [100, 30, 0.004])]
)
def test_a_physical_action_is_posted_and_signed_as_given_or_as_near_as_can_be(given, posted):
    env = make(**ONE_CAR)
    simulation = env.unwrapped.simulation
    play(env, lambda _: simulation.from_physical(0, np.array(given, dtype=float)), seed=0)
    schedule = simulation.schedule(0)
    assert [
        max(schedule[name]) for name in ("charge_per_mwh", "discharge_per_mwh", "forward_mw")
    ] == pytest.approx(posted)
    assert simulation.physical_bounds()[1] == pytest.approx([200, 30, 0.004])


@pytest.mark.parametrize("repricing", [True, False])
def test_shaping_keeps_the_order_of_policies(repricing):
    env = make(repricing=repricing, prices=table_with(lambda values, _: np.clip(values, 20, 60)))
    simulation, shaped, earned = env.unwrapped.simulation, np.zeros(4), np.zeros(4)
    for k in range(4):
        env.reset(seed=0)
        act = random_actor(env, k)
        for _ in range(simulation.steps):
            earned[k] += env.step(act(None))[4]["profit"]
            shaped[k] += shaper_for(simulation)(simulation.everyone)[0]
    slopes = np.diff(shaped) / np.diff(earned)
    assert slopes[0] > 0
    assert slopes == pytest.approx(slopes[0])


@pytest.mark.skipif("EVGYM_TEST_DATA" not in os.environ, reason="EVGYM_TEST_DATA is not set")
def test_real_prices_and_sessions_leave_something_to_decide():
    data = Path(os.environ["EVGYM_TEST_DATA"])
    env = make(
        prices=data / "prices/ercot/ercot_hourly_2022-2024.csv", sessions=data / "sessions/acn_jpl_2019.csv"
    )
    means, signed = {}, []
    for name in ("rule", "mpc", "oracle"):
        policy, profits = make_policy(name, env), []
        for seed in range(5):
            profits.append(profit(env, policy, seed))
            signed.append(env.unwrapped.simulation.known(0).forward_kw.sum())
        means[name] = np.mean(profits)
    assert means["rule"] < means["mpc"] < means["oracle"]
    assert len(set(signed)) > 2
