import dataclasses
import os
from pathlib import Path

import numpy as np
import pytest
from contract import play, profit, random_actor
from lots import parking_lot, steady_prices, wild_prices

from evgym import InputError
from evgym.baselines import make_policy
from evgym.envs.parking_lot.observation import expect
from evgym.fleet import traffic as t

ALL_FLEX2 = {"fix1": (0, 0, 0), "flex1": (0, 0, 0), "fix2": (0, 0, 0), "flex2": (1, 1, 1)}
LONG_STAY_FROM_22 = {
    "arrival_median_hour": 22.5,
    "arrival_sigma": 0,
    "late_stays": (0, 0, 1),
    "arrival_soc_sd": 0,
}


@pytest.mark.parametrize("outage_rate", [0, 1])
def test_one_cars_ledger_by_hand(outage_rate):
    """It comes with 12 kWh for two hours and must leave with 9. In is 90, out 50, and reserve 8."""
    env = parking_lot(
        steady_prices(called=0.5),
        vehicles=1,
        stations=1,
        control="vehicle",
        outage_rate=outage_rate,
        contract_shares=ALL_FLEX2,
        traffic=LONG_STAY_FROM_22,
    )
    actions = iter([(0, -1)] * 22 + [(5 / 11, 2 * 4 / 11 - 1), (-4.5 / 11, -1)])
    first, second = (step[4]["ledger"] for step in play(env, lambda _: np.array(next(actions)), 0)[22:])
    delivered = 2 * (1 - outage_rate)
    nothing = dict.fromkeys(first, 0.0)
    assert first == pytest.approx(
        nothing
        | {"energy_in": -0.45, "reserve": 0.032, "reserve_calls": 0.1, "outage_fines": -0.1 * outage_rate}
        | {"degradation": -(5 + delivered) * 0.02, "parking": 0.1}
    )
    short_kwh = 5 + delivered / 0.9 - 4.5
    assert second == pytest.approx(
        nothing
        | {"energy_out": 0.225, "owners_v2g": -0.13 * short_kwh, "owners_extra": -0.7 * 30 * 0.005}
        | {"degradation": -0.09, "parking": 0.1}
    )


@pytest.mark.parametrize("control", ["fleet", "vehicle"])
@pytest.mark.parametrize("seed", range(6))
def test_energy_is_conserved_and_every_contract_is_met(control, seed):
    env = parking_lot(wild_prices(seed), control=control, outage_rate=0.2)
    simulation, rng = env.unwrapped.simulation, np.random.default_rng(seed)
    env.reset(seed=seed)
    cars, stored = simulation.cars[0], simulation.stored_kwh[0]
    turned_away = 0
    for hour in range(24):
        before = stored.copy()
        info = env.step(rng.choice([-1, 1, rng.uniform(-1, 1)], env.action_space.shape))[4]
        parked = (cars[:, t.ARRIVAL] <= hour) & (hour < cars[:, t.DEPARTURE])
        change, turned_away = stored - before, turned_away + info["turned_away"]
        given = info["discharged_kwh"] + info["called_kwh"]
        assert change.sum() == pytest.approx(0.9 * info["energy_kwh"] - given / 0.9, abs=1e-9)
        assert (change <= parked * 11 * 0.9 + 1e-9).all()
        assert (change >= parked * (cars[:, t.CONTRACT] >= 2) * -11 / 0.9 - 1e-9).all()
        assert ((stored >= 6 - 1e-9) & (stored <= 28.5 + 1e-9)).all()
    served = cars[:, t.STATION] >= 0
    assert turned_away == (~served).sum()
    assert (stored >= cars[:, t.TARGET_KWH] - 1e-9)[served].all()
    fixed = served & (cars[:, t.CONTRACT] % 2 == 0)
    assert stored[fixed] == pytest.approx(cars[fixed, t.TARGET_KWH])


def test_charging_goes_to_the_earliest_departures():
    env = parking_lot(vehicles=200, stations=200, traffic={"arrival_sigma": 0, "arrival_soc_sd": 0})
    simulation = env.unwrapped.simulation
    env.reset(seed=0)
    for _ in range(11):
        env.step(np.array([-0.5, -1, -1, -1]))
    cars = simulation.cars[0]
    wanting = (cars[:, t.CONTRACT] < 2) & (cars[:, t.TARGET_KWH] > cars[:, t.ARRIVAL_KWH])
    charged = simulation.stored_kwh[0] > cars[:, t.ARRIVAL_KWH]
    assert cars[wanting & charged, t.DEPARTURE].max() < cars[wanting & ~charged, t.DEPARTURE].min()


def test_nothing_later_than_the_posted_hour_is_seen():
    table, seen = wild_prices(0), []
    for shift in (0.0, 0.3):
        hour = np.arange(len(table.time)) - 24 * 15
        later = {name: hour > (11 if name.endswith("deployed") else 12) for name in table.columns}
        columns = {name: np.where(later[name], shift, values) for name, values in table.columns.items()}
        env = parking_lot(dataclasses.replace(table, columns=columns))
        observation, _ = env.reset(seed=0, options={"day": "1970-01-16"})
        cars = env.unwrapped.simulation.cars[0]
        cars[cars[:, t.ARRIVAL] > 12, t.ARRIVAL_KWH] += shift
        observations = [env.step(np.zeros(4))[0] for _ in range(12)]
        action, _ = make_policy("mpc", env).predict(observation)
        seen.append((np.r_[np.ravel(observations), action], env.step(action)[0]))
    assert np.array_equal(seen[0][0], seen[1][0])
    assert not np.array_equal(seen[0][1], seen[1][1])


