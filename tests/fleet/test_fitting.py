import numpy as np
import pytest
from made_up_markets import session_table

from evgym.errors import InputError
from evgym.fleet import vehicles as v
from evgym.fleet.fitting import fit_fleet
from evgym.fleet.generation import distributions
from evgym.fleet.mobility import Fleet
from evgym.fleet.source import Population
from evgym.fleet.statistics import fleet_statistics


def fit(log, base="home"):
    return fit_fleet(log, np.ones(len(log.arrival), dtype=bool), Fleet.preset(base))


def population(fleet):
    return Population(distributions(fleet, fleet.start_hour))


def test_two_known_habits_are_recovered():
    rng = np.random.default_rng(0)
    day = rng.integers(28, size=700)
    weekend = day % 7 >= 5
    arrival = np.where(weekend, rng.normal(21, 0.5, 700), rng.normal(18, 1.5, 700))
    departure = np.where(weekend, rng.normal(33, 0.5, 700), rng.normal(31, 1, 700))
    fleet = fit(session_table(day, arrival, departure - arrival, rng.lognormal(2, 0.3, 700)), base="paper")
    weekday, weekend = fleet.habits
    assert (weekday.weekday_share, weekday.weekend_share, weekend.weekend_share) == (1, 0, 1)
    assert (weekday.arrival_hour, weekday.arrival_sd_hours) == pytest.approx((18, 1.5), abs=0.15)
    assert (weekday.departure_hour, weekday.departure_sd_hours) == pytest.approx((31, 1), abs=0.15)
    assert weekend.departure_hour == pytest.approx(33, abs=0.15)
    assert 10 <= fleet.start_hour <= 14
    assert fleet.trips == ()
    statistics = fleet_statistics(population(fleet), fleet.start_hour)["weekdays"]
    assert statistics["mean energy, kWh"] == pytest.approx(np.exp(2 + 0.3**2 / 2), rel=0.04)
    assert statistics["median departure, hour"] == pytest.approx(7, abs=0.15)
    assert statistics["plugged in at 02:30, %"] == 100


def test_short_stays_keep_their_energy_although_draws_are_cut_to_the_charger():
    rng = np.random.default_rng(1)
    stay = rng.uniform(0.5, 3, 200)
    energy = stay * rng.uniform(4, 11, 200)
    fleet = fit(session_table(np.zeros(200), rng.normal(12, 2, 200), stay, energy))
    drawn = population(fleet).scenarios(1, 50_000, 0).fleet[0]
    assert drawn[v.NEED_KWH].mean() == pytest.approx(energy.mean(), rel=0.02)


def test_vehicles_come_from_the_log_and_identical_stays_fit():
    large = np.arange(40) < 10
    fleet = fit(session_table(np.zeros(40), 9, 8, 10, np.where(large, 22, 3.7), np.where(large, 90, 30)))
    assert [(m.share, m.battery_kwh, m.max_kw) for m in fleet.models] == [(0.75, 30, 3.7), (0.25, 90, 22)]
    for weekend in (0, 1):
        drawn = population(fleet).scenarios(1, 100, weekend).fleet[0]
        assert drawn[v.DEPARTURE] - drawn[v.ARRIVAL] == pytest.approx(8)
        assert drawn[v.NEED_KWH] == pytest.approx(10, abs=1e-3)
        assert set(drawn[v.MAX_KW]) == {3.7, 22}


def test_too_few_sessions_are_refused():
    with pytest.raises(InputError, match="Too few sessions to fit a fleet: 29, where 30"):
        fit(session_table(np.zeros(29), 9, 8, 10))
