import csv
import json

import numpy as np
import pytest
from commands import refused, run
from small_worlds import flat_prices

from evgym.cli.options import gather
from evgym.evaluation.studies.speed import bench, regulation

SMALL = ["--set", "generator.years=1", "--set", "vehicles=8"]


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def prices(tmp_path):
    flat_prices(energy_rt=[30] * 3 + [5] + [30] * 20).to_csv(tmp_path / "prices.csv", index=False)
    return "prices.csv"


def test_evaluate_prints_only_json_keyed_by_the_policy_as_typed(capsys, tmp_path):
    (tmp_path / "my_bidder.py").write_text("def act(observation):\n    return [-1, -1, 0, -1]\n")
    typed = ["cvar:alpha=0.9,beta=2,scenarios=2", "my_bidder:act"]
    arguments = ["--episodes", 2, "--jobs", 1, "--json", "--out", "scores", *(f"--policy={p}" for p in typed)]
    found = json.loads(run(capsys, "evaluate", "regulation", *SMALL, *arguments).out)
    assert (found["env"], found["episodes"], list(found["policies"])) == ("evgym/Regulation-v0", 2, typed)
    for figures in found["policies"].values():
        assert {"profits", "mean", "ci95", "cvar95", "score", "seconds_per_episode"} <= set(figures)
    assert (tmp_path / "scores/report.html").exists()


def test_plan_bids_for_the_day_after_the_data_in_mw(capsys, prices):
    printed = run(
        capsys,
        "plan",
        "Regulation-v0",
        "--policy",
        "deterministic",
        "--prices",
        prices,
        "--set=vehicles=1000",
    )
    rows = list(csv.DictReader(printed.out.splitlines()))
    assert (len(rows), rows[0]["time"]) == (24, "2024-02-10T12:00:00+00:00")
    largest = max(rows, key=lambda row: float(row["pop_mw"]))
    assert largest["time"] == "2024-02-11T03:00:00+00:00"
    assert 5 < float(largest["pop_mw"]) < 11
    assert "optimal" in printed.err


def test_train_never_takes_a_folder_in_use(capsys, tmp_path):
    tiny = [
        "train",
        "regulation",
        *SMALL,
        "--steps",
        48,
        "--hyper=num_envs=2",
        "--hyper=validation_episodes=2",
    ]
    for name in ("regulation-ppo", "regulation-ppo-2"):
        assert name in run(capsys, *tiny).out
    assert "is in use" in refused(capsys, *tiny, "--out", "runs/regulation-ppo")
    longer = run(
        capsys, "train", "regulation", "--out", "runs/regulation-ppo", "--resume", "--steps", 96, "--json"
    )
    assert json.loads(longer.out)["progress"]["steps"] == 96


def test_settings_come_from_the_config_then_set_then_the_named_options(tmp_path, prices):
    (tmp_path / "deep").mkdir()
    config = tmp_path / "deep/world.toml"
    config.write_text(
        'vehicles = 3\nnode = "a"\nprices = "../prices.csv"\nfleet = "paper"\n', encoding="utf-8-sig"
    )
    found = gather(config=config, assignments=["vehicles=4", "fleet.efficiency=0.8", "node=b"], node="c")
    assert found.pop("prices") == str(tmp_path / "deep/../prices.csv")
    assert found == {"vehicles": 4, "node": "c", "fleet": {"base": "paper", "efficiency": 0.8}}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("benchmark regulaton", "Did you mean 'regulation'"),
        ("benchmark --set vehicle=3", "Did you mean 'vehicles'"),
        ("benchmark --set vehicles=-3", "vehicles=-3 is not allowed"),
        ("benchmark --set vehicles", "key=value"),
        ("benchmark --policy stochastik", "Did you mean 'stochastic'"),
        ("benchmark --algo dqn", "Unknown algorithm 'dqn'"),
        ("benchmark --hyper learnin_rate=1", "Did you mean 'learning_rate'"),
        ("benchmark --prices absent.csv", "absent.csv"),
        ("benchmark --config absent.toml", "Cannot read absent.toml"),
        ("benchmark --config prices.csv", "not valid TOML"),
        ("train regulation --steps 0", "steps=0 is not allowed"),
        ("train regulation --set seed=1", "Unknown setting 'seed'"),
        ("train regulation --resume", "nothing to resume"),
        ("train regulation --resume --out .", "not a run folder"),
        ("evaluate regulation --policy .", "not a run folder"),
        ("evaluate regulation --out prices.csv", "Cannot make the folder"),
        (
            "plan regulation --policy rule --prices prices.csv --day 2030-01-01",
            "No episode starts on 2030-01-01",
        ),
        ("plan regulation --policy rule --prices prices.csv --day soon", "YYYY-MM-DD"),
        ("plan regulation --policy oracle --prices prices.csv", "real prices"),
        ("plan regulation --policy rule --out prices.csv", "exists"),
        ("reproduce lotfi", "Did you mean 'lotfi2024'"),
        ("speed regulatio", "Did you mean 'regulation'"),
    ],
)
def test_a_mistake_is_one_message_and_leaves_nothing_behind(capsys, tmp_path, prices, arguments, message):
    assert message in refused(capsys, *arguments.split())
    assert [path.name for path in tmp_path.iterdir()] == [prices]


def test_speed_sets_each_figure_against_its_target(capsys, monkeypatch):
    def measure(timer):
        timer.seconds = 0.01
        yield timer.against_pendulum("batch", regulation.gym.make_vec(regulation.ENV, 2), at_least=1e9)
        yield bench.Measurement("plan", 1.0, "s", at_most=2)

    monkeypatch.setattr(regulation, "measure", measure)
    found = json.loads(run(capsys, "speed", "regulation", "--json").out)
    assert [row["met"] for row in found["rows"]] == [False, True]
    assert np.isfinite(found["rows"][0]["value"])


def test_reproduce_lotfi2024(capsys, tmp_path):
    arguments = [
        "--set",
        "generator.years=1",
        "--set",
        "vehicles=200",
        "--episodes",
        1,
        "--jobs",
        1,
        "--json",
    ]
    found = json.loads(run(capsys, "reproduce", "lotfi2024", *arguments).out)
    assert found["paper"] == "lotfi2024"
    assert all(set(row) == {"quantity", "paper", "ours", "agrees", "note"} for row in found["rows"])
    falls = [row for row in found["rows"] if row["paper"] in (13.09, 9.76)]
    assert [row["agrees"] and row["ours"] > 0 for row in falls] == [True, True]
    assert (tmp_path / "runs/lotfi2024/report.html").exists()


def test_a_resumed_benchmark_scores_in_the_world_that_it_trained_in(capsys, prices):
    common = ["benchmark", "--out", "run", "--episodes", 1, "--jobs", 1, "--policy", "rule", "--json"]
    first = ["--prices", prices, "--set=vehicles=3", "--steps=48", "--hyper=num_envs=2", "--seed=2"]
    found = [json.loads(run(capsys, *common, *arguments).out) for arguments in (first, ["--resume"])]
    assert found[1]["data"] == found[0]["data"] != {}
    assert found[1]["policies"]["ppo"]["profits"] == found[0]["policies"]["ppo"]["profits"]