def test_a_forecasts_error_is_carried_on_in_proportion_and_fades():
    """Hour 1 is half again as dear as foreseen, and its reserve price plus 1 is twice as high."""
    forecast = np.tile([80.0, 40, 3, 0.1, 0.1], (24, 1))
    forecast[3, :3] = 240, 200, 9
    market, expected = np.full((24, 5), np.nan), np.empty((24, 5))
    market[:2, :3] = (70, 30, 0), (100, 60, 7)
    expect(market, forecast, 2, expected)
    assert expected[:4, :3] == pytest.approx(np.array([*market[:2, :3], (98, 58, 6.6), (321, 281, 17.1)]))
    assert (expected[:, 3:] == 0.1).all()


def test_one_cars_margins_by_hand():
    """It may buy at 90 now or at 70 in its last hour, and reserve earns 8 in each."""
    env = parking_lot(
        steady_prices(np.r_[[40] * 23, 20]), vehicles=1, contract_shares=ALL_FLEX2, traffic=LONG_STAY_FROM_22
    )
    env.reset(seed=0)
    observation = [env.step(np.zeros(4))[0] for _ in range(22)][-1]
    optional = 70 + 0.81 * 8 - 90
    discharging = 50 - 8 - ((70 + 0.81 * 8 + 20) / 0.81 + 20)
    rooms, margins = np.zeros((2, 10))
    rooms[[6, 8]], margins[[6, 8]] = (11, 0.9 * 6), (optional / 3, discharging / 12)
    assert observation[19:29] == pytest.approx(np.sqrt(rooms))
    assert observation[29:] == pytest.approx(margins / np.sqrt(1 + abs(margins)))


@pytest.mark.parametrize(
    ("control", "asked_kw", "traded_kw"),
    [
        ("fleet", (0, 5, 0, 4), (0, 5, 0, 4)),
        ("fleet", (0, 0, 2, 3), (0, 0, 2, 3)),
        ("fleet", (7, 0, 2, 9), (0, 0, 2, 0.9 * 6 - 2)),
        ("vehicle", (5, 4), (0, 5, 0, 4)),
        ("vehicle", (-20, 4), (0, 0, 0.9 * 6, 0)),
    ],
)
def test_one_cars_physical_action_by_hand(control, asked_kw, traded_kw):
    """A V2G car holds 6 kWh above the least that it may."""
    env = parking_lot(
        vehicles=1, stations=1, control=control, contract_shares=ALL_FLEX2, traffic=LONG_STAY_FROM_22
    )
    simulation = env.unwrapped.simulation
    play(env, lambda _: simulation.from_physical(0, np.array(asked_kw) / 1000), 0)
    _, *columns = simulation.schedule(0).values()
    assert 1000 * np.array(columns)[:, 22] == pytest.approx(traded_kw, abs=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_whatever_the_lot_can_trade_in_an_hour_can_be_asked_for_in_mw(seed):
    envs, rng = [parking_lot(wild_prices(seed)) for _ in range(2)], np.random.default_rng(seed)
    leader, follower = (env.unwrapped.simulation for env in envs)
    # V2G cars either charge or discharge, since a car that both reach would hide some of each.
    actions = iter(
        np.where(rng.uniform(size=(24, 1)) < 0.5, (0, 0, -1, 0), (0, -2, 0, 0)) + rng.uniform(-1, 1, (24, 4))
    )
    play(envs[0], lambda _: next(actions), seed)
    asked = np.transpose([leader.schedule(0)[entry.name] for entry in leader.physical_entries])
    play(envs[1], lambda _: follower.from_physical(0, asked[follower.clock[0]]), seed)
    assert asked.max(axis=0).min() > 0.005
    assert follower.state["records"][0] / 1000 == pytest.approx(asked, abs=1e-7)


def test_without_a_reserve_price_no_reserve_is_held():
    env = parking_lot(steady_prices(spin=None, called=None))
    play(env, lambda _: np.ones(4), 0)
    assert env.unwrapped.simulation.schedule(0)["reserve_mw"] == [0] * 24


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"contract_shares": {"fix1": (0.5, 0.32, 0.08)}}, "contract_shares.*1 to 3 hours sum to 0.94"),
        ({"traffic": {"late_stays": (0.5, 0.3, 0.1)}}, "late_stays sum to 0.9"),
        ({"tariffs": {"v2g_per_mwh": 110}}, "v2g_per_mwh=110 breaks the linearisation"),
        ({"min_soc": 0.96}, "min_soc"),
        ({"stations": 0}, "stations"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, fault):
    with pytest.raises(InputError, match=fault):
        parking_lot(**settings)


@pytest.mark.skipif("EVGYM_TEST_DATA" not in os.environ, reason="EVGYM_TEST_DATA is unset")
def test_real_sessions_on_real_prices():
    data = Path(os.environ["EVGYM_TEST_DATA"])
    files = sorted((data / "prices/omie/2024").iterdir())[:15]
    env = parking_lot(files, node="Spain", sessions=data / "sessions/acn_jpl_2019.csv", control="vehicle")
    oracle = make_policy("oracle", env)
    assert profit(env, oracle, 0) == pytest.approx(oracle.plan.objective, rel=1e-6)
    assert sum(step[4]["profit"] for step in play(env, random_actor(env, 0), 0)) < oracle.plan.bound
