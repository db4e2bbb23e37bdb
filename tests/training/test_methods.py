"""Imitation, corrections and risk."""

import gymnasium as gym
import numpy as np
import pytest
from small_worlds import ENV, SMALL, flat_prices

from evgym import InputError
from evgym.baselines import make_policy
from evgym.baselines.base import RiskOptions
from evgym.envs.simulation import build
from evgym.evaluation import evaluate
from evgym.registry import find_task
from evgym.training import load_agent, loop, models, objective, train
from evgym.training.adapter import BatchEnv
from evgym.training.agent import network_of
from evgym.training.context import Context, Needs
from evgym.training.hyperparameters import hyperparameters_for
from evgym.uncertainty.split import FIRST_VALIDATION_SEED

TINY = {"num_envs": 4, "validation_episodes": 4, "checkpoints": 2, "hidden": [8, 8]}
OFF_POLICY = {"batch_size": 16, "buffer_size": 500, "gradient_steps": 1}
WORLD = SMALL | {"vehicles": 5}
CHEAP_NIGHT = {"prices": flat_prices(energy_rt=[10] * 6 + [80] * 18), "vehicles": 10}
ALGORITHMS = pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])


def tiny(algo, **changes):
    return TINY | ({} if algo == "ppo" else OFF_POLICY) | changes


def play(env, policy, seed):
    observation, profit, ended = env.reset(seed=seed)[0], 0.0, False
    while not ended:
        observation, _, ended, _, info = env.step(policy.predict(observation)[0])
        profit += info["profit"]
    return profit


@ALGORITHMS
def test_imitation_alone_reaches_the_teacher(algo):
    hyper = tiny(algo, hidden=[32, 32], imitation_episodes=6, imitation_steps=400, critic_warmup=1.0)
    agent = train(ENV, algo=algo, steps=96, imitate="deterministic", hyperparameters=hyper, **CHEAP_NIGHT)
    found = evaluate(ENV, {"agent": agent, "teacher": "deterministic"}, episodes=3, **CHEAP_NIGHT)
    assert found["agent"]["gain_captured"] > 90
    assert agent.run["progress"]["imitation_error"] < 0.2


@ALGORITHMS
def test_a_correction_starts_as_its_baseline_and_stays_while_the_critic_warms_up(algo, tmp_path):
    hyper = tiny(algo, correction_episodes=2, critic_warmup=1.0)
    train(ENV, algo=algo, steps=96, out=tmp_path, correct="deterministic", hyperparameters=hyper, **WORLD)
    env = gym.make(ENV, **WORLD)
    assert play(env, load_agent(tmp_path).bind(env), 3) == play(env, make_policy("deterministic", env), 3)
    with np.load(tmp_path / "checkpoint.npz") as saved:
        last = {"ppo": "action_net", "sac": "actor.mu", "td3": "actor.mu.4"}[algo]
        assert not saved[f"model/policy/{last}.weight"].any()


def test_a_correction_improves_on_the_rule_and_needs_its_environment():
    hyper = {"num_envs": 32, "checkpoints": 3, "validation_episodes": 4, "correction_reach": 2}
    hyper |= {"batch_size": 256, "learning_rate": 3e-3}
    agent = train(ENV, steps=30_000, correct="rule", hyperparameters=hyper, **CHEAP_NIGHT)
    found = evaluate(ENV, {"agent": agent}, episodes=3, **CHEAP_NIGHT)["agent"]
    assert found["score"] > 30

    envs = gym.make_vec(ENV, num_envs=3, split="test", **CHEAP_NIGHT)
    observations, bound = envs.reset(seed=0)[0], agent.bind(envs)
    with pytest.raises(InputError, match=r"agent\.bind\(env\)"):
        agent.predict(observations)
    profits = np.zeros(3)
    for _ in range(24):
        observations, *_, info = envs.step(bound.predict(observations)[0])
        profits += info["profit"]
    np.testing.assert_allclose(profits, found["profits"], rtol=1e-4)


@pytest.mark.parametrize(
    ("method", "message"),
    [
        ({"imitate": "stochastik"}, "stochastic"),
        ({"imitate": "cvar:alpha=2"}, "Policy cvar: alpha=2"),
        ({"correct": "oracle"}, "would see the future"),
        ({"correct": "rule", "imitate": "rule"}, "Give only one"),
        ({"risk": {"alpha": 1}}, "alpha=1"),
        ({"risk": 0.9}, "should be a table"),
        ({"algo": "td3", "hyperparameters": {"ent_coef": 0.1}}, "td3 hyperparameter"),
    ],
)
def test_a_bad_method_is_refused_before_anything_is_written(method, message, tmp_path):
    with pytest.raises(InputError, match=message):
        train(ENV, out=tmp_path / "run", **method, **WORLD)
    assert not (tmp_path / "run").exists()


