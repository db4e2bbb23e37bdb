import json
import sys

import numpy as np
import pytest
from commands import refused, run
from small_worlds import flat_prices

from evgym.training import load_agent
from evgym.training.agent import network_of

TINY = ["num_envs=4", "validation_episodes=4", "checkpoints=1", "hidden=[8]", "n_epochs=2"]
FLAGS = ["regulation", "--steps", 192, "--set", "vehicles=3", "--set", "generator.years=1", "--jobs", 1]


def hyper(texts):
    return [word for text in texts for word in ("--hyper", text)]


def search(capsys, *arguments):
    return json.loads(run(capsys, "tune", *FLAGS, *hyper(TINY), "--json", *arguments).out)


def outcome(found):
    return [(trial["validation_profit"], trial["hyperparameters"]) for trial in found["trials"]]


def test_the_best_file_repeats_the_best_trial_and_trial_0_is_the_defaults(tmp_path, capsys):
    found = search(capsys, "--trials", 4, "--out", tmp_path / "search")
    profits = [profit for profit, _ in outcome(found)]
    assert len(set(profits)) == 4
    assert found["best"] == np.argmax(profits)
    assert all("n_epochs" not in tried for _, tried in outcome(found))
    for trial, changes in ((found["best"], [tmp_path / "search/best.toml"]), (0, TINY)):
        out = tmp_path / f"again-{len(changes)}"
        run(capsys, "train", *FLAGS, *hyper(changes), "--out", out)
        assert load_agent(out).run["progress"]["best_validation_profit"] == profits[trial]


def test_a_search_resumes_as_if_it_had_never_stopped(tmp_path, capsys):
    whole = search(capsys, "--trials", 8, "--out", tmp_path / "whole")
    search(capsys, "--trials", 7, "--out", tmp_path / "cut")
    assert "--resume" in refused(capsys, "tune", *FLAGS, "--out", tmp_path / "cut")
    before = (tmp_path / "cut/trial-0/agent.npz").stat().st_mtime_ns
    assert outcome(search(capsys, "--trials", 8, "--out", tmp_path / "cut", "--resume")) == outcome(whole)
    assert (tmp_path / "cut/trial-0/agent.npz").stat().st_mtime_ns == before


def test_a_later_evgyms_search_is_left_alone(tmp_path, capsys):
    (tmp_path / "tuning.json").write_text('{"format": 2}')
    assert "Upgrade evgym" in refused(capsys, "tune", *FLAGS, "--out", tmp_path, "--resume")
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{"format": 2}']


def test_test_days_never_reach_a_search(tmp_path, capsys):
    prices = flat_prices(days=60, energy_rt=np.arange(24 * 60) % 37)
    changed = prices.assign(energy_rt=prices.energy_rt.where(prices.index < 24 * 48, 4000))
    outcomes = []
    for k, table in enumerate((prices, changed)):
        table.to_csv(file := tmp_path / f"{k}.csv", index=False)
        arguments = [*FLAGS[:5], *hyper(TINY), "--jobs", 1, "--trials", 2, "--out", tmp_path / str(k)]
        outcomes.append(outcome(json.loads(run(capsys, "tune", *arguments, "--prices", file, "--json").out)))
    assert outcomes[0] == outcomes[1]
    assert "train split" in refused(capsys, "tune", *FLAGS, "--set", "split=test", "--out", tmp_path / "no")


def test_the_missing_extra_is_named(capsys, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "optuna", None)
    assert "[tune]" in refused(capsys, "tune", *FLAGS, "--out", tmp_path)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_run_that_diverges_keeps_its_best_checkpoint_and_says_so(tmp_path, capsys):
    wild = hyper([*TINY, "reward_factor=1e300"])
    assert "diverged" in run(capsys, "train", *FLAGS, *wild, "--out", tmp_path).err
    assert load_agent(tmp_path).run["progress"]["diverged"]


def test_seeds_are_the_runs_that_each_seed_gives_alone(tmp_path, capsys):
    run(capsys, "train", *FLAGS, *hyper(TINY), "--seed", 3, "--seeds", 2, "--out", tmp_path / "both")
    run(capsys, "train", *FLAGS, *hyper(TINY), "--seed", 4, "--out", tmp_path / "one")
    third, fourth, alone = (
        network_of(load_agent(tmp_path / name)).weights[0] for name in ("both/seed-3", "both/seed-4", "one")
    )
    np.testing.assert_array_equal(fourth, alone)
    assert not np.array_equal(third, fourth)
