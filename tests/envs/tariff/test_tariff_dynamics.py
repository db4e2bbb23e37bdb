import numpy as np
import pytest
from contract import make

from evgym import InputError
from evgym.envs.tariff.actions import encode
from evgym.envs.tariff.dynamics import next_customers, parameters, replay, settle
from evgym.envs.tariff.settings import TariffSettings
from evgym.envs.tariff.state import CHARGED, DISCHARGED, MARKET, RESERVE, Table

SETTINGS = TariffSettings()
TERMS = parameters(SETTINGS)[0]


@pytest.mark.parametrize("profit", [300.0, 1000.0, 1600.0])
def test_a_year_of_months_follows_46_to_48(profit):
    final = 50_000 / 2 * (1 + np.tanh(1.5 * (profit - 1000) / 1000))
    grown = np.exp(0.6 + 0.5 * abs(profit - 1000) / 1000)
    customers = 4000.0
    for _ in range(12):
        customers = next_customers(customers, profit, 1000.0, 50_000.0, TERMS)
    assert customers == pytest.approx(final * 4000 * grown / (final + 4000 * (grown - 1)))


def test_a_month_by_hand():
    days = np.zeros((2, 2, 2, 4))
    days[0], days[1, 0], days[1, 1] = [100, 2, 0.1, 20], [500, 6, 0.3, 40], [300, 6, 0.3, 20]
    table = Table(np.array([100.0, 300.0]), np.array([0.0, 10.0]), days)
    money, owner_profit = settle((40.0, 30.0, 5.0), 200.0, tuple(table), TERMS)
    # Half of the small fleet's day, and a quarter of each of the large fleet's.
    ledger = np.array([250, 40 * 4, -(40 / 0.81 + 30) * 0.2, -5 * 25])
    assert money == pytest.approx(ledger * 365 / 12, rel=1e-6)
    wear, equipment = 110_000 / 4000 / 0.9 * 0.2, 162.7454
    assert owner_profit == pytest.approx((-ledger[1:].sum() - wear) * 365 / 200 - equipment, rel=1e-5)


def test_solved_days_conserve_energy_and_a_larger_fleet_earns_less_for_each():
    table = make("tariff").unwrapped.simulation.table
    each = table.days / table.sizes[:, None, None, None]
    needed_mwh = each[..., CHARGED] - each[..., DISCHARGED] / 0.81
    assert needed_mwh == pytest.approx(needed_mwh.mean(), rel=1e-6)
    assert (each[1, 0, :, MARKET] < 0.6 * each[0, 0, :, MARKET]).all()
    assert each[:, -1, :, RESERVE] == pytest.approx(0)


def test_tariffs_only_move_money_between_the_aggregator_and_its_owners():
    env = make("tariff")
    env.reset(seed=0)
    known = env.unwrapped.simulation.known(0)
    outcomes = replay(known, encode(np.array([0.0, 50.0, 200.0]), 20, 3.0), 700.0, known.offer, 0)
    joint = outcomes["profit"] + 700 * outcomes["owner_profit"] / 12
    assert joint == pytest.approx(joint[0])
    assert (np.diff(outcomes["customers"]) < 0).all()


def test_a_later_offer_is_not_seen():
    seen = []
    for factor in (1, 2):
        env = make("tariff")
        env.reset(seed=0)
        env.unwrapped.simulation.offers[0, 1] *= factor
        seen.append([env.step(np.zeros(3))[0] for _ in range(12)])
    assert (np.array(seen[0]) != seen[1]).any(axis=1).tolist() == [False] * 11 + [True]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"first_customers": 10, "total_vehicles": 5}, "first_customers=10"),
        ({"reserve_tariff_per_mwh": 101}, "reserve_tariff_per_mwh=101"),
        ({"table": {"size": [3]}}, "Did you mean 'sizes'"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        TariffSettings.parse(changes)


def test_the_schedule_has_the_tariffs_as_they_were_meant():
    env = make("tariff")
    env.reset(seed=0)
    env.step(encode(74, 0, 3.0))
    schedule = env.unwrapped.simulation.schedule(0)
    assert (schedule["charge_tariff_per_mwh"], schedule["reserve_tariff_per_mwh"]) == ([74], [3])


@pytest.mark.parametrize(
    ("given", "posted"),
    [
        ([81, 130, 3], [81, 130, 3]),
        ([81, 20, -1], [81, 100, 0]),
        ([900, 900, 900], [200, 200 / 0.81 + 60, 100]),
    ],
)
def test_physical_tariffs_are_posted_as_given_or_as_near_as_can_be(given, posted):
    env = make("tariff")
    env.reset(seed=0)
    simulation = env.unwrapped.simulation
    env.step(simulation.from_physical(0, np.array(given, dtype=float)))
    assert [simulation.schedule(0)[entry.name][0] for entry in simulation.physical_entries] == pytest.approx(
        posted, abs=1e-4
    )
