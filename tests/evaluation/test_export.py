"""Data sets are read back through Minari, and replayed in the environment that they recover."""

import json
import sys

import gymnasium as gym
import minari
import numpy as np
import pandas as pd
import pytest
from commands import run
from contract import case, every_env
from small_systems import TRIANGLE

from evgym import InputError
from evgym.evaluation import evaluate, export_dataset
from evgym.training import load_agent, train

SMALL = case("regulation").SETTINGS
COMMAND = ["export", "regulation", "--set", "vehicles=8", "--set", "generator.years=1", "--jobs", 1]
RULE = "evgym/regulation/rule-v0"


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "datasets"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "datasets"


def facts(dataset, key):
    return [episode[key] for episode in dataset.storage.get_episode_metadata(dataset.episode_indices)]


def assert_replays(dataset):
    env = dataset.recover_environment()
    assert (env.observation_space, env.action_space) == (dataset.observation_space, dataset.action_space)
    for episode, seed in zip(dataset, facts(dataset, "seed"), strict=True):
        assert all(dataset.action_space.contains(action) for action in episode.actions)
        first, _ = env.reset(seed=seed)
        observations, rewards, ends, cuts, infos = zip(*map(env.step, episode.actions), strict=True)
        np.testing.assert_array_equal(episode.observations, [first, *observations])
        np.testing.assert_array_equal(episode.rewards, rewards)
        np.testing.assert_array_equal([episode.terminations, episode.truncations], [ends, cuts])
        stored, played = pd.json_normalize(episode.infos), pd.json_normalize(list(infos))
        assert set(stored) == set(played)
        for key in played:
            np.testing.assert_allclose(stored[key][0], [0, *played[key]], atol=1e-6)


@every_env()
def test_a_data_set_replays_exactly(name):
    export_dataset(name, "rule", episodes=2, **case(name).SETTINGS)
    dataset = minari.load_dataset(f"evgym/{name}/rule-v0")
    assert dataset.total_episodes == 2
    assert_replays(dataset)


def test_profits_and_days_are_those_of_an_evaluation():
    asked = {"episodes": 3, "seed": 5, "split": "validation", **SMALL}
    policy = "cvar:scenarios=2,cohorts=4"
    dataset = export_dataset("regulation", policy, **asked)
    scored = evaluate("regulation", policy, score=False, **asked)
    assert dataset.id == "evgym/regulation/cvar-scenarios-2-cohorts-4-v0"
    assert facts(dataset, "profit") == pytest.approx(scored[policy]["profits"])
    assert facts(dataset, "day") == scored.to_dict()["days"]


def test_test_episodes_are_held_out_for_the_evaluation_environment():
    dataset = export_dataset("regulation", "rule", episodes=12, **SMALL)
    history = dataset.recover_environment(eval_env=True).unwrapped.simulation.history
    assert history.split == "test"
    assert max(facts(dataset, "day")) < str(history.dates[0])
    assert min(facts(dataset, "seed")) > 1_000_000


def test_a_policy_that_overshoots_and_scribbles_is_stored_as_played():
    def careless(observation):
        action = 3 * observation[:4].astype(float) - 1 / 3
        observation[:] = 0
        return action

    assert_replays(export_dataset("regulation", careless, episodes=1, **SMALL))


def test_the_oracle_keeps_the_spaces_so_that_data_sets_combine(caplog):
    parts = [export_dataset("regulation", policy, episodes=1, **SMALL) for policy in ("rule", "oracle")]
    assert "--set control=vehicle" in caplog.text
    assert minari.combine_datasets(parts, "evgym/both-v0").total_episodes == 2


def test_an_agents_folder_gives_its_actions(capsys):
    tiny = {"num_envs": 2, "validation_episodes": 2, "checkpoints": 1, "hidden": [8]}
    train("regulation", steps=48, out="runs/my agent", hyperparameters=tiny, **SMALL)
    run(capsys, *COMMAND, "--policy", "runs/my agent", "--episodes", 1)
    episode = minari.load_dataset("evgym/regulation/my-agent-v0")[0]
    expected, _ = load_agent("runs/my agent").predict(episode.observations[:-1])
    np.testing.assert_allclose(episode.actions, expected, atol=1e-5)


