import itertools

import numpy as np
import pytest
from contract import profit
from lots import car, parking_lot, steady_prices, wild_prices

from evgym.baselines import make_policy
from evgym.baselines.base import SolverOptions
from evgym.baselines.parking_lot import policies, schedules
from evgym.baselines.parking_lot.local_search import improve
from evgym.baselines.parking_lot.model import plan_cars, prices
from evgym.envs.parking_lot.dynamics import replay
from evgym.envs.parking_lot.settings import LotSettings
from evgym.envs.parking_lot.state import params
from evgym.fleet import stations as s

AT_ONCE = {"arrival_median_hour": 18.5, "arrival_sigma": 0}


def replayed(cars, schedule, market, terms):
    def dispatch(hour, bays, room):
        schedules.follow(schedule[:, hour, bays[s.CAR].astype(int)], bays, terms)

    return replay(cars, market, terms, dispatch)


@pytest.mark.parametrize("contract", range(4))
def test_one_cars_plan_equals_brute_force(contract):
    """Without losses, and with all limits on multiples of 11 kWh, full power or none is all that is needed."""
    terms = params(LotSettings(efficiency=1), traded=True)[0]
    cars = np.array(
        [car(contract, 0, 3, stored=17 if contract == 3 else 6, target=6 if contract == 3 else 17)]
    )
    cars[cars == 28.5] = 28
    market = np.zeros((24, 5))
    market[:3] = [(60, 20, 25, 0, 0), (500, 460, 5, 0, 0), (110, 70, 30, 0, 0)]
    profits = []
    for powers in itertools.product((-11, 0, 11), repeat=3):
        schedule = np.full((2, 24, 1), 11.0)
        schedule[0, :3, 0] = powers
        profits.append(replayed(cars, schedule, market, terms))
    assert plan_cars(cars, market, terms, SolverOptions())[0].objective == pytest.approx(max(profits))


@pytest.mark.parametrize("seed", range(3))
def test_the_oracle_earns_its_plan_through_spikes_calls_and_outages(seed):
    env = parking_lot(wild_prices(seed), control="vehicle", outage_rate=0.3)
    oracle = make_policy("oracle", env)
    assert profit(env, oracle, seed) == pytest.approx(oracle.plan.objective, rel=1e-6)
    assert oracle.plan.status == "optimal"


def test_under_fleet_control_the_oracle_says_what_it_will_earn():
    env = parking_lot(wild_prices(0))
    oracle = make_policy("oracle", env)
    assert profit(env, oracle, 0) == pytest.approx(oracle.plan.settled, rel=1e-6)
    assert oracle.plan.settled < oracle.plan.bound


@pytest.mark.parametrize("name", ["stochastic", "mpc", "oracle"])
def test_where_charging_at_once_is_best_fleet_actions_lose_nothing(name):
    """At one low price, the program is free to put off what is owed, which the dispatcher would serve first."""
    env = parking_lot(steady_prices(0.0, spin=None, called=None), vehicles=60, stations=60, traffic=AT_ONCE)
    rule = profit(env, make_policy("rule", env), 0)
    assert profit(env, make_policy(name, env), 0) == pytest.approx(rule, rel=1e-6)


def test_the_local_search_sees_what_the_simulator_pays_at_other_prices():
    env = parking_lot(wild_prices(0))
    env.reset(seed=0)
    simulation, rng, seen = env.unwrapped.simulation, np.random.default_rng(0), []
    cars, market, terms = simulation.cars[0], simulation.state["markets"][0], simulation.params[0]
    actions, other = rng.uniform(-1, 1, (24, 4)), market + np.pad(rng.normal(0, 9, (24, 3)), ((0, 0), (0, 2)))

    def keep_all(earned, records):
        seen.append(earned[0] + policies._trades_mw(records[0], market) @ (prices(other) - prices(market)))
        return np.zeros(len(earned))

    days = [cars, cars[:9]]
    improve(actions, days, market, terms, keep_all)
    expected = [schedules.settled(actions, day, other, terms) for day in days]
    assert np.array(seen) == pytest.approx(np.tile(expected, (len(seen), 1)))


def test_with_nothing_left_to_learn_mpc_is_the_oracle():
    table = steady_prices(np.random.default_rng(0).uniform(0, 200, 24))
    env = parking_lot(table, control="vehicle", traffic={"arrival_median_hour": 16, "arrival_sigma": 0.1})
    assert profit(env, make_policy("mpc", env), 0) == pytest.approx(
        profit(env, make_policy("oracle", env), 0)
    )


@pytest.mark.parametrize("name", ["deterministic", "stochastic", "cvar"])
def test_a_plan_replayed_on_its_scenarios_earns_what_was_planned(name):
    env = parking_lot(wild_prices(1))
    env.reset(seed=0)
    player = make_policy(name, env)._bound[0].player
    terms = env.unwrapped.simulation.params[0]
    for cars, schedule, planned in zip(player.days, player.schedules, player.profits, strict=True):
        for market, expected in list(zip(player.markets, planned, strict=True))[:2]:
            assert replayed(cars, schedule, market, terms) == pytest.approx(expected, rel=1e-6)


def test_cvar_gives_up_mean_for_a_better_tail():
    env = parking_lot(wild_prices(2))
    env.reset(seed=0)
    neutral, averse = (make_policy("cvar", env, beta=beta, scenarios=2).plan for beta in (0, 3))
    assert averse.mean < neutral.mean
    assert averse.cvar > neutral.cvar


def test_a_sample_of_cars_stands_for_the_whole_day():
    env = parking_lot(vehicles=360, stations=360)
    env.reset(seed=0)
    whole, sampled = (make_policy("deterministic", env, cars=cars).plan.objective for cars in (360, 150))
    assert sampled == pytest.approx(whole, rel=0.1)


def test_a_fleet_plan_earns_the_same_under_either_control():
    envs = [parking_lot(wild_prices(0), control=control) for control in ("fleet", "vehicle")]
    as_fleet, by_station = (profit(env, make_policy("deterministic", env), 0) for env in envs)
    assert as_fleet == pytest.approx(by_station, rel=1e-5)
