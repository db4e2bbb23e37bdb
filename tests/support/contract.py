"""What the contract tests know of each environment, from `cases/NAME.py`.

SETTINGS     small settings, so that every baseline solves quickly
VARIANTS     changes to them that the simulation's rules must also hold under
OPTIONS      options for each baseline
"""

import importlib
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import pytest

from evgym.baselines import make_policy
from evgym.registry import tasks


def case(name):
    try:
        module = vars(importlib.import_module(f"cases.{name}"))
    except ModuleNotFoundError:
        module = {}
    return SimpleNamespace(**{"SETTINGS": {}, "VARIANTS": [], "OPTIONS": {}} | module)


def make(name, **changes):
    return gym.make(tasks()[name].id, **case(name).SETTINGS | changes)


def make_vec(name, count, **changes):
    return gym.make_vec(tasks()[name].id, count, **case(name).SETTINGS | changes)


def baseline(name, policy, env):
    return make_policy(policy, env, **case(name).OPTIONS.get(policy, {}))


def every_env():
    return pytest.mark.parametrize("name", list(tasks()))


def every_variant():
    cases = [
        pytest.param(name, changes, id=f"{name}-{k}")
        for name in tasks()
        for k, changes in enumerate([{}, *case(name).VARIANTS])
    ]
    return pytest.mark.parametrize(("name", "changes"), cases)


def play(env, act, seed, **options):
    """An episode's steps, each as (observation, reward, terminated, truncated, info)."""
    observation, _ = env.reset(seed=seed, options=options or None)
    steps = []
    while not (steps and steps[-1][2]):
        steps.append(env.step(act(observation)))
        observation = steps[-1][0]
    return steps


def profit(env, policy, seed, **options):
    steps = play(env, lambda observation: policy.predict(observation)[0], seed, **options)
    return sum(step[4]["profit"] for step in steps)


def random_actor(env, seed):
    rng = np.random.default_rng(seed)
    return lambda _: rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)