def test_files_are_found_from_another_folder(tmp_path, monkeypatch):
    time = pd.date_range("2024-01-01", periods=24 * 90, freq="h", tz="UTC")
    prices = pd.DataFrame({"time": time, "energy_da": 30 + time.hour, "reg_up": 5})
    prices.to_csv("prices.csv", index=False)
    (tmp_path / "triangle.m").write_text(TRIANGLE)
    datasets = [
        export_dataset("regulation", "rule", episodes=1, vehicles=8, prices=tmp_path.glob("*.csv")),
        export_dataset("regulation", "rule", dataset_id="b-v0", episodes=1, vehicles=8, prices="prices.csv"),
        export_dataset("price_maker", "rule", episodes=1, network="triangle.m"),
    ]
    with pytest.raises(InputError, match="cannot recover prices that are given as a DataFrame"):
        export_dataset("regulation", "rule", prices=prices)
    monkeypatch.chdir(tmp_path / "datasets")
    for dataset in datasets:
        assert_replays(dataset)


def test_processes_change_nothing():
    one, two = (
        export_dataset("regulation", "rule", dataset_id=f"by-v{jobs}", episodes=3, jobs=jobs, **SMALL)
        for jobs in (1, 2)
    )
    assert facts(one, "profit") == facts(two, "profit")
    assert len(set(facts(one, "profit"))) == 3


def test_the_command_lists_its_data_set_with_minari(capsys):
    told = json.loads(run(capsys, *COMMAND, "--policy", "rule", "--episodes", 2, "--json").out)
    assert (told["id"], told["episodes"], told["steps"]) == (RULE, 2, 48)
    assert told["mean"] == pytest.approx(np.mean([8 * e.rewards.sum() for e in minari.load_dataset(RULE)]))
    assert list(minari.list_local_datasets()) == [RULE]
    assert minari.namespace.list_local_namespaces() == ["evgym", "evgym/regulation"]


def test_out_is_another_folder_of_data_sets(capsys, root, monkeypatch):
    run(capsys, *COMMAND, "--policy", "rule", "--episodes", 1, "--out", "elsewhere", "--id", "mine-v3")
    assert not root.exists()
    monkeypatch.setenv("MINARI_DATASETS_PATH", "elsewhere")
    assert minari.load_dataset("mine-v3").spec.env_spec.id == gym.spec("evgym/Regulation-v0").id


def test_only_a_whole_data_set_replaces_another_and_only_if_asked(capsys, root):
    run(capsys, *COMMAND, "--policy", "rule", "--episodes", 1)
    (root / RULE / "notes.txt").write_text("mine")
    assert "--overwrite" in run(capsys, *COMMAND, "--policy", "rule", "--episodes", 2, code=2).err
    with pytest.raises(InputError, match="NaN"):
        export_dataset("regulation", lambda _: [np.nan] * 4, dataset_id=RULE, overwrite=True, **SMALL)
    assert "inside it" in run(capsys, *COMMAND, "--policy", "rule", "--id", f"{RULE}/b-v0", code=2).err
    assert minari.load_dataset(RULE).total_episodes == 1
    run(capsys, *COMMAND, "--policy", "rule", "--episodes", 2, "--overwrite")
    assert minari.load_dataset(RULE).total_episodes == 2
    assert (root / RULE / "notes.txt").read_text() == "mine"
    assert [path.name for path in root.iterdir()] == ["evgym"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--id", "no-version"], "not a Minari id"),
        (["--id", "../up-v0"], "not a Minari id"),
        (["--id", "taken-v0", "--out", ".", "--overwrite"], "is not a Minari data set"),
        (["--out", "taken-v0/data/file"], "Cannot write"),
        (["--episodes", 0], "1 or more"),
        (["--seed", 2**63], "too large"),
        (["--policy", "rules"], "Did you mean 'rule'"),
        (["--set", "out=here"], "Unknown setting 'out'"),
    ],
)
def test_mistakes_are_named(capsys, tmp_path, arguments, cause):
    (tmp_path / "taken-v0/data").mkdir(parents=True)
    (tmp_path / "taken-v0/data/file").touch()
    assert cause in run(capsys, *COMMAND, "--policy", "rule", *arguments, code=2).err


@pytest.mark.parametrize("module", ["minari", "h5py"])
def test_a_missing_extra_is_named(capsys, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    assert 'pip install ".[minari]"' in run(capsys, *COMMAND, "--policy", "rule", code=2).err
