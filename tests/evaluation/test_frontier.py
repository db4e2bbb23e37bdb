import json

import numpy as np
import pytest
from commands import refused, run

from evgym.evaluation import evaluate
from evgym.evaluation.studies.frontier import frontier

SMALL = {"vehicles": 8, "generator": {"years": 1}}
FLAGS = ["--set", "vehicles=8", "--set", "generator.years=1", "--set", "repricing=false", "--jobs", 1]


@pytest.mark.parametrize(
    ("env", "policy"),
    [
        ("retail", "cvar:scenarios=20,fleets=2,alpha=0.8"),
        ("regulation", "cvar:scenarios=2,cohorts=3,alpha=0.8,two_stage=true"),
    ],
)
def test_raising_beta_never_raises_the_planned_mean_nor_lowers_the_planned_cvar(env, policy):
    moved = 0.0
    for seed in range(2):
        points = frontier(env, SMALL, values=[0, 0.3, 1, 10], policy=policy, episodes=1, seed=seed).summary[
            "points"
        ]
        means, tails = (np.diff([point["planned"][key] for point in points]) for key in ("mean", "cvar"))
        assert means.max() <= 1e-6
        assert tails.min() >= -1e-6
        moved += tails.sum()
    assert moved > 1e-3


def test_an_alpha_sweep_on_retail_scores_each_point_at_its_own_alpha(tmp_path, capsys):
    sweep = [
        "--sweep",
        "alpha",
        "--values",
        "0.75,0.5",
        "--policy",
        "cvar:scenarios=4,fleets=1",
        "--episodes",
        4,
    ]
    found = json.loads(run(capsys, "frontier", "retail", *FLAGS, *sweep, "--json", "--out", tmp_path).out)
    for point, worst in zip(found["points"], (2, 1), strict=True):
        profits = evaluate("retail", point["policy"], episodes=4, score=False, repricing=False, **SMALL)[
            point["policy"]
        ]["profits"]
        assert point["realised"]["profits"] == profits
        assert point["realised"]["cvar"] == pytest.approx(np.mean(sorted(profits)[:worst]))
    assert "data:image/png" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "frontier.csv").read_text().startswith("alpha,planned_objective")


def test_a_larger_budget_on_regulation_plans_for_a_worse_case():
    found = frontier("regulation", SMALL, values=[0, 1], policy="robust:cohorts=3", episodes=1)
    none, full = (point["planned"]["objective"] for point in found.summary["points"])
    assert full < none
    assert found.table().header[0] == "budget"


def test_a_missing_baseline_is_refused_before_retail_is_built(monkeypatch, capsys):
    monkeypatch.delattr("evgym.evaluation.studies.frontier.prepare")
    assert "retail has no robust baseline" in refused(capsys, "frontier", "retail", "--sweep", "budget")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--sweep", "betta"], "Did you mean 'beta'"),
        (["--values", "0;1"], "not a list of numbers"),
        (["--values", "-1"], "beta=-1 is not allowed"),
        (["--values", "nan"], "beta=nan is not allowed"),
        (["--policy", "rule"], "no attitude to risk"),
        (["--policy", "cvar:beta=2"], "beta is swept"),
        (["--policy", "cvar", "--sweep", "budget"], "an option of robust"),
    ],
)
def test_mistakes_on_retail_are_refused(arguments, message, capsys):
    assert message in refused(capsys, "frontier", "retail", *FLAGS, *arguments)


def test_price_maker_sweeps_its_bilevel_bidders_alpha():
    found = frontier(
        "price_maker",
        {"offer_blocks": 4, "vehicles": 600},
        values=[0, 0.9],
        policy="bilevel:scenarios=2,draws=10",
        episodes=1,
    )
    neutral, averse = (point["planned"] for point in found.summary["points"])
    assert found.summary["sweep"] == "alpha"
    assert neutral["objective"] > averse["objective"]


def test_agents_are_trained_for_each_attitude_and_scored_on_the_optimisers_episodes(tmp_path, capsys):
    sweep = ["--values", "0,2", "--policy", "cvar:scenarios=4,fleets=1,alpha=0.5", "--episodes", 4]
    tiny = ["--steps", 100, "--hyper", "num_envs=4", "--hyper", "validation_episodes=4"]
    command = ["frontier", "retail", *FLAGS, *sweep, *tiny, "--out", tmp_path]
    assert "--algo" in refused(capsys, *command)
    assert "ppo agents trained" in run(capsys, *command, "--algo", "ppo").out
    point = json.loads((tmp_path / "frontier.json").read_text())["agents"][1]
    assert json.loads((tmp_path / "beta-2/run.json").read_text())["risk"] == {"alpha": 0.5, "beta": 2}
    alone = evaluate(
        "retail", {"agent": tmp_path / "beta-2"}, episodes=4, score=False, repricing=False, **SMALL
    )
    assert point["realised"]["cvar"] == pytest.approx(np.sort(alone["agent"]["profits"])[:2].mean())
