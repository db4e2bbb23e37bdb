import dataclasses

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from small_worlds import ENV, SMALL

from evgym import InputError
from evgym.data import read_sessions
from evgym.fleet import sessions
from evgym.fleet import vehicles as v
from evgym.fleet.mobility import Fleet
from evgym.fleet.source import FleetSource

HOME = Fleet.preset("home")


def log(*rows):
    table = pd.DataFrame(rows, columns=["arrival", "hours", "energy_kwh"])
    arrival = pd.to_datetime(table.arrival).dt.tz_localize("Europe/Oslo")
    departure = arrival + pd.to_timedelta(table.hours, "h")
    return read_sessions(
        pd.DataFrame({"arrival": arrival, "departure": departure, "energy_kwh": table.energy_kwh})
    )


def drawn(fleet, weekend=0):
    return FleetSource(fleet, None, "train", None, None).expected.scenarios(1, 40_000, weekend)


def test_generated_vehicles_have_the_stated_distributions():
    cars = drawn(Fleet.preset("workplace")).fleet[0]
    assert (cars[v.ARRIVAL].mean(), cars[v.ARRIVAL].std()) == pytest.approx((8.3, 1.3), rel=0.02)
    assert (cars[v.DEPARTURE].mean(), cars[v.DEPARTURE].std()) == pytest.approx((17, 1.6), rel=0.02)
    assert cars[v.NEED_KWH].mean() == pytest.approx(60 * 0.18 / 0.9, rel=0.02)
    assert (cars[v.BATTERY_KWH] == 46.3).mean() == pytest.approx(0.073, abs=0.005)
    assert cars[v.MAX_KW].max() == 11
    assert abs(np.corrcoef(cars[v.ARRIVAL], cars[v.NEED_KWH])[0, 1]) < 0.02
    at_weekends = drawn(Fleet.preset("workplace"), weekend=1).fleet[0]
    assert (at_weekends[v.NEED_KWH] > 0).mean() == pytest.approx(0.15, abs=0.01)


def test_the_paper_fleet_is_the_papers():
    (cars,), (trips,) = drawn(Fleet.preset("paper"))
    assert [(cars[v.BATTERY_KWH] == kwh).mean() for kwh in (24, 85, 16)] == pytest.approx(
        [0.5, 0.3, 0.2], abs=0.01
    )
    assert cars[v.STORED_KWH] == pytest.approx(0.99 * cars[v.BATTERY_KWH])
    assert (trips[1, v.TRIP_HOUR] > trips[0, v.TRIP_HOUR]).all()
    assert cars[v.NEED_KWH].mean() == pytest.approx(trips[:, v.TRIP_KWH].sum(axis=0).mean(), rel=1e-3)
    assert (cars[v.LEAVES] < cars[v.DEPARTURE]).mean() == pytest.approx(0.1 * 23 / 24, abs=0.01)


def test_a_stay_across_the_edge_is_cut_and_its_energy_shared_by_time():
    table = log(("2024-03-05 20:00", 46, 23.0), ("2024-03-12 13:00", 2, 5.0))
    stays = sessions.pool(table, np.ones(2, bool), HOME, start_hour=12).stays
    expected = [[8, 24, 8], [0, 24, 12], [0, 6, 3], [1, 3, 5]]
    np.testing.assert_allclose(stays[:, [v.ARRIVAL, v.DEPARTURE, v.NEED_KWH]], expected)


def test_energy_beyond_the_charger_is_cut_and_counted(caplog):
    table = log(("2024-03-05 14:00", 1, 30.0), ("2024-03-09 14:00", 2, 10.0))
    stays = sessions.pool(table, np.ones(2, bool), HOME, start_hour=0).stays
    assert stays[:, v.NEED_KWH].tolist() == pytest.approx([11, 10])
    assert "1 of 2 sessions took more than their charger can deliver" in caplog.text


def test_fleets_come_from_the_splits_like_days_and_forecasts_from_training_alone():
    days = pd.date_range("2024-01-01 18:00", periods=100)
    table = log(*((day, 10, 1.0 + 10 * (k >= 80) + 5 * (day.weekday() > 4)) for k, day in enumerate(days)))
    env = gym.make(ENV, sessions=table, split="test", **SMALL)
    simulation = env.unwrapped.simulation
    assert 4 <= simulation.source.start_hour <= 18
    for day, need in (("2005-12-07", 11), ("2005-12-10", 16)):
        env.reset(seed=0, options={"day": day})
        assert simulation.vehicles.fleet[0, v.NEED_KWH] == pytest.approx(need)
        known = simulation.known(0)
        assert known.population.scenarios(1, 50, known.weekend).fleet[0, v.NEED_KWH] == pytest.approx(
            need - 10
        )
        assert sum(env.step(np.full(4, -1))[4]["energy_kwh"] for _ in range(24)) == pytest.approx(100 * need)


def test_a_split_without_sessions_is_refused():
    with pytest.raises(InputError, match="none of the 2 sessions falls in the validation split"):
        gym.make(
            ENV, sessions=log(("2024-01-01", 2, 3.0), ("2024-02-01", 2, 3.0)), split="validation", **SMALL
        )


def test_no_charger_exceeds_the_scale_of_the_bids(caplog):
    table = log(*((day, 3, 9.0) for day in pd.date_range("2024-01-01 18:00", periods=50)))
    table = dataclasses.replace(table, max_kw=np.where(np.arange(50) < 40, 3.7, 22))
    env = gym.make(ENV, sessions=table, split="test", **SMALL)
    env.reset(seed=0)
    assert env.unwrapped.simulation.vehicles.fleet[0, v.MAX_KW].max() == 3.7
    assert "10 sessions have a charger over 3.7 kW" in caplog.text


def test_a_start_hour_inside_the_usual_stay_is_noticed(caplog):
    for name in ("home", "workplace", "paper"):
        gym.make(ENV, fleet=name, **SMALL)
    assert "cuts short" not in caplog.text
    gym.make(ENV, fleet="paper", start_hour=18, **SMALL)
    assert "cuts short the stay from 6 h to 6 h" in caplog.text
