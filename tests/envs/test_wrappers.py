import datetime
import itertools
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from evgym import InputError
from evgym.baselines import make_policy
from evgym.training import ShapedReward
from evgym.wrappers import NamedObservation, NumericInfo, PhysicalActions

ENV, SMALL = "evgym/Regulation-v0", {"vehicles": 5}
WRAPPERS = (NamedObservation, NumericInfo, PhysicalActions, ShapedReward)


def stacked(env, wrappers=WRAPPERS):
    for wrapper in wrappers:
        env = wrapper(env)
    return env


def native(mode=AutoresetMode.NEXT_STEP):
    return gym.make_vec(ENV, 2, autoreset_mode=mode, **SMALL)


def sync(mode, wrappers=None):
    return gym.make_vec(ENV, 2, "sync", {"autoreset_mode": mode}, wrappers, **SMALL)


def out_of_step(envs):
    """The second member falls three steps behind, and both play into their next episode."""
    envs.action_space.seed(0)
    steps = [envs.reset(seed=5)]
    for step in range(30):
        steps.append(envs.step(envs.action_space.sample()))
        again = np.array([False, True]) if step == 2 else steps[-1][2]
        if step == 2 or (again.any() and envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED):
            steps.append(envs.reset(options={"reset_mask": again}))
    return steps


@pytest.mark.parametrize("mode", AutoresetMode)
def test_wrapping_a_vector_is_as_wrapping_each_member(mode):
    expected = out_of_step(sync(mode, WRAPPERS))
    found = out_of_step(stacked(native(mode)))
    assert data_equivalence(found, out_of_step(stacked(sync(mode))))
    assert data_equivalence(found, out_of_step(stacked(native(mode), WRAPPERS[::-1])))
    assert len({frozenset(step[-1]) for step in found}) == 1
    for (*ours, our_info), (*theirs, info) in zip(found, expected, strict=True):
        assert data_equivalence(ours, theirs)
        for member, last in enumerate(info.pop("final_obs", [])):
            if last is not None:
                assert data_equivalence(
                    {key: rows[member] for key, rows in our_info["final_obs"].items()}, last
                )
        for inner, our_inner in ((info.pop("final_info", {}), our_info.get("final_info")), (info, our_info)):
            for key in (key for key in inner if f"_{key}" in inner):
                np.testing.assert_array_equal(our_inner[f"_{key}"], mask := inner[f"_{key}"])
                np.testing.assert_allclose(our_inner[key][mask], inner[key][mask])


def test_final_observations_are_named_too():
    envs = NamedObservation(native("same_step"))
    plain, named = (
        [step[-1]["final_obs"] for step in out_of_step(each) if "final_obs" in step[-1]]
        for each in (native("same_step"), envs)
    )
    assert named[0][1] is named[1][0] is None
    np.testing.assert_array_equal(gym.spaces.flatten(envs.single_observation_space, named[0][0]), plain[0][0])


def test_megawatts_are_the_bid_that_is_made():
    env = PhysicalActions(gym.make(ENV, vehicles=100))
    assert env.action_names == ("pop_mw", "reg_up_mw", "reg_down_mw", "spin_mw")
    env.reset(seed=0)
    env.step([0.1, 0.02, 0.05, 0.03])
    env.step([0, 0, 1e9, -4])
    bids = env.unwrapped.simulation.state["records"][0, :2, :4] / 1000
    np.testing.assert_allclose(
        bids, [[0.1, 0.02, 0.05, 0.03], [0, 0, env.action_space.high[2], 0]], rtol=1e-6
    )


def test_info_is_flat_numbers_with_the_date_in_days():
    env, plain = (
        NumericInfo(gym.wrappers.RecordEpisodeStatistics(gym.make(ENV, **SMALL))),
        gym.make(ENV, **SMALL),
    )
    start, day = env.reset(seed=2)[1], datetime.date.fromisoformat(plain.reset(seed=2)[1]["day"])
    assert start == dict.fromkeys(start, 0) | {"day": (day - datetime.date(1970, 1, 1)).days}
    for _ in range(24):
        info, expected = (each.step(np.zeros(4))[4] for each in (env, plain))
        assert info["ledger/energy"] == expected["ledger"]["energy"]
        assert (info["profit"], info["day"]) == (expected["profit"], start["day"])
    assert info["episode/l"] == 24
    assert all(isinstance(value, np.number) for value in info.values())


def test_names_through_wrappers_are_those_of_the_outermost_space():
    physical = PhysicalActions(gym.make(ENV, **SMALL)).action_names
    between = gym.wrappers.vector.RecordEpisodeStatistics(PhysicalActions(native()))
    for envs in (NumericInfo(between), ShapedReward(sync(AutoresetMode.NEXT_STEP, [PhysicalActions]))):
        assert envs.action_names == physical
        assert envs.observation_names == native().observation_names
    env = gym.wrappers.TimeLimit(stacked(gym.make(ENV, **SMALL)), 5)
    assert env.get_wrapper_attr("action_names") == physical != env.unwrapped.action_names


