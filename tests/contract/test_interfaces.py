"""Every environment behaves as Gymnasium and Stable-Baselines3 expect."""

import copy
import pickle
import subprocess
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from contract import case, every_env, every_variant, make, make_vec, play, random_actor
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode

from evgym import InputError
from evgym.registry import tasks


@every_env()
def test_checkers_pass_without_a_warning(name):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        check_env(make(name).unwrapped)
        check_for_sb3(make(name))
    assert [str(warning.message) for warning in caught] == []


def test_importing_and_stepping_load_neither_torch_nor_cvxpy():
    cases = {task.id: case(name).SETTINGS for name, task in tasks().items()}
    program = f"""
import sys, gymnasium as gym, evgym
for env_id, settings in {cases!r}.items():
    env = gym.make(env_id, **settings)
    env.reset(seed=0)
    env.step(env.action_space.sample())
print(sorted({{"torch", "cvxpy", "matplotlib"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


@every_variant()
def test_observations_are_fresh_and_in_bounds(name, changes):
    env = make(name, **changes)
    observations = [step[0] for step in play(env, random_actor(env, 0), seed=0)]
    assert all(o.dtype == np.float32 and env.observation_space.contains(o) for o in observations)
    assert not any(np.shares_memory(observations[0], other) for other in observations[1:])


@every_env()
def test_actions_are_clipped_and_left_unchanged(name):
    env = make(name)
    wild = np.where(np.arange(env.action_space.shape[0]) % 2, 7.0, -np.inf).astype(np.float32)
    given = wild.copy()
    beyond, clipped = play(env, lambda _: given, seed=1), play(env, lambda _: np.sign(wild), seed=1)
    assert data_equivalence(beyond, clipped, exact=True)
    assert np.array_equal(given, wild)


@every_env()
def test_bad_actions_are_refused_and_lose_nothing(name):
    env = make(name)
    good = np.zeros(env.action_space.shape, dtype=np.float32)
    expected = play(env, lambda _: good, seed=2)[0]
    env.reset(seed=2)
    for bad, cause in ((good + np.nan, "NaN"), (np.append(good, 0), "shape"), ("up", "numbers")):
        with pytest.raises(ValueError, match=cause):
            env.step(bad)
    assert data_equivalence(env.step(good), expected, exact=True)


@every_env()
def test_a_day_that_there_is_not_is_refused_and_loses_nothing(name):
    env = make(name)
    action = np.zeros(env.action_space.shape, dtype=np.float32)
    expected = play(env, lambda _: action, seed=2)[1]
    env.reset(seed=2)
    env.step(action)
    with pytest.raises(InputError, match=r"no dates|1900-01-01"):
        env.unwrapped.reset(options={"day": "1900-01-01"})
    assert data_equivalence(env.step(action), expected, exact=True)


@every_env()
def test_stepping_past_the_end_asks_for_a_reset(name):
    env = make(name)
    play(env, random_actor(env, 0), seed=0)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


@every_env()
def test_unknown_settings_and_options_are_refused(name):
    with pytest.raises(InputError, match="Unknown setting 'vehicels'"):
        make(name, vehicels=3)
    with pytest.raises(InputError, match="Did you mean 'day'"):
        make(name).reset(options={"dai": "2005-03-01"})


@every_env()
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_the_native_batch_equals_gymnasiums_own(name, mode):
    native = make_vec(name, 3, autoreset_mode=mode)
    reference = gym.vector.SyncVectorEnv([lambda: make(name)] * 3, autoreset_mode=mode)
    assert data_equivalence(native.reset(seed=5), reference.reset(seed=5), exact=True)
    rng, ends = np.random.default_rng(0), 0
    for step in range(native.simulation.steps + 3):
        if step == 1:  # From here on, the members end at different times.
            for env in (native, reference):
                env.reset(options={"reset_mask": np.array([False, True, False])})
        actions = rng.uniform(-1, 1, native.action_space.shape).astype(np.float32)
        ours, theirs = native.step(actions), reference.step(actions)
        np.testing.assert_array_equal(ours[0], theirs[0])
        np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-9, atol=1e-12)
        np.testing.assert_array_equal(ours[2:4], theirs[2:4])
        ends += ours[2].sum()
        assert data_equivalence(*([info.get("day"), info.get("_day")] for info in (ours[4], theirs[4])))
        if "final_obs" in theirs[4]:
            assert data_equivalence(ours[4]["final_obs"], theirs[4]["final_obs"], exact=True)
        for mine, other in (
            (ours[4], theirs[4]),
            (ours[4].get("final_info"), theirs[4].get("final_info", {})),
        ):
            if "profit" in other:
                np.testing.assert_array_equal(mine["_profit"], other["_profit"])
                held = other["_profit"]
                np.testing.assert_allclose(mine["profit"][held], other["profit"][held], rtol=1e-9, atol=1e-9)
    assert ends >= 3


@every_env()
@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))], ids=["copy", "pickle"]
)
def test_a_copy_in_mid_episode_goes_on_alike(name, clone):
    env = make(name)
    env.reset(seed=3)
    act, steps = random_actor(env, 0), env.unwrapped.simulation.steps
    for _ in range(steps // 2):
        env.step(act(None))
    twin = clone(env)
    actions = [act(None) for _ in range(steps - steps // 2)]
    assert data_equivalence([env.step(a) for a in actions], [twin.step(a) for a in actions])


@every_env()
def test_rendering_follows_the_episode(name):
    for mode in ("rgb_array", "ansi"):
        env = make(name, render_mode=mode)
        env.reset(seed=0)
        first = env.render()
        play(env, random_actor(env, 0), seed=0)
        assert not np.array_equal(first, env.render())
        assert mode == "ansi" or (first.shape == env.render().shape and first.dtype == np.uint8)
