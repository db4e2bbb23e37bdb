import json
import os
import pickle
import shutil
import subprocess
import sys
import time

import gymnasium as gym
import numpy as np
import pytest
from small_worlds import ENV, SMALL, flat_prices

from evgym import InputError
from evgym.envs.simulation import build
from evgym.evaluation import evaluate
from evgym.registry import find_task
from evgym.training import folder, load_agent, loop, models, objective, train
from evgym.training.adapter import BatchEnv
from evgym.training.agent import network_of
from evgym.training.context import Context, Needs
from evgym.training.hyperparameters import hyperparameters_for
from evgym.uncertainty.split import FIRST_VALIDATION_SEED

TINY = {"num_envs": 4, "validation_episodes": 4, "checkpoints": 2, "hidden": [8, 8]}
SAC = TINY | {"learning_starts": 50, "batch_size": 16, "buffer_size": 500}
WORLD = SMALL | {"vehicles": 5}


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    path = tmp_path_factory.mktemp("runs") / "ppo"
    train("regulation", steps=384, out=path, hyperparameters=TINY, **WORLD)
    return path


@pytest.fixture
def run(trained, tmp_path):
    return shutil.copytree(trained, tmp_path / "run")


def test_ppo_learns_to_wait_for_the_cheap_hours():
    world = {"prices": flat_prices(energy_rt=[10] * 6 + [80] * 18), "vehicles": 10}
    agent = train("regulation", steps=40_000, hyperparameters={"num_envs": 64, "checkpoints": 4}, **world)
    assert evaluate(ENV, {"ppo": agent}, episodes=4, **world)["ppo"]["score"] > 80


@pytest.mark.parametrize(
    ("algo", "changes"), [("ppo", TINY), ("ppo", TINY | {"activation": "tanh"}), ("sac", SAC), ("td3", SAC)]
)
def test_arrays_hold_all_of_a_model(algo, changes):
    simulation = build("regulation", WORLD, 4)
    mean, scale = loop.normalisation(simulation, 0)
    hyper = hyperparameters_for(find_task("regulation"), algo, changes)
    env = BatchEnv(Context(Needs(), simulation), objective.reward_for(simulation, hyper), mean, scale, 0)
    model = models.build_model(hyper, env, 0).learn(96)
    observations = simulation.observe()
    expected = model.predict((observations - mean) / scale, deterministic=True)[0]
    np.testing.assert_allclose(
        models.copy_actor(model, mean, scale).output(observations), expected, atol=1e-5
    )

    saved, other = models.state_of(model), models.build_model(hyper, env, 1)
    models.restore(other, saved)
    assert any("exp_avg" in key for key in saved)
    np.testing.assert_equal(models.state_of(other), saved)


def test_a_seed_repeats_a_run(trained):
    again, other = (train("regulation", steps=384, seed=k, hyperparameters=TINY, **WORLD) for k in (0, 1))
    np.testing.assert_array_equal(network_of(again).weights[0], network_of(load_agent(trained)).weights[0])
    assert not np.array_equal(network_of(other).weights[0], network_of(again).weights[0])


def test_the_agent_kept_is_the_best_on_validation_days(trained):
    agent = load_agent(trained)
    validation = {"episodes": 4, "seed": FIRST_VALIDATION_SEED, "split": "validation"}
    found = evaluate(ENV, [agent], score=False, **validation, **WORLD)["agent"]["mean"]
    assert found == pytest.approx(agent.run["progress"]["best_validation_profit"])

    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    logged = EventAccumulator(str(trained / "logs")).Reload().Scalars("validation/profit")
    assert len(logged) == 2
    assert found == pytest.approx(max(event.value for event in logged), rel=1e-5)


def test_test_days_never_reach_training():
    prices = flat_prices(days=60, energy_rt=np.arange(24 * 60) % 37)
    changed = prices.assign(energy_rt=prices.energy_rt.where(prices.index < 24 * 48, 4000))
    one, other = (
        train(ENV, steps=192, hyperparameters=TINY, prices=p, vehicles=5) for p in (prices, changed)
    )
    np.testing.assert_equal(network_of(one).arrays(), network_of(other).arrays())


