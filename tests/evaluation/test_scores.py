"""The scorer and its words, on profits whose truth is known. Run this file for the figures in docs/results.md."""

import functools

import numpy as np
import pytest

from evgym.evaluation import scores
from evgym.evaluation.leaderboard import tables
from evgym.evaluation.leaderboard.figures import task_figures
from evgym.evaluation.reports.standings import Standings
from evgym.evaluation.reports.tables import as_text
from evgym.evaluation.scores import Scores
from evgym.evaluation.statistics import Bootstrap

KINDS = {"rule": "rule", "timer": "rule", "lp": "optimiser", "mpc": "optimiser", "oracle": "oracle"}
SWING = 100 * np.random.default_rng(0).normal(size=40)
WOBBLE = np.resize([1.0, -1.0], 40)
"""Its mean is 0, with a standard error of 0.16."""


def record(days=None, **profits):
    policies = {
        name: {"kind": KINDS.get(name, "agent"), "runs": [{"profits": run} for run in np.atleast_2d(own)]}
        for name, own in profits.items()
    }
    return {"policies": policies, "days": days or [None] * np.shape(next(iter(profits.values())))[-1]}


def standings(count=40, split_days=None, lacks=None, **gains):
    """Every policy earns the day's large swing, and a gain of its own."""
    found = record(**{name: (SWING + gain)[..., :count] for name, gain in gains.items()})
    scored = Scores(found)
    for name, policy in found["policies"].items():
        policy |= scored.figures(name, "rule" if "rule" in gains else None)
    about = {"currency": "EUR", "split_days": split_days, "floor_lacks": lacks or {}}
    return Standings(found | scored.heading() | about)


def test_skill_runs_from_the_best_rule_and_gain_from_rule_itself():
    found = standings(rule=0, timer=90, lp=95, mpc=100, oracle=120, mine=92 + 9 * WOBBLE)
    mine = found.policies["mine"]
    assert found.scores.heading() == {"floor": "timer", "best_optimiser": "mpc", "separable": True}
    assert (mine["skill"], mine["gain_captured"]["value"]) == pytest.approx((20, 92))
    assert (mine["versus_floor"]["value"], mine["versus_best"]["value"]) == pytest.approx((2, -8))
    # Student's interval is 2.02 · 9 / √39 to each side, and the scale is 10 long.
    assert mine["skill_ci95"] == pytest.approx([20 - 29.1, 20 + 29.1], abs=2)
    assert [found.policies[name]["win_rate"] for name in ("mine", "mpc", "oracle")] == [0.5, 0, 1]
    assert [found.policies[name]["skill_ci95"] for name in ("timer", "mpc")] == [[0, 0], [100, 100]]
    assert found.sentence() == (
        "mine is 8.00 EUR per episode behind the best optimiser (mpc) and 2.00 ahead of the best simple rule "
        "(timer), and these 40 episodes can tell the first gap from luck but not the second."
    )


@pytest.mark.parametrize(
    ("world", "words"),
    [
        # By the textbook, (2.8 / 0.22)² = 162 episodes.
        ({"mpc": 0.22 + WOBBLE}, "About 200 episodes would settle a gap of this size."),
        ({"mpc": 0.22 + WOBBLE, "split_days": 150}, "but the split has only 150 days."),
        ({"mpc": 1e-3 + WOBBLE}, "Only more than 100,000 episodes"),
        ({"mpc": -0.2 + WOBBLE}, "no lead for more episodes to confirm"),
        ({"mpc": -2 + WOBBLE}, "a better optimiser, not more episodes"),
        ({"mpc": 1e-9}, "earns the same as the floor"),
        ({"mpc": 10, "count": 1}, "at least 3 episodes"),
        ({"mpc": 10, "count": 2}, "at least 3 episodes"),
    ],
)
def test_a_task_that_is_not_separable_has_no_skill_and_says_what_would_help(world, words):
    found = standings(rule=0, mine=5, **world)
    assert found.scores.separable is False
    assert {(p["skill"], p["skill_ci95"]) for p in found.policies.values()} == {(None, None)}
    assert "not separable" in found.skills()
    assert words in as_text(found.table("Title"))


def test_episodes_of_one_day_tell_nothing():
    assert Scores(record(["2024-01-01"] * 40, rule=SWING, mpc=SWING + 5)).separable is False


@pytest.mark.parametrize(
    ("runs", "words"),
    [
        (np.array([[-2.0], [0.5], [2.0]]), "more training seeds, not more episodes"),
        # These runs differ as much, but only by the luck of one episode.
        (np.outer([-80, 20, 80], np.arange(40) == 0), "episodes would settle"),
    ],
)
def test_more_episodes_are_not_advised_where_it_is_the_runs_that_differ(runs, words):
    (doubt,) = standings(rule=-50, mpc=0, mine=runs).doubts(["mine"])
    assert doubt.startswith("mine against mpc")
    assert words in doubt


