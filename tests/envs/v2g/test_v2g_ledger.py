"""Days worked by hand, and the search for money from nothing. Tariffs are 40, 80 and 1; ρ is 0.81."""

import numpy as np
import pytest
from v2g_days import NO_LIMIT, car, make, market, restage, staged, total, trade

from evgym.envs.v2g import state as s
from evgym.fleet import vehicles as v


def test_a_day_by_hand():
    # Sell 4 kW but give 5, with 3 kW of spinning reserve, half of it called, and 4 kW of non-spinning.
    day = market([200, 20], [300, 30], spin=[10, 0], non_spin=[6, 0], spin_called=[0.5, 0])
    recharge = 6.5 / 0.81
    books = trade(staged([car()], day), {0: (4, 150, 3, 4), 1: (-6, NO_LIMIT, 0, 0)}, {0: 5, 1: -recharge})
    by_hand = {
        "energy": 200 * 4 - 20 * 6,
        "spin": 10 * 3,
        "non_spin": 6 * 2,
        "penalty": -1.5 * 6 * 2,
        "called": 300 * 1.5,
        "outage": 0,
        "imbalance": 200 * 1 - 30 * (recharge - 6),
        "charging": 40 * recharge,
        "owners": -80 * 6.5 - 1 * 5,
        "owner_reserve": 5,
        "owner_discharge": 80 * 6.5,
        "owner_charging": -40 * recharge,
        "owner_degradation": -110 / 4000 * 1000 * 6.5 / 0.9,
    }
    assert {key: 1000 * books[key] for key in by_hand} == pytest.approx(by_hand, abs=1e-9)
    assert books["owner_profit"] == pytest.approx(
        sum(books[key] for key in by_hand if key.startswith("owner_"))
    )
    assert (books["unbacked_kwh"], books["called_kwh"]) == pytest.approx((2, 1.5))


def test_a_forced_outage_buys_the_called_energy_back():
    books = trade(staged([car()], market(50, 900, 10, spin_called=1, outage=1)), {0: (0, NO_LIMIT, 6, 0)})
    assert (books["called"], books["outage"], books["profit"]) == pytest.approx((5.4, -5.4, 0.054))
    assert books["discharged_kwh"] == books["imbalance"] == 0


@pytest.mark.parametrize(
    ("energy", "limit", "position"), [(5, 49, 5), (5, 51, 0), (-5, 51, -5), (-5, 49, 0), (-5, -80, 0)]
)
def test_limit_prices(energy, limit, position):
    books = trade(staged([car()], market(50)), {3: (energy, limit, 0, 0)})
    assert books["energy"] == pytest.approx(position * 50 / 1000)


def test_a_position_held_only_to_be_bought_back_never_gains():
    away, rng = [car(0, 0)], np.random.default_rng(0)
    env, day = make(vehicles=1), market(rng.normal(0, 100, 24), rng.normal(0, 100, 24))
    for hour in range(24):
        for energy in (-11, 11):
            restage(env, away, day)
            loss = min(energy * (day[hour, s.DAY_AHEAD] - day[hour, s.REAL_TIME]), 0) / 1000
            assert trade(env, {hour: (energy, NO_LIMIT, 0, 0)})["profit"] == pytest.approx(loss, abs=1e-12)


@pytest.mark.parametrize(
    ("vehicle", "power", "backed"),
    [
        (car(), 0, 10),
        (car(), 7, 3),
        (car(0.75), 0, 2.5),
        (car(need=20), -10, 20),
        (car(stored=12 + 4.5), 0, 4.05),
        (car(0, 2, need=5), 0, 4.05),
        (car(0, 2, need=20), -10, 0),
        (car(0, 1.5), 0, 0),
        (car(5), 0, 0),
    ],
    ids=["idle", "selling", "late", "charging", "low", "due", "flat out", "short stay", "away"],
)
def test_only_reserve_that_the_fleet_can_back_is_paid_or_called(vehicle, power, backed):
    day = market(0, 5000, spin=20, non_spin=10, spin_called=1)
    books = trade(staged([vehicle], day), {0: (0, NO_LIMIT, 22, 22)}, {0: power})
    assert (books["spin"], books["non_spin"]) == pytest.approx((backed * 20 / 1000, 0))
    assert books["called"] == pytest.approx(backed * 5)
    assert books["penalty"] == pytest.approx(-1.5 * (20 * (22 - backed) + 10 * 22) / 1000)