def test_a_task_that_gives_only_sizes_has_numbered_names():
    env = gym.make(ENV, **SMALL)
    simulation = env.unwrapped.simulation
    del simulation.observation_entries, simulation.action_entries, simulation.physical_entries
    assert env.unwrapped.action_names == ("action/0", "action/1", "action/2", "action/3")
    assert NamedObservation(env).reset(seed=0)[0]["observation"].shape == env.observation_space.shape
    with pytest.raises(InputError, match="no physical units"):
        PhysicalActions(env)


def test_gymnasiums_wrappers_go_within_and_without():
    inner = gym.wrappers.NormalizeObservation(gym.make(ENV, **SMALL))
    env = gym.wrappers.FlattenObservation(
        gym.wrappers.RescaleAction(stacked(inner), np.float32(0), np.float32(1))
    )
    assert env.reset(seed=0)[0] in env.observation_space
    assert env.step(np.full(4, 0.1, np.float32))[4]["profit"] != 0
    envs = gym.wrappers.vector.DictInfoToList(stacked(native("same_step")))
    assert envs.reset(seed=0)[1][1]["ledger/energy"] == 0


def test_a_baseline_plays_under_named_groups_and_speaks_up_under_megawatts(monkeypatch):
    said = []
    monkeypatch.setattr("evgym.baselines.policy.notice", said.append)
    for env in (NamedObservation(native()), NamedObservation(gym.make(ENV, **SMALL))):
        assert make_policy("rule", env).predict(env.reset(seed=0)[0])[0] in env.action_space
    assert not said
    make_policy("rule", PhysicalActions(native()))
    assert "a wrapper expects others" in said[0]


def test_a_skipped_frame_is_paid_for():
    each, skipping = (
        ShapedReward(gym.make(ENV, **SMALL)),
        gym.wrappers.MaxAndSkipObservation(gym.make(ENV, **SMALL), 3),
    )
    skipping = ShapedReward(skipping)
    each.reset(seed=0), skipping.reset(seed=0)
    assert skipping.step(np.zeros(4))[1] == pytest.approx(sum(each.step(np.zeros(4))[1] for _ in range(3)))


def test_what_cannot_work_is_refused_by_name():
    from stable_baselines3.common.env_util import make_vec_env

    spread = gym.make_vec(ENV, 1, "async", **SMALL)
    strangers = {
        "AsyncVectorEnv. Wrap each member": spread,
        "DummyVecEnv. Wrap each member": make_vec_env(ENV, env_kwargs=SMALL),
        "CartPoleEnv. Pass one of evgym's": gym.make("CartPole-v1"),
    }
    for wrapper, (words, env) in itertools.product(WRAPPERS, strangers.items()):
        with pytest.raises(InputError, match=f"^{wrapper.__name__} cannot wrap {words}"):
            wrapper(env)
    spread.close()
    env = gym.make(ENV, **SMALL)
    with pytest.raises(InputError, match=r"gives shape \(2, \d+\). Apply NamedObservation first"):
        NamedObservation(gym.wrappers.FrameStackObservation(env, 2))
    with pytest.raises(InputError, match="Apply PhysicalActions first, and once"):
        PhysicalActions(PhysicalActions(env))


def test_a_bad_physical_action_is_refused_and_plays_nothing():
    env = PhysicalActions(gym.make(ENV, **SMALL))
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(4))
    env.reset(seed=0)
    for action, words in (
        ([0, 0, np.nan, 0], "NaN for reg_down_mw"),
        ([0], r"takes \(4,\)"),
        ("x", "numbers"),
    ):
        with pytest.raises(InputError, match=words):
            env.step(action)
    assert env.unwrapped.simulation.clock[0] == 0


def test_wrappers_and_shaping_load_no_torch():
    program = f"""
import sys, gymnasium as gym
from evgym import wrappers
from evgym.training import ShapedReward
env = wrappers.NumericInfo(ShapedReward(gym.make({ENV!r}, vehicles=5)))
env.reset()
env.step(env.action_space.sample())
print(sorted({{"torch", "cvxpy", "stable_baselines3"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[]"


def test_frameskip_alone_is_refused_as_python_would():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        gym.make(ENV, frameskip=1, vehicle=5)
    assert isinstance(caught.value, InputError)
    with pytest.raises(InputError, match=r"^Unknown setting 'vehicle'. Did you mean 'vehicles'\?.*\w\.$"):
        gym.make(ENV, vehicle=5)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_batch_gives_tensors(mode):
    pytest.importorskip("array_api_compat")
    import torch

    envs, plain = gym.wrappers.vector.NumpyToTorch(NumericInfo(native(mode))), NumericInfo(native(mode))
    envs.reset(seed=0), plain.reset(seed=0)
    for _ in range(24):
        info, expected = envs.step(torch.zeros(2, 4))[4], plain.step(np.zeros((2, 4)))[4]
    np.testing.assert_equal(gym.wrappers.numpy_to_torch.torch_to_numpy(info), expected)
    assert isinstance(info["ledger/energy"], torch.Tensor)