@pytest.mark.parametrize(
    ("gains", "opening", "why"),
    [
        ({"rule": 0, "mine": 3}, "mine is 3.00 EUR per episode ahead of the best simple rule", "add one"),
        ({"mpc": 0, "mine": 0}, "mine is level with the best optimiser (mpc) on these 40", "no floor"),
        ({"lp": 0, "mpc": 1}, "The best optimiser (mpc) is 1.00 EUR per episode ahead of lp", "no floor"),
        ({"a": 0, "b": 2, "oracle": 9}, "b is 2.00 EUR per episode ahead of a, and", "no floor"),
        ({"mine": 0}, "mine earns", "no best optimiser"),
    ],
)
def test_without_both_ends_there_is_no_skill_and_the_text_says_which_is_missing(gains, opening, why):
    found = standings(**gains)
    assert found.scores.separable is None
    assert found.sentence().startswith(opening)
    assert why in as_text(found.table("Title"))


def test_an_incomplete_floor_is_owned_up_to_wherever_skill_stands():
    found = standings(rule=0, mpc=10, mine=9, lacks={"timer": "Why.", "heuristic": "Why."})
    assert found.skill("mine").value == "90.0*"
    assert "the best rule that was played (rule)" in found.sentence()
    assert "* The floor is only rule: it lacks timer and heuristic" in as_text(found.table("Title"))


def test_a_leaderboards_sentence_counts_its_tasks():
    def task(**gains):
        played = record(**{name: SWING + gain for name, gain in gains.items()})["policies"]
        for policy in played.values():
            policy["runs"][0] |= {"seconds_per_episode": 1, "validation_profit": 0, "training_seconds": 1}
        return Standings(task_figures(played, [None] * 40, ()) | {"days": [None] * 40, "floor_lacks": {}})

    tasks = [task(rule=0, mpc=10, ppo=12), task(rule=0, mpc=10, ppo=-1), task(rule=0, mpc=WOBBLE, ppo=0)]
    assert tables.sentence(tasks) == (
        "Of 3 tasks, the best agent is ahead of the best optimiser on 1, behind it on 1 and too close to it to "
        "tell on 1; it is ahead of the floor on 1, behind it on 1 and too close to it to tell on 1; "
        "and its skill is -10 to 120 on the 2 separable tasks."
    )


@pytest.fixture
def _few_draws(monkeypatch):
    monkeypatch.setattr(scores, "Bootstrap", functools.cache(lambda days: Bootstrap(days, 400)))


def trials(count, episodes, lead, seed=0):
    """The optimiser leads the floor by `lead` deviations of their difference, and the agent's skill is 60."""
    rng = np.random.default_rng(seed)
    for _ in range(count):
        swing, own, others = rng.normal(size=(3, episodes))
        floor = 3 * swing
        profits = {"timer": floor, "mpc": floor + lead + own, "mine": floor + 0.6 * lead + others}
        yield Scores(record((None,) * episodes, **profits))


def wrongly_separable(count, episodes):
    return np.mean([found.separable for found in trials(count, episodes, lead=0)])


def skill_coverage(count):
    bounds = [found.figures("mine", None)["skill_ci95"] for found in trials(count, 50, lead=1)]
    return np.mean([low <= 60 <= high for low, high in bounds])


def advice(count, lead=0.2):
    """The median advice from 50 episodes with about this lead, and how often so many then tell that lead."""
    near = (found for found in trials(count, 50, lead) if abs(found.gap("mpc", "timer").value - lead) < 0.02)
    needed = int(np.median([found.episodes_needed("mpc", "timer") for found in near]))
    return needed, np.mean([found.separable for found in trials(count, needed, lead, seed=1)])


@pytest.mark.usefixtures("_few_draws")
class TestAgainstKnownTruths:
    @pytest.mark.parametrize("episodes", [3, 30])
    def test_an_optimiser_without_a_lead_is_separable_about_once_in_40(self, episodes):
        assert 0.005 < wrongly_separable(300, episodes) < 0.055

    def test_the_interval_of_skill_holds_the_truth_about_95_times_in_100(self):
        assert skill_coverage(200) == pytest.approx(0.95, abs=0.04)

    def test_the_advised_episodes_settle_the_question_at_least_four_times_in_five(self):
        needed, settled = advice(150)
        assert 200 <= needed <= 300  # By the textbook 196, which is then rounded up.
        assert settled >= 0.75


if __name__ == "__main__":
    scores.Bootstrap = functools.cache(lambda days: Bootstrap(days, 1000))
    print(
        "separable without a lead", {episodes: wrongly_separable(2000, episodes) for episodes in (3, 10, 50)}
    )
    print("coverage of skill", skill_coverage(2000))
    print("advised episodes, and how often they settle it", advice(2000))