def test_unbacked_reserve_at_a_negative_price_is_not_rewarded():
    assert trade(staged([car(0, 0)], market(spin=-50)), {0: (0, NO_LIMIT, 22, 0)})["profit"] == 0


def test_a_full_battery_cannot_burn_energy_at_negative_prices():
    books = trade(staged([car(), car()], market(-900)), powers=dict.fromkeys(range(24), -22))
    assert books["charged_kwh"] == books["profit"] == 0


def test_cycling_takes_nothing_from_owners_at_the_lowest_discharge_tariff():
    env = staged([car()], market(0), discharge_tariff_per_mwh=40 / 0.81)
    books = trade(env, powers={hour: (8, -11)[hour % 2] for hour in range(24)})
    assert books["discharged_kwh"] == pytest.approx(96)
    assert books["profit"] == pytest.approx(0, abs=1e-12)


def test_a_short_stay_has_no_guarantee_and_is_not_discharged():
    env = staged([car(0, 1.9, need=10), car(0, 2, need=10)], market(100))
    books = trade(env, powers={0: 22, 1: 22})
    assert env.unwrapped.simulation.gained_kwh[0] == pytest.approx([0, 10])
    assert (books["unmet_kwh"], books["discharged_kwh"]) == pytest.approx((10, 0))


@pytest.mark.parametrize("control", ["fleet", "vehicle"])
@pytest.mark.parametrize("fleet", [{}, {"base": "paper"}, {"base": "workplace", "max_soc": 1}])
@pytest.mark.parametrize("drain", [False, True])
def test_energy_is_conserved_and_no_action_drains_a_car(fleet, control, drain):
    env = make(vehicles=40, fleet=fleet, control=control, spin_calls_per_day=12, forced_outage_rate=0.3)
    simulation, rng = env.unwrapped.simulation, np.random.default_rng(0)
    env.reset(seed=1)
    cars, soc, infos = simulation.vehicles.fleet[0], simulation.settings.fleet, []
    for step in range(48):
        action, before = rng.uniform(-1, 1, env.action_space.shape), simulation.gained_kwh[0].copy()
        action[0] = 1 if drain else action[0]
        infos.append(info := env.step(action)[4])
        change, stored = simulation.gained_kwh[0] - before, simulation.stored_kwh(0)
        draws = np.where(change > 0, change, 0.81 * change)
        assert (info["charged_kwh"], info["discharged_kwh"]) == pytest.approx(
            (draws.clip(0).sum(), -draws.clip(max=0).sum()), abs=1e-9
        )
        plugged = (np.minimum(cars[v.LEAVES], step - 23) - np.maximum(cars[v.ARRIVAL], step - 24)).clip(0)
        assert (np.abs(draws) <= plugged * cars[v.MAX_KW] + 1e-9).all()
        assert (stored >= soc.min_soc * cars[v.BATTERY_KWH] - 1e-9).all()
        assert (stored <= soc.max_soc * cars[v.BATTERY_KWH] + 1e-9).all()
        if step >= 24:
            record, outage = (
                simulation.state["records"][0, step - 24],
                simulation.state["markets"][0, step - 24, s.OUTAGE],
            )
            assert -draws.sum() == pytest.approx(record[s.BASE] + record[s.CALLED] * (1 - outage), abs=1e-9)
    kept = (cars[v.LEAVES] == cars[v.DEPARTURE]) & (cars[v.DEPARTURE] - cars[v.ARRIVAL] >= 2)
    assert (simulation.gained_kwh[0, kept] >= cars[v.NEED_KWH, kept] - 1e-9).all()
    assert total(infos)["discharged_kwh"] > 0


def test_the_dispatcher_does_not_charge_one_car_from_another():
    books = trade(staged([car(0, 4, need=25), car(0, 24)], market(50)), powers={0: 1, 1: -10, 2: -10, 3: -10})
    assert books["discharged_kwh"] == pytest.approx(1)


def test_neutral_wishes_leave_it_to_the_dispatcher():
    gained = []
    for control in ("fleet", "vehicle"):
        env, rng = make(control=control), np.random.default_rng(0)
        env.reset(seed=0)
        for _ in range(36):
            env.step(np.pad(rng.uniform(-0.6, 0.6, 4), (0, env.action_space.shape[0] - 4)))
        gained.append(env.unwrapped.simulation.gained_kwh[0])
    assert gained[0].any()
    assert gained[0] == pytest.approx(gained[1])