def test_an_agent_runs_on_a_larger_fleet_without_torch(trained):
    program = f"""
import sys, gymnasium as gym
from evgym.training import load_agent
env = gym.make({ENV!r}, vehicles=10_000, **{SMALL!r})
env.step(load_agent({str(trained)!r}).predict(env.reset(seed=0)[0])[0])
assert "torch" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(("algo", "changes"), [("ppo", TINY), ("sac", SAC), ("td3", SAC)])
def test_ctrl_c_saves_and_resume_goes_on(algo, changes, tmp_path, monkeypatch):
    def interrupt(trainer):
        if trainer.model.num_timesteps >= 100:
            raise KeyboardInterrupt
        return True

    with monkeypatch.context() as patch:
        patch.setattr(loop.Trainer, "_on_step", interrupt)
        with pytest.raises(KeyboardInterrupt):
            train("regulation", algo=algo, steps=288, out=tmp_path, hyperparameters=changes, **WORLD)
    assert load_agent(tmp_path).run["progress"]["steps"] == 100
    reached = train("regulation", out=tmp_path, resume=True).run
    assert (reached["algo"], reached["settings"], reached["progress"]["finished"]) == (algo, WORLD, True)
    assert 288 <= reached["progress"]["steps"] < 388


def test_resume_after_a_kill(tmp_path):
    hyper = TINY | {"checkpoints": 10_000}
    program = f"import evgym.training as t; t.train({ENV!r}, steps=10**6, out={str(tmp_path)!r}, hyperparameters={hyper!r}, **{WORLD!r})"  # noqa: E501
    with subprocess.Popen([sys.executable, "-c", program]) as process:
        try:
            while process.poll() is None and not (
                (tmp_path / "agent.npz").exists()
                and folder.read_run(tmp_path).get("progress", {}).get("steps")
            ):
                time.sleep(0.05)
        finally:
            process.kill()
    done = int(folder.read_arrays(tmp_path / "checkpoint.npz")["steps"])
    assert done > 0
    assert train(ENV, steps=done + 96, out=tmp_path, resume=True).run["progress"]["steps"] == done + 96


@pytest.mark.parametrize("prices", ["prices.csv", "p*.csv", "~/prices.csv"])
def test_a_run_resumes_from_another_folder(tmp_path, monkeypatch, prices):
    flat_prices(energy_rt=3).to_csv(tmp_path / "prices.csv", index=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    train(ENV, steps=96, out="run", hyperparameters=TINY, prices=prices, vehicles=5)
    monkeypatch.chdir("run")
    assert train(ENV, steps=192, out=".", resume=True).run["progress"]["steps"] == 192


def test_a_run_folder_is_never_overwritten_unasked(run):
    before = (run / "agent.npz").read_bytes()
    (run / "logs/notes.txt").write_text("mine")
    with pytest.raises(InputError, match=r"--resume.*--overwrite"):
        train("regulation", steps=96, out=run, hyperparameters=TINY, **WORLD)
    with pytest.raises(InputError, match="vehicles=0"):
        train("regulation", out=run, overwrite=True, vehicles=0)
    assert (run / "agent.npz").read_bytes() == before
    assert (
        train(ENV, steps=96, out=run, overwrite=True, hyperparameters=TINY, **WORLD).run["progress"]["steps"]
        == 96
    )
    assert (run / "logs/notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicles": 6}, "vehicles=5, not 6"),
        ({"gate": "hour_ahead"}, "gate='day_ahead', not 'hour_ahead'"),
        ({"algo": "sac"}, "algo='ppo', not 'sac'"),
        ({"hyperparameters": {"hidden": [9]}}, "hidden="),
        ({"prices": flat_prices(energy_rt=3)}, "The data differ"),
    ],
)
def test_resume_refuses_another_world(run, changes, message):
    with pytest.raises(InputError, match=message):
        train("regulation", out=run, resume=True, **changes)


class Trap:
    def __reduce__(self):
        return os.mkdir, ("sprung",)


def with_trap(file):
    np.savez(file, **dict(np.load(file)) | {"mean": np.array([Trap()])})


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda file: file.unlink(), "not a run folder"),
        ("run.json", lambda file: file.write_text(file.read_text()[:50]), "not JSON"),
        ("run.json", lambda file: file.write_text(json.dumps({"format": 1})), "'env' is missing"),
        ("run.json", lambda file: file.write_text(json.dumps({"format": 99})), "Upgrade evgym"),
        ("agent.npz", lambda file: file.unlink(), "missing"),
        ("agent.npz", lambda file: file.write_bytes(file.read_bytes()[:999]), "cut short"),
        ("agent.npz", lambda file: file.write_bytes(pickle.dumps(Trap())), "not an archive"),
        ("agent.npz", with_trap, "not an archive"),
        ("agent.npz", lambda file: np.savez(file, mean=np.zeros(3)), "whole network"),
    ],
)
def test_a_damaged_run_folder_is_named(run, name, damage, message, monkeypatch):
    monkeypatch.chdir(run)
    damage(run / name)
    with pytest.raises(InputError, match=message):
        load_agent(run)
    assert not (run / "sprung").exists()


def test_resume_repairs_the_agent_and_names_a_damaged_checkpoint(run, trained):
    (run / "agent.npz").write_bytes(b"")
    observation, _ = gym.make(ENV, **WORLD).reset(seed=0)
    repaired = train("regulation", out=run, resume=True)
    np.testing.assert_array_equal(
        repaired.predict(observation)[0], load_agent(trained).predict(observation)[0]
    )
    shutil.copy(run / "agent.npz", run / "checkpoint.npz")
    with pytest.raises(InputError, match=r"checkpoint\.npz cannot be used"):
        train("regulation", out=run, resume=True)


def test_an_agent_is_refused_where_it_does_not_fit(trained):
    with pytest.raises(InputError, match="does not fit this environment"):
        evaluate("regulation", [trained], gate="hour_ahead", **WORLD)


def test_an_evaluation_tells_when_its_days_or_settings_are_not_what_they_seem(caplog):
    world = {"prices": flat_prices(days=100, energy_rt=30), "vehicles": 5}
    dates = {"split_dates": ["2024-04-01", "2024-04-05"]}
    agent = train(ENV, steps=96, hyperparameters=TINY, **world, **dates)
    evaluate(ENV, [agent], episodes=1, score=False, **world, **dates)
    assert "The agent" not in caplog.text
    evaluate(ENV, [agent], episodes=1, score=False, fleet="workplace", **world)
    assert "trained or validated on 14 of the test split's 20 days" in caplog.text
    assert "trained with another fleet" in caplog.text
