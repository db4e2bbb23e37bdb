"""The statistics, against SciPy, sums by hand, and worlds whose truth is known."""

import numpy as np
import pytest
from scipy import signal, stats

from evgym.evaluation.leaderboard.figures import overall, task_figures
from evgym.evaluation.statistics import Bootstrap, iqm, middle_95, ratio_interval, stratified_iqm


def days(count, apart=1):
    return [str(np.datetime64("2024-01-01") + apart * k) for k in range(count)]


@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 12, 39])
def test_the_iqm_is_scipys_trimmed_mean_once_quartiles_fall_between_values(count):
    values = np.random.default_rng(count).standard_cauchy(count)
    assert iqm(values) == pytest.approx(stats.trim_mean(np.repeat(values, 4), 0.25))


def test_one_runs_interval_is_near_students():
    sample = np.random.default_rng(0).normal(size=20)
    expected = stats.ttest_1samp(sample, 0).confidence_interval()
    assert middle_95(Bootstrap([None] * 20).resample(sample).draws) == pytest.approx(list(expected), abs=0.03)


def test_blocks_span_a_fortnight_whatever_the_order_of_the_episodes():
    assert [Bootstrap(d, 1).block for d in (days(218), days(44, 5), days(100, 15), days(16))] == [14, 3, 1, 2]
    profits, order = np.sin(np.arange(218) / 20), np.random.default_rng(0).permutation(218)
    shuffled = Bootstrap([days(218)[k] for k in order], 200).resample(profits[order]).draws
    assert shuffled == pytest.approx(Bootstrap(days(218), 200).resample(profits).draws)


def coverage(episodes, luck, memory=0.0, skewed=False, trials=600, draws=400):
    """How often the intervals of the difference and of the share hold the truth, with three training seeds.

    `luck` is a seed's deviation, and `memory` the correlation of neighbouring days.
    """
    rng, hits = np.random.default_rng(1), np.zeros(2)
    bootstrap = Bootstrap(days(episodes) if memory else [None] * episodes, draws)

    def noise():
        x = signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=episodes + 50))[50:]
        return (np.exp(x) - np.exp(0.5)) / 2.16 if skewed else x

    for _ in range(trials):
        rule = 3 * noise()
        best = rule + 10 + 2 * noise()
        agent = best - 1 + noise() + luck * rng.normal(size=(3, 1)) + 0.3 * rng.normal(size=(3, episodes))
        agent, best, rule = (bootstrap.resample(profits).draws for profits in (agent, best, rule))
        bounds = middle_95(agent - best), ratio_interval(agent - rule, best - rule)
        hits += [low <= truth <= high for truth, (low, high) in zip((-1, 0.9), bounds, strict=True)]
    return hits / trials


WORLDS = {
    "seeds matter most": {"episodes": 100, "luck": 1},
    "both matter": {"episodes": 30, "luck": 0.2},
    "few episodes": {"episodes": 12, "luck": 0},
    "days alike": {"episodes": 218, "luck": 0, "memory": 0.6},
    "skewed": {"episodes": 30, "luck": 0, "skewed": True},
}


@pytest.mark.parametrize("world", WORLDS)
def test_intervals_hold_the_truth_about_95_times_in_100(world):
    assert coverage(**WORLDS[world]) == pytest.approx([0.95, 0.95], abs=0.04)


def test_the_interval_over_tasks_holds_the_truth_about_95_times_in_100():
    rng, means = np.random.default_rng(0), np.arange(8)[:, None]
    found = [stratified_iqm(means + rng.normal(size=(8, 3)), 400)[1] for _ in range(300)]
    assert np.mean([low <= 3.5 <= high for low, high in found]) == pytest.approx(0.95, abs=0.04)


def policy(kind, runs, seconds=1.0, validation=0.0):
    own = {"validation_profit": validation, "training_seconds": 5.0} if kind == "agent" else {}
    return {"kind": kind, "runs": [{"profits": list(p), "seconds_per_episode": seconds, **own} for p in runs]}


def contest(optimiser=10.0, **agents):
    """Every policy earns the day's large swing, and a constant of its own."""
    swing = 100 * np.random.default_rng(0).normal(size=20)
    played = {
        "rule": policy("rule", [swing]),
        "weak": policy("optimiser", [swing + optimiser - 4]),
        "strong": policy("optimiser", [swing + optimiser], seconds=2.0),
        "oracle": policy("oracle", [swing + 50]),
    }
    for name, (gains, validation) in agents.items():
        played[name] = policy("agent", [swing + gain for gain in gains], 0.01, validation)
    return task_figures(played, [None] * 20, heavy=["strong"])


def test_figures_by_hand_and_the_best_agent_is_chosen_on_validation():
    found = contest(steady=([9.5] * 3, 2.0), lucky=([18, 6, 12.6], 1.0))
    steady, lucky = found["policies"]["steady"], found["policies"]["lucky"]
    assert (found["best_optimiser"], found["best_agent"]) == ("strong", "steady")
    assert lucky["gain_captured"]["value"] == pytest.approx(10 * (18 / 6 + 6 / 6 + 12.6 * 2 / 3))
    assert lucky["versus_best"]["ci95"][0] < 0 < lucky["versus_best"]["value"]
    # Pairing takes the swing out altogether.
    assert steady["versus_best"]["ci95"] == pytest.approx([-0.5, -0.5])
    assert steady["gain_captured"]["ci95"] == pytest.approx([95, 95])
    assert np.ptp(steady["iqm"]["ci95"]) > 50
    assert (steady["speedup"], found["targets"]) == (200, {"share": True, "speed": True, "beats": False})


def test_there_is_no_share_of_a_gain_that_is_not_there():
    found = contest(optimiser=-1.0, agent=([2.0] * 3, 0.0))
    assert found["policies"]["agent"]["gain_captured"] is None
    assert found["targets"] == {"share": None, "speed": True, "beats": True}
    assert ratio_interval(np.ones(100), np.linspace(-1, 9, 100)) is None


def test_over_tasks_each_lends_the_runs_of_its_own_best_agent():
    one = contest(a=([9, 9], 1.0), b=([5, 5], 0.0))
    two = contest(a=([1, 1], 0.0), b=([7, 7], 1.0))
    shares = {name: figure["value"] for name, figure in overall({"1": one, "2": two})["agents"].items()}
    assert shares == pytest.approx({"best by validation": 80, "a": 50, "b": 60})
    assert overall({"1": one, "2": contest(a=([1, 1, 1], 0.0))}) is None


if __name__ == "__main__":
    harder = {"long spells": {"episodes": 218, "luck": 0, "memory": 0.9}}
    for name, arguments in (WORLDS | harder).items():
        print(name, coverage(**arguments, trials=2000, draws=1000))
