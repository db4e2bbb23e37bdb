"""Environments in other processes, and copies made in mid-episode."""

import copy
import functools
import pickle

import gymnasium as gym
import numpy as np

from evgym.baselines import Policy, make_policy

# The module before the colon is imported first, so the id is known in a new process too.
ENV = "evgym:evgym/Regulation-v0"


def in_processes() -> None:
    spread = gym.vector.AsyncVectorEnv([functools.partial(gym.make, ENV)] * 2, context="spawn")
    native = gym.make_vec(ENV, num_envs=2)  # The same episodes, faster, in this process.
    assert np.array_equal(spread.reset(seed=0)[0], native.reset(seed=0)[0])
    for _ in range(60):  # Through two resets.
        actions = native.action_space.sample()
        theirs, ours = spread.step(actions), native.step(actions)
        assert np.array_equal(theirs[0], ours[0])
        assert np.allclose(theirs[1], ours[1])
    spread.close()


def play(env: gym.Env, policy: Policy, observation: np.ndarray, hours: int) -> tuple[np.ndarray, float]:
    profit = 0.0
    for _ in range(hours):
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
        profit += info["profit"]
    return observation, profit


def copied() -> None:
    env = gym.make(ENV)
    policy = make_policy("deterministic", env)
    observation, _ = play(env, policy, env.reset(seed=0)[0], hours=10)

    # A baseline is bound to its environment, so copy the two in one call.
    twin = copy.deepcopy((env, policy))
    saved = pickle.dumps((env, policy))
    profits = [play(*pair, observation, hours=14)[1] for pair in ((env, policy), twin, pickle.loads(saved))]
    print("The rest of the day, three times:", profits)
    assert profits[0] == profits[1] == profits[2] != 0


if __name__ == "__main__":
    in_processes()
    copied()
