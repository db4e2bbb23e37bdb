"""Stable-Baselines3's models, each against its own `evaluate_policy`."""

import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from small_worlds import ENV, SMALL
from stable_baselines3 import A2C, PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from evgym import InputError, wrappers
from evgym.evaluation import evaluate, export_dataset
from evgym.training import ShapedReward, make_sb3_env

WORLD = SMALL | {"vehicles": 8}
DAYS = 3


def vector(wrapper=None, split="train"):
    return make_vec_env(ENV, DAYS, seed=0, env_kwargs=WORLD | {"split": split}, wrapper_class=wrapper)


def trained(env, algorithm=PPO, policy="MlpPolicy", **shape):
    steps = {"buffer_size": 100} if algorithm is SAC else {"n_steps": 8}
    steps |= {"batch_size": 24, "n_epochs": 1} if algorithm in (PPO, RecurrentPPO) else {}
    model = algorithm(policy, env, policy_kwargs={"net_arch": [8], **shape}, seed=0, **steps).learn(24)
    if algorithm is not SAC:
        # A new policy hardly heeds its observation.
        torch.nn.init.normal_(model.policy.action_net.weight, std=0.01 + 0.4 * (env.action_space.low[0] < 0))
    return model


def theirs(model, env):
    """A Monitor lies within all other wrappers, and its reward is the profit for each vehicle."""
    if (normaliser := model.get_vec_normalize_env()) is not None:
        own = env if isinstance(env, VecNormalize) else env.venv
        own.training, own.obs_rms = False, copy.deepcopy(normaliser.obs_rms)
    returns, _ = evaluate_policy(model, env, DAYS, return_episode_rewards=True)
    return pytest.approx(np.multiply(returns, WORLD["vehicles"]), abs=1e-3)


def ours(policy, env="regulation", **more):
    return evaluate(env, {"it": policy}, episodes=DAYS, score=False, **WORLD, **more)["it"]["profits"]


@pytest.fixture(scope="module")
def normalised():
    model = trained(VecNormalize(make_sb3_env("regulation", DAYS, **WORLD)))
    return model, theirs(model, VecNormalize(vector(split="test")))


def test_a_model_plays_with_its_normaliser_frozen_on_any_number_of_jobs(normalised):
    model, expected = normalised
    count = model.get_vec_normalize_env().obs_rms.count
    assert ours(model) == expected
    assert ours(model, jobs=2) == expected
    assert ours(model, model.env, split="test") == expected
    assert ours(model.policy) != expected
    assert (model.env.obs_rms.count, model.env.training) == (count, True)


def test_an_export_holds_the_bare_environments_episodes(normalised, tmp_path):
    model, expected = normalised
    dataset = export_dataset(ENV, model, episodes=DAYS, seed=0, out=tmp_path, split="test", **WORLD)
    assert [episode.infos["profit"].sum() for episode in dataset] == expected
    assert (dataset[0].observations[0] == gym.make(ENV, split="test", **WORLD).reset(seed=0)[0]).all()


def test_a_saved_model_finds_its_normaliser_or_is_refused(normalised, tmp_path, caplog):
    model, expected = normalised
    model.save(file := tmp_path / "ppo_24_steps.zip")
    with pytest.raises(InputError, match=r"trained with a VecNormalize.*ppo_vecnormalize_24_steps\.pkl"):
        ours(f"sb3:{file}")
    assert ours(f"sb3:{file}:vecnormalize=none") == ours(model.policy)
    assert not caplog.messages
    ours(PPO.load(file))
    assert "was trained with a VecNormalize, and plays without" in caplog.text
    model.env.save(other := tmp_path / "statistics")
    assert ours(f"sb3:{file}:vecnormalize={other}") == expected
    other.rename(tmp_path / "ppo_vecnormalize_24_steps.pkl")
    assert ours(f"sb3:{file}") == expected


@pytest.mark.parametrize("algorithm", [A2C, SAC, RecurrentPPO])
def test_a_saved_models_algorithm_is_found(algorithm, tmp_path, caplog):
    shape = {"policy": "MlpLstmPolicy", "lstm_hidden_size": 4} if algorithm is RecurrentPPO else {}
    model = trained(vector(), algorithm, **shape)
    model.save(tmp_path / "model")
    expected = theirs(model, vector(split="test"))
    assert ours(model) == expected
    assert not caplog.messages
    assert ours(f"sb3:{tmp_path}/model.zip") == expected
    assert ("may have been trained with a VecNormalize" in caplog.text) == (algorithm is SAC)


def test_a_file_that_is_no_model_is_refused(tmp_path):
    (file := tmp_path / "model.zip").write_text("x")
    with pytest.raises(InputError, match="cannot be loaded as a Stable-Baselines3 model"):
        ours(f"sb3:{file}")
    with pytest.raises(InputError, match="is a pickle"):
        ours(file)


@pytest.mark.parametrize(
    "wrap", [lambda e: VecNormalize(VecFrameStack(e, 3)), lambda e: VecFrameStack(VecNormalize(e), 3)]
)
def test_frames_are_stacked_as_in_training(wrap, tmp_path):
    model = trained(wrap(vector()))
    assert ours(model) == (expected := theirs(model, wrap(vector(split="test"))))
    model.save(file := tmp_path / "model.zip")
    model.get_vec_normalize_env().save(tmp_path / "vecnormalize.pkl")
    with pytest.raises(InputError, match=r"observations of shape \(366,\)"):
        ours(f"sb3:{file}")
    assert ours(f"sb3:{file}", VecFrameStack(vector(split="test"), 3)) == expected


def test_a_model_plays_through_the_wrappers_that_it_was_trained_with(tmp_path):
    def wrap(env):
        return ShapedReward(wrappers.PhysicalActions(wrappers.NamedObservation(env)))

    model = trained(VecNormalize(vector(wrap)), policy="MultiInputPolicy")
    expected = theirs(model, VecNormalize(vector(wrap, "test")))
    model.save(tmp_path / "model")
    model.env.save(tmp_path / "model_vecnormalize.pkl")
    assert ours(model) == expected
    assert ours(model, wrap(gym.make(ENV, split="test"))) == expected
    assert ours(f"sb3:{tmp_path}/model.zip") == expected


def test_a_wrapper_that_served_only_training_is_left_out(caplog):
    def halved(env):
        return gym.wrappers.TransformObservation(env, lambda x: x / 2, None)

    model = trained(vector(lambda env: gym.wrappers.TimeLimit(halved(env), 5)))
    assert ours(model) == theirs(model, vector(halved, "test"))
    assert caplog.messages == ["The model plays without its wrapper TimeLimit, which ends episodes early."]
