import gymnasium as gym
import numpy as np
import pytest
from contract import play, random_actor
from small_worlds import ENV, SMALL, bid, flat_prices, unit_market, with_cars

from evgym import InputError
from evgym.baselines import make_policy
from evgym.envs.regulation import state
from evgym.fleet import vehicles as v

MARKET = {
    "energy_rt": 30,
    "reg_up": 8,
    "reg_down": 6,
    "spin": 4,
    "reg_up_deployed": 0.2,
    "reg_down_deployed": 0.3,
    "spin_deployed": 0.5,
}


def test_an_hour_by_hand():
    env = with_cars([(0, 5, 10, 30), (0.5, 5, 10, 30)], flat_prices(**MARKET))
    info = bid(env, pop=9, up=5, down=4, spin=2)
    draw = 9 - 0.2 * 5 + 0.3 * 4 - 0.5 * 2
    assert info["energy_kwh"] == pytest.approx(draw)
    expected = {
        "reg_up": 40,
        "reg_down": 24,
        "spin": 8,
        "penalty": 0,
        "tariff": 50 * draw,
        "energy": -30 * draw,
    }
    assert info["ledger"] == pytest.approx({key: x / 1000 for key, x in (expected | {"unmet": 0}).items()})


def test_the_cheapest_product_goes_unbacked_and_is_fined():
    # It must take 4 of its 14 kWh now, so 6 kW are flexible.
    env = with_cars([(0, 2, 10, 14), (9, 10, 10, 1)], flat_prices(**MARKET))
    info = bid(env, pop=7, up=4, down=5, spin=3)
    assert info["unbacked_kwh"] == pytest.approx(3 + 3)
    assert info["ledger"]["reg_down"] == pytest.approx(2 * 6 / 1000)
    assert info["ledger"]["penalty"] == pytest.approx(-1.5 * (3 * 6 + 3 * 4) / 1000)
    assert info["energy_kwh"] == pytest.approx(8 - 0.2 * 4 + 0.3 * 2)


def test_the_penalty_is_never_a_gain():
    env = with_cars([(9, 10, 10, 1)], flat_prices(**MARKET | {"reg_up": -20}))
    assert bid(env, pop=5, up=5)["profit"] == 0


def test_a_product_without_prices_is_not_traded(caplog):
    env = with_cars([(0, 9, 10, 30)], flat_prices(energy_da=30, reg_down=5, reg_down_deployed=0.5))
    info = bid(env, pop=4, up=4, down=2)
    assert (info["energy_kwh"], info["unbacked_kwh"]) == pytest.approx((1, 0))
    assert "Not traded, for lack of prices: reg_up, spin" in caplog.text


@pytest.mark.parametrize(("protect", "taken", "owed"), [(True, 14, 0), (False, 0, 14)])
def test_departures_are_protected_or_paid_for(protect, taken, owed):
    env = with_cars([(0, 2, 10, 14)], flat_prices(**MARKET), protect_departures=protect)
    infos = [bid(env) for _ in range(24)]
    assert sum(info["energy_kwh"] for info in infos) == pytest.approx(taken)
    assert sum(info["unmet_kwh"] for info in infos) == pytest.approx(owed)
    assert infos[1]["ledger"]["unmet"] == pytest.approx(-0.5 * owed)


def test_an_owner_who_leaves_early_is_owed_only_what_was_already_late():
    env = with_cars([(0, 4, 10, 35)], flat_prices(**MARKET), protect_departures=False)
    env.unwrapped.simulation.vehicles.fleet[0, v.LEAVES] = 1
    infos = [bid(env) for _ in range(24)]
    assert sum(info["unmet_kwh"] for info in infos) == pytest.approx(35)
    assert sum(info["profit"] for info in infos) == pytest.approx(-0.5 * 5)


def test_wishes_share_out_the_draw():
    env = with_cars([(0, 9, 10, 30)] * 3, unit_market(), control="vehicle")
    bid(env, pop=12.5, wishes=[1, -0.5, -1])
    assert env.unwrapped.simulation.charged_kwh[0] == pytest.approx([10, 2.5, 0])


@pytest.mark.parametrize("control", ["fleet", "vehicle"])
@pytest.mark.parametrize("fleet", ["home", "workplace", "paper"])
def test_energy_is_conserved_for_each_vehicle(fleet, control):
    env = gym.make(ENV, fleet=fleet, control=control, vehicles=60, **SMALL)
    simulation, rng = env.unwrapped.simulation, np.random.default_rng(0)
    for seed in range(6):
        env.reset(seed=seed)
        cars, trips = simulation.vehicles.fleet[0], simulation.vehicles.trips[0]
        for hour in range(24):
            before = simulation.charged_kwh[0].copy()
            info = env.step(rng.uniform(-1, seed / 3 - 0.9, env.action_space.shape))[4]
            taken = simulation.charged_kwh[0] - before
            plugged = np.clip(np.minimum(cars[v.LEAVES], hour + 1) - np.maximum(cars[v.ARRIVAL], hour), 0, 1)
            plugged *= ~(trips[:, v.TRIP_HOUR] == hour).any(axis=0)
            assert taken.sum() == pytest.approx(info["energy_kwh"], abs=1e-9)
            assert (taken >= -1e-12).all()
            assert (taken <= cars[v.MAX_KW] * plugged + 1e-9).all()
            soc = simulation.stored_kwh(0) / cars[v.BATTERY_KWH]
            assert (soc >= 0).all()
            assert (soc <= simulation.settings.fleet.max_soc + 1e-9).all()
        stayed = cars[v.LEAVES] == cars[v.DEPARTURE]
        assert (simulation.charged_kwh[0] >= cars[v.NEED_KWH] - 1e-9)[stayed].all()


