import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.monitor import load_results
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

from evgym import InputError
from evgym.baselines import make_policy
from evgym.evaluation import evaluate
from evgym.training import make_sb3_env


def small(count=2, **changes):
    return make_sb3_env("regulation", count, vehicles=5, **changes)


def test_it_steps_as_stable_baselines_own_vector_does_under_its_wrappers():
    theirs = make_vec_env("evgym/Regulation-v0", 2, seed=3, env_kwargs={"vehicles": 5, "split": "validation"})
    ours, theirs = (
        VecFrameStack(VecNormalize(venv), 2)
        for venv in (small(shaping=False, seed=3, split="validation"), theirs)
    )
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    assert ours.unwrapped.reset_infos == theirs.unwrapped.reset_infos
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (24, 2, 4))):
        if step == 23:  # The next episodes differ, and must not reach the statistics.
            ours.venv.training = theirs.venv.training = False
        (_, *found, infos), (_, *expected, their_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_array_equal(found, expected)
        assert infos[1]["ledger"] == their_infos[1]["ledger"]
    assert infos[1].keys() - their_infos[1].keys() == {"episode_profit"}
    np.testing.assert_array_equal(infos[1]["terminal_observation"], their_infos[1]["terminal_observation"])
    assert infos[1]["episode"]["r"] == pytest.approx(5 * their_infos[1]["episode"]["r"], abs=1e-4)


def test_evaluate_policy_gives_an_evaluations_profits_despite_shaping():
    venv = VecNormalize(small(split="validation"))
    profits, lengths = evaluate_policy(make_policy("rule", venv), venv, 4, return_episode_rewards=True)
    results = evaluate("regulation", ["rule"], episodes=4, score=False, vehicles=5, split="validation")
    assert profits == pytest.approx(results["rule"]["profits"])
    assert lengths == [24] * 4


def test_a_seed_repeats_training_episodes_and_the_next_seed_shares_none():
    def seeds(venv):
        return {int(seed) for _ in range(2) for seed in (venv.reset(), venv.simulation.seeds)[1]}

    venv = small(8)
    first = seeds(venv)
    assert len(first) == 16
    assert not first & seeds(small(8, seed=1))
    venv.seed(0)
    assert seeds(venv) == first


@pytest.mark.parametrize(
    ("algorithm", "changes"), [(PPO, {"n_steps": 24, "batch_size": 48}), (SAC, {"learning_starts": 46})]
)
def test_a_model_logs_profits_and_goes_on_after_loading(algorithm, changes, tmp_path):
    venv = VecNormalize(small())
    model = algorithm("MlpPolicy", venv, policy_kwargs={"net_arch": [8]}, **changes).learn(48)
    assert [episode["l"] for episode in model.ep_info_buffer] == [24, 24]
    model.save(tmp_path / "model")
    venv.save(tmp_path / "normaliser")
    again = algorithm.load(tmp_path / "model", VecNormalize.load(tmp_path / "normaliser", small(seed=1)))
    observations = venv.reset()
    np.testing.assert_array_equal(
        *(each.predict(observations, deterministic=True)[0] for each in (model, again))
    )
    assert again.learn(2, reset_num_timesteps=False).num_timesteps > 48


def test_a_vec_monitor_can_log_the_profit(tmp_path):
    with pytest.warns(UserWarning, match="overwritten"):
        venv = VecMonitor(small(), str(tmp_path), info_keywords=("episode_profit",))
    venv.reset()
    profits = np.sum([[info["profit"] for info in venv.step(np.zeros((2, 4)))[3]] for _ in range(24)], axis=0)
    venv.close()
    assert load_results(str(tmp_path))["episode_profit"].tolist() == pytest.approx(profits)


def test_members_answer_for_attributes_options_and_renders():
    venv = small(render_mode="ansi")
    with pytest.raises(ResetNeeded):
        venv.step(np.zeros((2, 4)))
    assert venv.get_attr("action_names", 1) == [("pop", "reg_up", "reg_down", "spin")]
    assert venv.env_method("get_wrapper_attr", "render_mode") == ["ansi", "ansi"]
    assert not venv.has_attr("nothing")
    day = str(venv.simulation.history.dates[7])
    venv.set_options([{}, {"day": day}])
    venv.reset()
    assert venv.reset_infos[0] != venv.reset_infos[1] == {"day": day}
    assert "step 0 of 24" in venv.env_method("render", indices=[1])[0]
    for call, error, words in (
        (lambda: venv.env_method("reset"), AttributeError, "not reset"),
        (lambda: venv.set_attr("level", 1, 0), InputError, "share their attributes"),
        (lambda: venv.step(np.zeros(4)), InputError, r"takes \(2, 4\)"),
        (lambda: small(seed=-1), InputError, "seed=-1"),
    ):
        with pytest.raises(error, match=words):
            call()
