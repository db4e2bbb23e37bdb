import numpy as np
import pandas as pd
import pytest

from evgym.envs.parking_lot.settings import LotSettings
from evgym.envs.parking_lot.visitors import Visitors
from evgym.fleet import traffic as t


def days(count, **settings):
    return Visitors(LotSettings.parse(settings)).expected.scenarios(count, weekend=0)


def test_contracts_follow_tables_two_and_three():
    cars = np.concatenate(days(40, stations=500, traffic={"arrival_soc": 0.2, "arrival_soc_sd": 0}))
    stay = cars[:, t.DEPARTURE] - cars[:, t.ARRIVAL]
    tables = (
        ((2, 3), (0.56, 0.14, 0.06, 0.24), (0.6, 0.4, 0.4, 0.3)),
        ((4, 8), (0.32, 0.08, 0.12, 0.48), (0.8, 0.6, 0.5, 0.4)),
        ((9, 12), (0.08, 0.02, 0.18, 0.72), (0.9, 0.6, 0.6, 0.5)),
    )
    assert set(stay) == set(range(1, 13))
    for (shortest, longest), shares, departure_soc in tables:
        chosen = cars[(shortest <= stay) & (stay <= longest)]
        contract = chosen[:, t.CONTRACT].astype(int)
        assert np.bincount(contract) / len(chosen) == pytest.approx(shares, abs=0.025)
        assert chosen[:, t.TARGET_KWH] == pytest.approx(30 * np.array(departure_soc)[contract])


def test_arrivals_are_lognormal():
    hours = np.concatenate(days(40))[:, t.ARRIVAL] + 0.5
    assert (np.log(hours).mean(), np.log(hours).std()) == pytest.approx((np.log(10.5), 0.3), abs=0.01)


def test_a_car_is_turned_away_only_when_every_station_is_taken():
    for cars in days(5, vehicles=80, stations=20):
        away = cars[:, t.STATION] < 0
        assert 0 < away.sum() < len(cars)
        for hour in range(24):
            taken = cars[(cars[:, t.ARRIVAL] <= hour) & (hour < cars[:, t.DEPARTURE]), t.STATION]
            assert len(set(taken)) == len(taken)
            assert set(taken) <= set(range(20))
            assert len(taken) == 20 or not (away & (cars[:, t.ARRIVAL] == hour)).any()


def test_a_logged_session_is_owed_its_energy():
    arrival = pd.date_range("2024-01-01 08:10", periods=60, freq="D", tz="UTC")
    log = pd.DataFrame(
        {"arrival": arrival, "departure": arrival + pd.Timedelta("5h40min"), "energy_kwh": 35.0}
    )
    cars = days(1, vehicles=50, sessions=log, start_hour=0)[0]
    assert (cars[:, [t.ARRIVAL, t.DEPARTURE]] == (8, 14)).all()
    assert cars[:, t.TARGET_KWH] - cars[:, t.ARRIVAL_KWH] == pytest.approx(0.9 * 35)
    assert len(set(cars[:, t.CONTRACT])) == 4
