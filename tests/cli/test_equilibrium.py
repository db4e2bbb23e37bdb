import csv
import json

import pytest
from commands import refused, run
from small_systems import write_case


@pytest.fixture
def small(tmp_path):
    return [
        "equilibrium",
        "--set",
        f"network={write_case(tmp_path)}",
        "--set",
        "vehicles=600",
        "--aggregators",
        2,
        "--scenarios",
        1,
    ]


def test_best_responses_end_where_nobody_gains(small, tmp_path, capsys):
    found = json.loads(run(capsys, *small, "--json", "--out", tmp_path / "game").out)
    assert found["equilibrium"]
    assert found["largest_gain"] <= found["largest_gain_bound"] <= 0.01
    assert found["iterations"] > 1
    assert "data:image/png" in (tmp_path / "game/report.html").read_text()
    assert len(list(csv.DictReader((tmp_path / "game/bids.csv").open()))) == 2 * 24


def test_policies_are_measured_by_what_they_leave_on_the_table(small, capsys):
    (rule, bilevel) = json.loads(
        run(capsys, *small, "--policy", "rule", "--policy", "bilevel:scenarios=1", "--json").out
    )["players"]
    assert rule["gain"] > 0.05
    assert rule["gain"] > bilevel["gain"]
    assert "No equilibrium to within 1%" in run(capsys, *small, "--policy", "rule").out


def test_learners_are_trained_in_the_game_and_measured_as_their_run_folders_are(small, tmp_path, capsys):
    tiny = [f"--hyper={pair}" for pair in ("num_envs=2", "validation_episodes=1", "shaping=false")]
    out, once = tmp_path / "game", ("--tolerance", 0.5, "--json")
    learnt = run(capsys, *small, "--algo", "ppo", "--steps", 96, *tiny, "--out", out, *once)
    folders = [f"--policy={out / f'aggregator-{k}'}" for k in (1, 2)]
    again = run(capsys, *small, *folders, "--alpha", 0, *once)
    assert json.loads(learnt.out)["players"] == json.loads(again.out)["players"]
    assert "trained with another" not in learnt.err + again.err
    assert "is in use" in refused(capsys, *small, "--algo", "ppo", "--out", out)


def test_a_search_cut_short_proves_no_equilibrium(small, capsys):
    hurried = *small, "--policy", "central", "--tolerance", 0.5, "--time-limit", 1e-6
    found = json.loads(run(capsys, *hurried, "--json").out)
    assert found["largest_gain"] < 0.5
    assert found["equilibrium"] is None
    printed = run(capsys, *hurried).out
    assert "Not a proven equilibrium" in printed
    assert "Raise --time-limit" in printed


def test_the_regression_update_improves_on_its_random_start(small, capsys):
    def values(iterations):
        found = json.loads(
            run(capsys, *small, "--method", "regression", "--iterations", iterations, "--json").out
        )
        return sum(player["cvar"] for player in found["players"])

    assert values(4) > values(1)


def test_each_type_gets_a_strategy_and_no_bound_is_claimed(small, capsys):
    types = "--type", "0.5,1,0.25", "--type", "3,0.8,0.75", "--set", "regulation_share=0"
    found = json.loads(run(capsys, *small, *types, "--iterations", 1, "--tolerance", 0.05, "--json").out)
    assert [(p["aggregator"], p["type"][2]) for p in found["players"]] == [
        (1, 0.25),
        (1, 0.75),
        (2, 0.25),
        (2, 0.75),
    ]
    assert found["players"][0]["mean"] > found["players"][1]["mean"]
    assert found["largest_gain_bound"] is None
    assert found["equilibrium"] is not True


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--type", "1,1"], "not of the form A,B,P"),
        (["--type", "1,1,0.5"], "add up to 0.5"),
        (["--method", "newton"], "best_response"),
        (["--policy", "rule"] * 3, "3 policies for 2 aggregators"),
        (["--policy", "oracle"], "knows one future"),
        (["--steps", 100], "Give --algo too"),
        (["--algo", "ppo", "--policy", "rule"], "takes no --policy"),
        (["--alpha", 1], "alpha=1"),
        (["--set", "vehicels=3"], "Did you mean 'vehicles'"),
    ],
)
def test_mistakes_are_one_message(small, capsys, arguments, message):
    assert message in refused(capsys, *small, *arguments)
