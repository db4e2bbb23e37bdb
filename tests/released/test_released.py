"""Released environments replay, and what users stored with a release opens whole. record.py made the fixtures."""

import csv
import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from commands import run

from evgym.evaluation import evaluate
from evgym.evaluation.leaderboard import board
from evgym.training import load_agent, train

RELEASE = Path(__file__).with_name("5b0d429")
INDEX = json.loads((RELEASE / "index.json").read_text())
# Times vary, and intervals may be corrected.
FREE = ("seconds", "speedup", "ci95", "version", "versus_best_")


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A user's folder, as the release left it."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "stored"))


def read(path):
    return json.loads(Path(path).read_text())


def rows(path):
    def cell(text):
        try:
            return float(text)
        except ValueError:
            return text

    return [
        {k: cell(v) for k, v in row.items()} for row in csv.DictReader(Path(path).read_text().splitlines())
    ]


def assert_holds(now, then, free=(), where=""):
    """Every key is still there, with its value unless it is free to change."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert key in now, f"{where}/{key}"
            if not any(part in key for part in free):
                assert_holds(now[key], value, free, f"{where}/{key}")
    elif isinstance(then, list):
        for k, (ours, theirs) in enumerate(zip(now, then, strict=True)):
            assert_holds(ours, theirs, free, f"{where}/{k}")
    else:
        assert now == (pytest.approx(then, rel=1e-5, abs=1e-5) if isinstance(then, float) else then), where


@pytest.mark.parametrize("name", INDEX["worlds"])
def test_episodes_replay(name, monkeypatch):
    monkeypatch.chdir(RELEASE)
    world, arrays = INDEX["worlds"][name], dict(np.load(f"episodes/{name}.npz"))
    env = gym.make(world["id"], **world["settings"])
    assert [repr(env.observation_space), repr(env.action_space)] == world["spaces"]
    for episode in world["episodes"]:
        then = {
            key: arrays[f"{key}-{episode['seed']}"] for key in ("observations", "actions", "rewards", "info")
        }
        first, start = env.reset(seed=episode["seed"])
        observations, rewards, ended, cut, infos = zip(*map(env.step, then["actions"]), strict=True)
        assert start == episode["start"]
        assert (ended, any(cut)) == ((False,) * (len(ended) - 1) + (True,), False)
        flat = [info | {f"ledger/{k}": v for k, v in info.pop("ledger").items()} for info in infos]
        assert all(list(info) == episode["keys"] for info in flat)
        np.testing.assert_allclose([first, *observations], then["observations"], rtol=1e-5, atol=1e-5)
        np.testing.assert_allclose(rewards, then["rewards"], rtol=1e-6, atol=1e-8)
        np.testing.assert_allclose([list(info.values()) for info in flat], then["info"], rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", INDEX["runs"])
def test_run_folders_score_as_they_did(name):
    then = INDEX["runs"][name]
    found = evaluate(
        then["task"], {"a": RELEASE / "runs" / name}, episodes=2, score=False, **then["settings"]
    )
    assert found["a"]["profits"] == pytest.approx(then["profits"], rel=1e-4, abs=1e-4)


def test_a_run_folder_still_ignores_an_environments_wrappers():
    name, then = next((name, run) for name, run in INDEX["runs"].items() if run["task"] == "regulation")
    env = gym.make("evgym/Regulation-v0", max_episode_steps=3, **{"split": "test"} | then["settings"])
    found = evaluate(
        gym.wrappers.FrameStackObservation(env, 2), {"a": RELEASE / "runs" / name}, episodes=2, score=False
    )
    assert found["a"]["profits"] == pytest.approx(then["profits"], rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("name", ["regulation", "regulation-corrects", "retail", "v2g", "parking_lot"])
def test_run_folders_resume(name, stored):
    before = load_agent(f"runs/{name}").run["progress"]
    after = train(INDEX["runs"][name]["task"], out=f"runs/{name}", steps=192, resume=True).run["progress"]
    assert after["steps"] > before["steps"]
    assert after["best_validation_profit"] >= before["best_validation_profit"]


def test_regulation_results_keep_their_keys_and_values(stored, capsys):
    run(capsys, *INDEX["commands"]["results"], "--out=again")
    assert_holds(read("again/results.json"), read("results/results.json"), FREE)
    for name in ("summary.csv", "episodes.csv"):
        then = rows(f"results/{name}")
        assert_holds(rows(f"again/{name}")[: len(then)], then, FREE)


def test_a_regulation_plan_keeps_its_keys_and_values(capsys):
    found = json.loads(run(capsys, *INDEX["commands"]["plan.json"]).out)
    assert_holds(found, read(RELEASE / "plan.json"), FREE)


def test_a_leaderboard_opens_with_its_tables_whole(stored):
    then, table = read("leaderboard/leaderboard.json"), rows("leaderboard/leaderboard.csv")
    board.publish(Path("leaderboard"))
    assert_holds(read("leaderboard/leaderboard.json"), then)
    assert_holds(rows("leaderboard/leaderboard.csv"), table)
    assert "data:image/png" in Path("leaderboard/report.html").read_text()


def test_a_regulation_tuning_resumes_without_training_again(stored, capsys):
    then = read("tuning/tuning.json")
    run(capsys, *INDEX["commands"]["tuning"], "--out=tuning", "--resume")
    assert_holds(read("tuning/tuning.json"), then, FREE)


def test_a_retail_frontier_resumes(stored, capsys):
    then = read("frontier/frontier.json")
    run(capsys, *INDEX["commands"]["frontier"], "--out=frontier", "--resume")
    assert_holds(read("frontier/frontier.json"), then, FREE)


def test_a_price_maker_equilibrium_keeps_its_keys_and_values(capsys):
    found = json.loads(run(capsys, *INDEX["commands"]["equilibrium"], "--json").out)
    # A best response is proven only to a gap, within which solvers may differ.
    assert_holds(found, read(RELEASE / "equilibrium/results.json"), (*FREE, "gain"))


def test_a_fitted_regulation_world_gives_the_same_episodes(stored, capsys):
    arguments = ["--config=world.toml", "--policy=rule", "--no-score", "--episodes=2", "--jobs=1", "--json"]
    found = json.loads(run(capsys, "evaluate", "regulation", *arguments).out)
    assert found["policies"]["rule"]["profits"] == pytest.approx(
        read("fitted/results.json")["policies"]["rule"]["profits"]
    )
