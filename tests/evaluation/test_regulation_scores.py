import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from contract import profit
from scipy import stats
from small_worlds import ENV, SMALL

from evgym import InputError
from evgym.baselines import make_policy
from evgym.evaluation import evaluate
from evgym.evaluation.reports import summaries

WORLD = SMALL | {"vehicles": 8}
POLICIES = ["rule", "deterministic:cohorts=5", "robust:cohorts=5,budget=1", "oracle"]


def idle(observation):
    return np.full(4, -1.0)


@pytest.fixture(scope="module")
def results():
    return evaluate("regulation", [*POLICIES, idle], episodes=5, seed=3, **WORLD)


def test_profits_are_those_of_a_plain_loop_on_the_test_split(results):
    env = gym.make(ENV, split="test", **WORLD)
    policy = make_policy("robust", env, cohorts=5, budget=1)
    assert results[POLICIES[2]]["profits"] == pytest.approx(
        [profit(env, policy, seed) for seed in range(3, 8)]
    )
    assert results["oracle"]["mean"] == pytest.approx(results["oracle"]["plans"]["objective"], rel=1e-6)


def test_the_figures_follow_from_the_profits(results):
    profits = {name: np.array(p["profits"]) for name, p in results.to_dict()["policies"].items()}
    best = max(POLICIES[1:3], key=lambda name: profits[name].mean())
    rule, found = profits["rule"].mean(), results["idle"]
    assert (results["rule"]["score"], results["oracle"]["score"]) == (0, 100)
    assert found["score"] == pytest.approx(100 * (found["mean"] - rule) / (profits["oracle"].mean() - rule))
    assert found["gain_captured"] == pytest.approx(
        100 * (found["mean"] - rule) / (profits[best].mean() - rule)
    )
    student = stats.ttest_rel(profits["idle"], profits[best]).confidence_interval()
    assert found["versus_best"]["ci95"] == pytest.approx(list(student), abs=0.15 * np.ptp(student))
    assert found["cvar95"] == pytest.approx(profits["idle"].min())
    assert sum(found["ledger"].values()) == pytest.approx(found["mean"])


def test_the_ledger_names_its_empty_parts_and_gives_them_no_column(results):
    table = summaries.ledger(results.to_dict())
    assert (table.notes, "unmet" in table.header) == (["Zero for every policy: unmet."], False)
    assert [sum(row[1:-1]) for row in table.rows] == pytest.approx([row[-1] for row in table.rows], abs=1e-6)


def test_any_number_of_jobs_gives_the_same_result(results):
    parallel = evaluate("regulation", POLICIES, episodes=5, seed=3, jobs=2, **WORLD)
    for name in POLICIES:
        assert parallel[name] | {"seconds_per_episode": 0} == results[name] | {"seconds_per_episode": 0}


def test_an_environment_brings_its_own_settings_and_the_scale_is_played_unasked():
    env = gym.make(ENV, split="validation", **WORLD)
    found = evaluate(env, idle, episodes=2).to_dict()
    assert list(found["policies"]) == ["idle"]
    assert found["rule_mean"] == pytest.approx(
        np.mean([profit(env, make_policy("rule", env), s) for s in (0, 1)])
    )
    assert found["policies"]["idle"]["score"] < 100


def test_a_users_text_stays_text_in_every_file(tmp_path):
    name = "=1+1 <b>$x^$ [red]"
    found = evaluate("regulation", {name: idle, "_hidden": "rule"}, episodes=2, **WORLD)
    page = found.save(tmp_path).read_text()
    assert "=1+1 &lt;b&gt;$x^$ [red]" in page
    assert "<b>" not in page
    assert "http" not in page.replace("base64,", "\0").split("\0")[0]
    assert name in str(found)
    assert json.loads((tmp_path / "results.json").read_text()) == found.to_dict()
    for file in ("summary.csv", "episodes.csv"):
        assert next(csv.DictReader((tmp_path / file).read_text().splitlines()))["policy"] == "'" + name
    with pytest.raises(InputError, match="is in use"):
        found.save(tmp_path)


@pytest.mark.parametrize(
    ("policies", "arguments", "message"),
    [
        (["stochastc"], {}, "Did you mean 'stochastic'"),
        (["cvar:alfa=0.9"], {}, "Policy cvar: Unknown setting 'alfa'. Did you mean 'alpha'"),
        (["cvar:0.9"], {}, "not of the form key=value"),
        (["nowhere:act"], {}, "Cannot load the policy nowhere:act"),
        (["math:pi"], {}, "is not a policy"),
        ([], {}, "no policy"),
        (["rule"], {"episodes": 0}, "episodes=0"),
        (["rule"], {"jobs": 0}, "jobs=0"),
        ([lambda _: np.full(4, np.nan)], {"episodes": 1}, "NaN"),
    ],
)
def test_bad_requests_are_refused_by_name(policies, arguments, message):
    with pytest.raises(InputError, match=message):
        evaluate("regulation", policies, **arguments, **WORLD)
