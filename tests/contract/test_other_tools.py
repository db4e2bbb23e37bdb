"""What examples/ shows on one environment holds for all of them."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from contract import baseline, case, every_env, make, make_vec, profit
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.wrappers.vector import DictInfoToList, RecordEpisodeStatistics

import evgym
from evgym.baselines.policy import baselines_of
from evgym.registry import tasks


@every_env()
def test_stable_baselines_scores_a_baseline_as_a_plain_loop_does(name):
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.vec_env import VecNormalize

    envs = VecNormalize(make_vec_env(tasks()[name].id, 2, seed=4, env_kwargs=case(name).SETTINGS))
    returns, _ = evaluate_policy(baseline(name, "rule", envs), envs, 4, return_episode_rewards=True)
    env = make(name)
    policy, scale = baseline(name, "rule", env), env.unwrapped.simulation.reward_scale
    first_4, second_4, first_5, second_5 = (scale * profit(env, policy, seed) for seed in (4, None, 5, None))
    assert returns == pytest.approx([first_4, first_5, second_4, second_5], abs=1e-5)


@every_env()
def test_processes_give_what_the_native_batch_does(name):
    native, spread = make_vec(name, 2), make_vec(name, 2, vectorization_mode="async")
    actions = np.random.default_rng(0).uniform(-1, 1, (native.simulation.steps, *native.action_space.shape))
    played = []
    for envs in (native, spread):
        envs = DictInfoToList(RecordEpisodeStatistics(envs))
        envs.reset(seed=1)
        steps = [envs.step(action) for action in actions]
        played.append(([step[0] for step in steps], [info["episode"]["r"] for info in steps[-1][4]]))
        envs.close()
    np.testing.assert_array_equal(played[0][0], played[1][0])
    assert played[0][1] == pytest.approx(played[1][1])


@pytest.mark.parametrize(
    ("name", "policy"), [(name, policy) for name, task in tasks().items() for policy in baselines_of(task)]
)
def test_a_baseline_is_copied_with_its_environment(name, policy):
    def finish(env, player, observation, steps):
        rewards = []
        for _ in range(steps):
            observation, reward, *_ = env.step(player.predict(observation)[0])
            rewards.append(reward)
        return observation, rewards

    env = make(name)
    player, steps = baseline(name, policy, env), env.unwrapped.simulation.steps
    observation, _ = finish(env, player, env.reset(seed=0)[0], 1)
    twins = [copy.deepcopy((env, player)), pickle.loads(pickle.dumps((env, player)))]
    left = 2 if policy == "mpc" else steps - 1  # It solves at every step.
    _, expected = finish(env, player, observation, left)
    for twin in twins:
        assert finish(*twin, observation, left)[1] == pytest.approx(expected)


def test_the_price_maker_game_is_copied_in_mid_episode():
    game = evgym.parallel_env(2, **case("price_maker").SETTINGS)
    game.reset(seed=0)
    shape = (48, 2, *game.action_space("aggregator_1").shape)
    moves = [
        dict(zip(game.agents, row, strict=True)) for row in np.random.default_rng(0).uniform(-1, 1, shape)
    ]
    for move in moves[:30]:
        game.step(move)
    games = [game, copy.deepcopy(game), pickle.loads(pickle.dumps(game))]
    ours, *theirs = ([*map(one.step, moves[30:]), one.reset()] for one in games)
    assert all(data_equivalence(ours, other) for other in theirs)


@pytest.mark.parametrize("name", ["price_maker", "tariff"])
def test_a_video_shows_what_was_rendered(name, tmp_path):
    from imageio_ffmpeg import read_frames

    env = gym.wrappers.RecordVideo(make(name, render_mode="rgb_array"), str(tmp_path / "new"))
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape, dtype=np.float32))
    drawn = env.recorded_frames[-1].astype(float)
    env.close()
    _, *frames = read_frames(tmp_path / "new/rl-video-episode-0.mp4")
    assert len(frames) == 2
    shown = np.frombuffer(frames[-1], np.uint8).reshape(drawn.shape)
    assert np.abs(shown - drawn).mean() < drawn.std() / 5
