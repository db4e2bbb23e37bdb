"""Every environment can be learnt in every way."""

import numpy as np
import pytest
from contract import baseline, case, every_env, make, profit

from evgym.baselines.policy import baselines_of
from evgym.envs.simulation import build
from evgym.registry import find_task
from evgym.training import train
from evgym.training.agent import network_of
from evgym.training.context import Context, Needs

TINY = {"num_envs": 2, "validation_episodes": 1, "checkpoints": 1, "hidden": [8], "batch_size": 8}


@every_env()
@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
def test_each_algorithm_learns_from_its_defaults(name, algo):
    own = {"n_steps": 4} if algo == "ppo" else {"learning_starts": 0, "buffer_size": 200, "n_steps": 1}
    # Sixteen steps end before a long delay lets the actor move.
    own |= {"policy_delay": 1} if algo == "td3" else {}
    short, longer = (
        train(name, algo=algo, steps=steps, hyperparameters=TINY | own, **case(name).SETTINGS)
        for steps in (8, 16)
    )
    assert np.isfinite(longer.run["progress"]["best_validation_profit"])
    assert not np.array_equal(network_of(short).weights[0], network_of(longer).weights[0])


@every_env()
def test_a_remembered_plan_plays_as_a_new_one_at_another_member(name):
    policy = next((key for key in baselines_of(find_task(name)) if key not in ("rule", "oracle")), "rule")
    options = ",".join(f"{key}={value}" for key, value in case(name).OPTIONS.get(policy, {}).items())
    simulation = build(name, case(name).SETTINGS, 2)
    context = Context(Needs(f"{policy}:{options}"), simulation, remember=True)
    simulation.reset(simulation.everyone, [5, 5])
    for _ in range(simulation.steps):
        context.inputs(simulation.observe())
        actions = context.actions(np.zeros((2, simulation.action_size), np.float32))
        simulation.step(simulation.everyone, simulation.checked(actions, actions.shape))
    env = make(name)
    np.testing.assert_allclose(simulation.earned, profit(env, baseline(name, policy, env), 5), rtol=1e-9)
