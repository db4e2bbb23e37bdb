import numpy as np
import pytest
from lots import local_market, parking_lot, steady_prices, wild_prices

from evgym.envs.local_market.actions import encode
from evgym.training.shaping import shaper_for

HOURLY = np.random.default_rng(0).uniform(0, 120, 24)


def market_shaping(shaper, members):
    return shaper.advantage(members)


def lot_shaping(shaper, members):
    return shaper.assess(members)[0]


def day(env, shaping, act):
    """[profit or advantage, hour]"""
    env.reset(seed=0)
    shaper = shaper_for(simulation := env.unwrapped.simulation)
    return np.transpose(
        [(env.step(act(hour))[4]["profit"], shaping(shaper, simulation.everyone)[0]) for hour in range(24)]
    )


@pytest.mark.parametrize(
    ("make", "prices", "settings", "shaping"),
    [
        (parking_lot, wild_prices(0), {"posting": "day_ahead"}, lot_shaping),
        (parking_lot, steady_prices(HOURLY, called=0.2), {"control": "vehicle"}, lot_shaping),
        (local_market, steady_prices(HOURLY), {}, market_shaping),
        (
            local_market,
            steady_prices(HOURLY),
            {"pricing": "uniform", "price_cap_per_mwh": 300},
            market_shaping,
        ),
    ],
)
def test_where_prices_hold_no_surprise_a_days_advantage_is_its_profit_less_a_constant(
    make, prices, settings, shaping
):
    env, rng = make(prices, **settings), np.random.default_rng(0)
    days = [day(env, shaping, lambda _: rng.uniform(-1, 1, env.action_space.shape)) for _ in range(5)]
    profits, advantages = np.sum(days, axis=2).T
    assert np.ptp(profits) > 1
    assert np.ptp(profits - advantages) < 1e-8


@pytest.mark.parametrize(("later", "sign"), [(10, -1), (55, 1)])
def test_charging_is_judged_at_once_against_the_later_price(later, sign):
    traffic = {"arrival_median_hour": 10.5, "arrival_sigma": 0, "late_stays": (0, 0, 1)}
    env = parking_lot(steady_prices(np.r_[[30] * 11, [later] * 13], spin=0.0), traffic=traffic)
    charging, waiting = (day(env, lot_shaping, lambda _, a=a: np.array([a, a, 0, 1]))[:, 10] for a in (1, -1))
    assert charging[0] < waiting[0]
    assert np.sign(charging[1] - waiting[1]) == sign


@pytest.mark.parametrize(("energy", "signs"), [(900, [1, 1, 1, 1]), (30, [1, 0, -1, -1])])
def test_the_reward_leads_out_of_the_flat_region_only_to_a_sale_that_pays(energy, signs):
    traffic = {"arrival_median_hour": 10.5, "arrival_sigma": 0, "late_stays": (0, 0, 1)}
    env, rewards = parking_lot(steady_prices(np.r_[[30] * 11, energy, [30] * 12]), traffic=traffic), []
    shaper = shaper_for(env.unwrapped.simulation)
    for discharging in (-1, -0.5, 0, 0.5, 1):
        env.reset(seed=0)
        for hour in range(12):
            env.step(np.array([-1, -1, discharging * (hour == 11), 1]))
            reward = shaper(env.unwrapped.simulation.everyone)[0]
        rewards.append(reward)
    assert np.sign(np.diff(rewards)).tolist() == signs


@pytest.mark.parametrize(("energy", "sign"), [(10, 1), (60, -1)])
def test_a_discount_for_the_lot_is_judged_at_once_as_the_day_will_judge_it(energy, sign):
    env = local_market(steady_prices(energy), vehicles=200, stations=100)
    env.reset(seed=0)
    grid = env.unwrapped.simulation.price_grids[0]
    actions = (encode(np.array([price, 0, 1, 0, 100.0]), grid) for price in (87, 100))
    low, high = (day(env, market_shaping, hourly.__getitem__) for hourly in actions)
    assert np.sign(low[0].sum() - high[0].sum()) == np.sign(low[1, 12] - high[1, 12]) == sign
