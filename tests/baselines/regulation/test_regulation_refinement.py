import gymnasium as gym
import numpy as np
import pytest
from contract import profit
from small_worlds import ENV, SMALL, bid, flat_prices

from evgym.baselines import make_policy
from evgym.baselines.regulation import refinement
from evgym.baselines.regulation.gradient import gradient
from evgym.envs.regulation import state as s
from evgym.evaluation import evaluate

QUICK = {"scenarios": 2, "cohorts": 4}


def planned(name, env, **options):
    env.reset(seed=0)
    player = make_policy(name, env, **QUICK | options)._bound[0].player
    return player, refinement.sampled_days(env.unwrapped.simulation.known(0), player.model.scenarios, seed=0)


def wild_calls(days=120):
    """Flat prices, and nights on which regulation down is called either always or never."""
    called = np.repeat(np.random.default_rng(0).random(days + 1) < 0.3, 24)[12:-12]
    return flat_prices(days, energy_rt=45, reg_down=10, reg_down_deployed=called)


@pytest.mark.parametrize("world", [{}, {"fleet": "paper", "protect_departures": False}])
def test_the_gradient_agrees_with_finite_differences_in_the_simulator(world):
    env = gym.make(ENV, vehicles=40, **world, **SMALL)
    _, days = planned("stochastic", env)
    rng, rows = np.random.default_rng(0), slice(32)
    bids = rng.uniform(0.1, 1, (24, 4)) * [4, 4, 60, 4]
    bids[:, s.POP] += bids[:, s.UP] + bids[:, s.SPIN]
    worth = np.broadcast_to(days.worth[0], (32, *days.worth.shape[1:])).copy()
    found = gradient(
        days.play(bids, rows)[0], days.fleets(rows), days.markets[rows], worth, days.terms.protect
    )
    nudges = 0.05 * np.eye(96).reshape(96, 24, 4)
    measured = [(days.play(bids + d, rows)[1] - days.play(bids - d, rows)[1])[0].sum() / 0.1 for d in nudges]
    # The dispatcher finds its level only roughly, which the gradient ignores.
    assert np.linalg.norm(found.ravel() - measured) < 0.05 * np.linalg.norm(measured)


def test_a_sampled_day_replayed_in_the_environment_earns_what_was_planned():
    env = gym.make(ENV, vehicles=6, fleet="paper", protect_departures=False, **SMALL)
    player, days = planned("cvar", env, alpha=0.75, beta=2)
    profits, simulation = days.play(player.bids, slice(None))[1], env.unwrapped.simulation
    for day in (0, 100):
        env.reset(seed=0)
        simulation.vehicles.fleet[:], simulation.vehicles.trips[:] = days.vehicles.member(day)
        simulation.state["markets"][0] = days.markets[day]
        earned = sum(bid(env, *hour)["profit"] for hour in player.bids)
        assert earned == pytest.approx(days.probability @ profits[:, day], rel=1e-6)
    many = np.sort(np.repeat(profits, np.round(days.probability * 5000).astype(int), axis=0), axis=None)
    assert (player.plan.mean, player.plan.cvar) == pytest.approx(
        (many.mean(), many[: len(many) // 4].mean()), rel=5e-3
    )
    assert player.plan.objective == pytest.approx(player.plan.mean + 2 * player.plan.cvar)
    assert (player.plan.status, player.plan.bound) == ("feasible", None)


def test_bids_without_hindsight_beat_the_two_stage_programs_under_wild_calls():
    policies = {"two_stage": "stochastic:cohorts=3,two_stage=true", "refined": "stochastic:cohorts=3"}
    policies["deterministic"] = "deterministic:cohorts=3"
    found = evaluate(ENV, policies, episodes=8, score=False, prices=wild_calls(), vehicles=20)
    assert found["refined"]["mean"] > max(found[name]["mean"] for name in ("two_stage", "deterministic"))


def test_cvar_gives_up_mean_for_its_tail():
    env = gym.make(ENV, vehicles=20, prices=wild_calls(), split="test")
    neutral, averse = (planned("cvar", env, beta=beta, alpha=0.8)[0].plan for beta in (0, 5))
    assert averse.cvar > neutral.cvar
    assert averse.mean < neutral.mean


def test_calls_come_from_the_whole_past_and_from_no_later_day():
    stamped = flat_prices(400, energy_rt=45, reg_down=10, reg_down_deployed=np.arange(400).repeat(24) / 400)
    env = gym.make(ENV, vehicles=5, prices=stamped, split="test", start_hour=0)
    _, days = planned("stochastic", env)
    today = env.unwrapped.simulation.state["markets"][0, 0, s.DEPLOYMENTS[1]]
    ages = np.round(400 * (today - days.markets[:, 0, s.DEPLOYMENTS[1]]))
    assert ages.min() == 1
    assert ages.max() > 250


def test_a_fleet_larger_than_its_sample_earns_in_proportion():
    envs = [gym.make(ENV, vehicles=count, prices=wild_calls(), split="test") for count in (400, 40_000)]
    small, large = (profit(env, make_policy("stochastic", env, **QUICK), seed=1) for env in envs)
    assert large == pytest.approx(100 * small, rel=0.15)
