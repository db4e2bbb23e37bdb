"""The wrappers, `ShapedReward` and `make_sb3_env` on every task."""

import pickle
import runpy
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from contract import case, every_env, make, make_vec, play, random_actor
from gymnasium.utils.env_checker import check_env, data_equivalence

import evgym
from evgym.training import ShapedReward, make_sb3_env, objective
from evgym.training.hyperparameters import Ppo
from evgym.uncertainty.split import FIRST_TRAINING_SEED
from evgym.wrappers import NamedObservation, NumericInfo, PhysicalActions


def wrapped(env):
    return NumericInfo(ShapedReward(NamedObservation(PhysicalActions(env))))


@every_env()
def test_names_and_groups_cover_the_observation_in_order(name):
    env, envs = make(name), make_vec(name, 1)
    observation, names = env.reset(seed=0)[0], env.unwrapped.observation_names
    assert (names, env.unwrapped.action_names) == (envs.observation_names, envs.action_names)
    assert len(env.unwrapped.action_names) == env.action_space.shape[0]
    named = NamedObservation(env)
    groups = named.reset(seed=0)[0]
    assert [entry.split("/")[0] for entry in names] == [key for key in groups for _ in groups[key].flat]
    np.testing.assert_array_equal(gym.spaces.flatten(named.observation_space, groups), observation)


@every_env()
@pytest.mark.filterwarnings("ignore:.*(unwrapped version|symmetric and normalized|values are equal)")
def test_the_stack_passes_the_checker_and_is_made_again_from_its_spec(name):
    env = wrapped(make(name))
    check_env(env, skip_render_check=True, skip_close_check=True)
    assert data_equivalence(gym.make(env.spec).reset(seed=1), env.reset(seed=1))


@every_env()
def test_a_wrapped_batch_plays_as_wrapped_singles_and_goes_on_after_a_pickle(name):
    envs, env = wrapped(make_vec(name, 2, autoreset_mode="same_step")), wrapped(make(name))
    envs.action_space.seed(0)
    envs.reset(seed=3)
    keys = env.reset(seed=4)[1].keys()
    for step in range(env.unwrapped.simulation.steps):
        if step == 2:
            envs = pickle.loads(pickle.dumps(envs))
        actions = envs.action_space.sample()
        (_, rewards, _, _, infos), (observation, reward, _, _, info) = (
            envs.step(actions),
            env.step(actions[1]),
        )
        assert rewards[1] == pytest.approx(reward, rel=1e-6, abs=1e-9)
        assert info.keys() == keys
        assert {key: infos["final_info"][key][1] for key in keys} == pytest.approx(info)
        assert data_equivalence({key: group[1] for key, group in infos["final_obs"].items()}, observation)
    assert infos["_final_obs"].all()


@every_env()
def test_both_doors_give_the_reward_that_training_uses_and_the_true_profit(name):
    venv = make_sb3_env(name, 1, **case(name).SETTINGS)
    venv.reset()
    seed = int(venv.simulation.seeds[0])
    assert seed >= FIRST_TRAINING_SEED
    env = ShapedReward(make(name))
    steps, act = play(env, random_actor(env, 0), seed), random_actor(env, 0)

    simulation = make_vec(name, 1).simulation
    learnt_from = objective.reward_for(simulation, Ppo())
    simulation.reset(simulation.everyone, [seed])
    for _, reward, _, _, info in steps:
        actions = act(None)[None]
        simulation.step(simulation.everyone, actions.astype(float))
        _, rewards, _, (sb3_info,) = venv.step(actions)
        assert reward == learnt_from(simulation)[0]
        assert rewards[0] == np.float32(reward)
        assert info.items() <= sb3_info.items()
    assert sb3_info["episode"]["r"] == pytest.approx(simulation.earned[0])
    assert sum(step[4]["profit"] for step in steps) == pytest.approx(simulation.earned[0])
    np.testing.assert_array_equal(sb3_info["terminal_observation"], steps[-1][0])


def test_the_game_has_price_makers_names():
    game, env = evgym.parallel_env(2, **case("price_maker").SETTINGS), make("price_maker").unwrapped
    assert (game.observation_names, game.action_names) == (env.observation_names, env.action_names)


def test_the_docs_say_what_each_shaped_reward_uses():
    """To write the table anew: python tests/docs/tables.py docs/other-tools.md"""
    root = Path(__file__).parents[2]
    text = (root / "docs/other-tools.md").read_text(encoding="utf-8")
    assert "<!-- shaping of all -->" in text
    assert runpy.run_path(root / "tests/docs/tables.py")["rewritten"](text) == text