def test_day_ahead_observations_and_bids_tell_nothing_of_the_fleet_or_the_prices():
    env, seen = gym.make(ENV, **SMALL), []
    for seed, factor in ((1, 1), (2, 9)):
        first, _ = env.reset(seed=seed, options={"day": "2005-03-01"})
        env.unwrapped.simulation.state["markets"][..., :6] *= factor
        policy, observations = make_policy("mpc", env, scenarios=2, cohorts=3), [first]
        profits = []
        for _ in range(24):
            observation, _, _, _, info = env.step(policy.predict(observations[-1])[0])
            observations.append(observation)
            profits.append(info["profit"])
        seen.append((np.array(observations), sum(profits), env.unwrapped.simulation.schedule(0)))
    np.testing.assert_array_equal(seen[0][0], seen[1][0])
    assert seen[0][2] == seen[1][2]
    assert seen[0][1] != seen[1][1]


def test_hour_ahead_tells_the_present_and_nothing_later():
    env, hour = (
        gym.make(ENV, gate="hour_ahead", control="vehicle", fleet={"unplanned_departures": 0.5}, **SMALL),
        7,
    )
    simulation = env.unwrapped.simulation

    def look(change):
        env.reset(seed=3)
        change(simulation.vehicles.fleet[0], simulation.state["markets"][0])
        for _ in range(hour):
            observation = env.step(np.full(104, -0.4))[0]
        return np.append(observation, make_policy("mpc", env, scenarios=2, cohorts=3).predict(observation)[0])

    def the_future(fleet, market):
        market[hour:] /= 2
        fleet[v.NEED_KWH : v.ROOM_KWH + 1, fleet[v.ARRIVAL] > hour] /= 2
        fleet[v.LEAVES] = np.where(fleet[v.LEAVES] > hour, fleet[v.DEPARTURE], fleet[v.LEAVES])

    def the_past(fleet, market):
        market[hour - 1, :6] *= 2

    def the_present(fleet, market):
        fleet[v.NEED_KWH : v.ROOM_KWH + 1, fleet[v.ARRIVAL] <= hour] /= 2

    plain = look(lambda fleet, market: None)
    np.testing.assert_array_equal(look(the_future), plain)
    assert not np.array_equal(look(the_past), plain)
    assert not np.array_equal(look(the_present), plain)


def test_observations_do_not_depend_on_the_size_of_the_fleet():
    small, large = (gym.make(ENV, vehicles=count, **SMALL) for count in (10, 5000))
    for one, other in zip(*(play(env, random_actor(env, 0), 0) for env in (small, large)), strict=True):
        np.testing.assert_array_equal(one[0], other[0])


def test_observations_stay_in_bounds_through_a_spike():
    prices = flat_prices(energy_rt=[20] * 18 + [5000, -250] + [20] * 4, reg_up=[1] * 23 + [25_000])
    env = gym.make(ENV, prices=prices, gate="hour_ahead")
    assert all(env.observation_space.contains(step[0]) for step in play(env, random_actor(env, 0), 0))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"vehicles": 0}, "vehicles=0 is not allowed"),
        ({"vehicles": 1_000_001}, "less than or equal to 1000000"),
        ({"gate": "weekly"}, "'day_ahead' or 'hour_ahead'"),
        ({"penalty_ratio": -1}, "penalty_ratio=-1"),
        ({"tariff_per_mwh": float("nan")}, "finite"),
        ({"fleet": "hom"}, "Did you mean 'home'"),
        ({"fleet": {"efficency": 1}}, "Did you mean 'efficiency'"),
        ({"fleet": {"target_soc": 0.95}}, "must not fall"),
        ({"split_dates": ["2010-01-01", "2009-01-01"]}, "earlier day first"),
        ({"render_mode": "ansii"}, "Did you mean 'ansi'"),
        ({"prices": flat_prices(days=5, energy_da=30)}, "Too little history"),
        ({"prices": flat_prices(reg_up=3)}, "no energy_da or energy_rt"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_bad_settings_are_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(ENV, **settings)


def test_too_large_a_batch_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="over the limit of 50,000,000"):
        gym.make_vec(ENV, 51, vehicles=1_000_000)


def test_the_schedule_holds_the_pop_that_a_bid_comes_to():
    env = gym.make(ENV, vehicles=5000, **SMALL)
    for policy in (make_policy("rule", env), make_policy("deterministic", env)):
        play(env, lambda observation, policy=policy: policy.predict(observation)[0], seed=0)
        simulation = env.unwrapped.simulation
        applied_mwh = simulation.state["records"][0, :, state.APPLIED_POP].sum() / 1000
        assert sum(simulation.schedule(0)["pop_mw"]) == pytest.approx(applied_mwh, rel=0.25)