def test_resume_keeps_the_method(tmp_path):
    method = {"correct": "rule", "risk": {"alpha": 0.5, "beta": 2.0}}
    train(ENV, steps=96, out=tmp_path, hyperparameters=TINY, gate="hour_ahead", **method, **WORLD)
    with pytest.raises(InputError, match="was trained with risk="):
        train(ENV, out=tmp_path, resume=True, risk={"beta": 3})
    agent = train(ENV, steps=192, out=tmp_path, resume=True)
    assert {key: agent.run[key] for key in method} == method
    counts = {"episodes": 4, "seed": FIRST_VALIDATION_SEED, "score": False}
    found = evaluate(ENV, [agent], split="validation", gate="hour_ahead", **counts, **WORLD)["agent"]
    worst_half = np.sort(found["profits"])[:2].mean()
    assert agent.run["progress"]["best_validation_profit"] == pytest.approx(
        (found["mean"] + 2 * worst_half) / 3, rel=1e-4
    )


def test_the_risk_averse_reward_sums_to_mean_plus_cvar():
    simulation, needs = build(ENV, WORLD, 40), Needs(threshold=0.0)
    plain = objective.reward_for(simulation, hyperparameters_for(find_task(ENV), "ppo", {"shaping": False}))
    rate, _ = objective.exchange_rate(simulation, plain, 0)
    assert rate == pytest.approx(simulation.reward_scale)
    reward = objective.RiskAverse(plain, RiskOptions(alpha=0.75, beta=3), needs, rate)
    for _ in range(2):  # The first play sets the threshold.
        simulation.reset(simulation.everyone, range(40))
        total, threshold = np.zeros(40), needs.threshold
        for _ in range(24):
            simulation.step(simulation.everyone, np.full((40, 4), -0.2))
            total += reward(simulation)
    profits = np.sort(simulation.earned)
    assert 4 * total.mean() / rate + 3 * threshold == pytest.approx(profits.mean() + 3 * profits[:10].mean())


@ALGORITHMS
def test_a_day_ahead_actor_is_blind_to_the_profit_that_its_critic_sees(algo):
    simulation, needs = build(ENV, WORLD, 4), Needs(threshold=1.0)
    size, hyper = needs.input_size(simulation), hyperparameters_for(find_task(ENV), algo, tiny(algo))
    scaling = np.zeros(size, np.float32), np.ones(size, np.float32)
    env = BatchEnv(Context(needs, simulation), objective.reward_for(simulation, hyper), *scaling, 0)
    with loop.lean_torch():
        model = models.build_model(hyper, env, 0)
    models.hide_risk_from_actor(model)
    inputs = env.reset()
    inputs[:, -2:] = 5
    network = models.copy_actor(model, *scaling, needs)
    expected = model.predict(inputs, deterministic=True)[0]
    np.testing.assert_allclose(network.output(simulation.observe()), expected, atol=1e-5)


@pytest.mark.parametrize(("gate", "watches"), [("day_ahead", False), ("hour_ahead", True)])
def test_only_an_agent_that_could_know_its_profit_watches_it(gate, watches):
    agent = train(ENV, steps=96, risk={}, hyperparameters=TINY, gate=gate, **WORLD)
    assert (network_of(agent).needs.threshold is not None) == watches


def test_a_risk_averse_agent_gives_up_mean_for_a_better_tail():
    # Hours 0 to 5 cost 10, but on one day in five 110: cheaper on average than the 40 of other hours.
    nights = np.where(np.random.default_rng(0).permutation(200) % 5 == 0, 110, 10)
    prices = np.where(np.arange(24) < 6, nights[:, None], 40).ravel()
    world = {"prices": flat_prices(days=200, energy_rt=prices), "vehicles": 10}
    hyper = {
        "num_envs": 64,
        "checkpoints": 3,
        "shaping": False,
        "reward_factor": 5,
        "validation_episodes": 20,
    }
    agents = {
        name: train(ENV, steps=60_000, risk={"alpha": 0.8, "beta": beta}, hyperparameters=hyper, **world)
        for name, beta in (("neutral", 0), ("averse", 5))
    }
    found = evaluate(ENV, agents, score=False, **world)
    assert found["averse"]["cvar95"] > found["neutral"]["cvar95"] + 1
    assert found["averse"]["mean"] < found["neutral"]["mean"]
