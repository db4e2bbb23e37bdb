"""Which rules are played for the floor, and what is said when one is missing."""

import csv
import json

import numpy as np
import pytest
from commands import refused, run
from small_worlds import flat_prices

from evgym import InputError
from evgym.baselines.regulation import BASELINES
from evgym.evaluation import evaluate
from evgym.evaluation.leaderboard.specs import task_specs
from evgym.evaluation.leaderboard.suite import Request, load_suite

WORLD = {"vehicles": 8, "prices": flat_prices(energy_rt=[30] * 3 + [5] + [30] * 20), "episodes": 3}


def idle(observation):
    return np.full(4, -1.0)


def test_the_rules_are_played_unasked_and_shown_whatever_names_are_taken(tmp_path):
    results = evaluate("regulation", {"heuristic": idle, "timer": "timer:hour=18"}, **WORLD)
    found = results.to_dict()
    assert list(found["policies"]) == ["heuristic", "timer"]
    assert list(found["references"]) == ["rule", "evgym's timer", "evgym's heuristic", "oracle"]
    assert (results["timer"]["parameters"], results["evgym's timer"]["parameters"]) == (
        {"hour": 18},
        {"hour": 3},
    )
    assert results[found["floor"]]["mean"] >= results["evgym's timer"]["mean"] > results["timer"]["mean"]
    assert (found["rule_mean"], results["rule"]["score"]) == (results["rule"]["mean"], 0)
    assert (found["floor_lacks"], found["separable"], results["heuristic"]["skill"]) == ({}, None, None)

    page = results.save(tmp_path).read_text().replace("&#39;", "'")
    for name in found["references"]:
        assert f"\n{name} " in str(results)
        assert f'<td class="text">{name}</td>' in page
    assert f'<p class="lead">{str(results).splitlines()[2]}</p>' in page
    row = next(csv.DictReader((tmp_path / "summary.csv").read_text().splitlines()))
    assert list(row).index("ledger_unmet") < list(row).index("floor")
    assert float(row["versus_floor"]) == pytest.approx(float(row["mean"]) - results[row["floor"]]["mean"])


def test_without_scoring_the_floor_says_what_it_lacks():
    results = evaluate("regulation", ["rule", "timer"], score=False, **WORLD)
    assert (results.to_dict()["references"], list(results.to_dict()["floor_lacks"])) == ({}, ["heuristic"])
    assert "The floor lacks heuristic" in str(results)
    assert "--no-score" in str(results)


def test_a_rule_that_cannot_be_fitted_fails_only_if_it_was_named(capsys, tmp_path, monkeypatch):
    kept = {name: BASELINES[name] for name in ("rule", "timer", "heuristic", "oracle")}
    monkeypatch.setattr("evgym.baselines.regulation.BASELINES", kept)
    flat_prices(days=16, energy_rt=30).to_csv(prices := tmp_path / "prices.csv", index=False)
    command = ["evaluate", "regulation", "--prices", prices, "--set=vehicles=8", "--episodes=1", "--jobs=1"]
    assert "Too little training history to fit timer" in refused(capsys, *command, "--policy=timer")
    printed = run(capsys, *command, "--json")
    found = json.loads(printed.out)
    assert (list(found["policies"]), found["floor"]) == (["rule", "oracle"], "rule")
    assert list(found["floor_lacks"]) == ["timer", "heuristic"]
    assert "too short" in found["floor_lacks"]["timer"]
    assert printed.err.count("heuristic is left out") == 1


def test_the_suite_leaves_out_a_rule_that_cannot_be_fitted_unless_it_was_named():
    settings = {"vehicles": 8, "prices": flat_prices(days=16, energy_rt=30)}
    (spec,) = task_specs(load_suite(), Request(["regulation"], settings))
    assert [name for name, policy in spec.baselines.items() if policy.kind == "rule"] == ["rule"]
    with pytest.raises(InputError, match="Too little training history"):
        task_specs(load_suite(), Request(["regulation"], settings, baselines=["heuristic"]))
