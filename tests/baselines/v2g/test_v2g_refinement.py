import numpy as np
import pytest
from made_up_markets import price_table
from v2g_days import follow, make

from evgym.baselines import make_policy
from evgym.baselines.v2g.replay import Days
from evgym.baselines.v2g.steering import SteeredDelivery
from evgym.envs.v2g import actions
from evgym.envs.v2g import state as s
from evgym.markets.calls import mean_share

SMALL = {"scenarios": 2, "cohorts": 3}


def test_a_rehearsed_day_earns_what_the_environment_pays():
    env = make(spin_calls_per_day=12, non_spin_calls_per_day=6)
    env.reset(seed=3)
    simulation, known = env.unwrapped.simulation, env.unwrapped.simulation.known(0)
    offers = np.tile([-6.0, np.inf, 30, 20], (24, 1))
    offers[8] = 25, 10, 0, 5

    # Every rehearsed day is the episode's own, and so is every real-time path.
    days = Days.sampled(known, 0)
    days.vehicles.fleet[:], days.markets[:] = simulation.vehicles.fleet, simulation.state["markets"]
    days.real_time[:] = simulation.state["markets"][0, :, s.REAL_TIME]
    for offer in offers:
        env.step(simulation.known(0)._action_for(offer))
    position = simulation.state["records"][0, :, s.POSITION]
    delivery = SteeredDelivery(known, days.steering.orders(np.tile(position / 8, (len(days.markets), 1)))[0])
    for hour in range(24):
        present = simulation.known(0).present
        power, kept = delivery.power(present), delivery.kept(present)
        env.step(actions.encode_delivery(power, position[hour], known.full_kw, kept))
    assert simulation.state["records"][0, :, s.CALLED].sum() > 0
    assert days.play(offers, 0.95).mean == pytest.approx(simulation.earned[0], rel=1e-6)


def test_every_hour_is_rehearsed_with_the_mean_call():
    env = make(spin_calls_per_day=6)
    env.reset(seed=0)
    calls = Days.sampled(env.unwrapped.simulation.known(0), 0).markets[..., s.SPIN_CALLED]
    assert calls.mean(axis=0) == pytest.approx(np.full(24, mean_share(6)), rel=0.05)


def test_refining_drops_the_reserve_whose_calls_lose_money():
    # A MW of spinning reserve earns 2 more an hour than non-spinning, and its calls lose several times that.
    flat = {"energy_da": 20, "energy_rt": 20, "spin": 6, "non_spin": 4}
    prices = price_table(40, **{name: lambda hours, p=p: 0 * hours + p for name, p in flat.items()})
    env, earned, planned = make(prices=prices, spin_calls_per_day=12, vehicles=20), {}, {}
    for two_stage in (True, False):
        env.reset(seed=0)
        policy = make_policy("stochastic", env, two_stage=two_stage, **SMALL)
        planned[two_stage], earned[two_stage] = policy.plan, follow(env, policy)
    assert earned[True]["spin"] > earned[True]["non_spin"]
    assert earned[False]["spin"] < 0.2 * earned[False]["non_spin"]
    assert earned[False]["profit"] > earned[True]["profit"]
    assert (planned[True].status, planned[False].status, planned[False].bound) == (
        "optimal",
        "feasible",
        None,
    )


def test_the_values_are_those_of_the_two_stage_program():
    env = make()
    env.reset(seed=5)
    pure, refined = (
        make_policy("stochastic", env, values=True, two_stage=t, **SMALL).plan for t in (True, False)
    )
    assert (refined.vss, refined.evpi) == (pure.vss, pure.evpi)
