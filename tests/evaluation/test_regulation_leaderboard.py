import csv
import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from commands import refused, run
from small_worlds import flat_prices

from evgym.baselines.policy import baselines_of
from evgym.cli import main
from evgym.errors import SolverError
from evgym.evaluation import evaluate, policies
from evgym.evaluation.leaderboard import board, cached, jobs, pins, runner, tables
from evgym.evaluation.leaderboard.suite import load_suite
from evgym.evaluation.reports.tables import as_text
from evgym.registry import find_task, tasks

WORLD = {"vehicles": 8, "generator": {"years": 1}}
OPTIMISER = "deterministic:cohorts=2"
PLAYED = ("rule", "deterministic", "timer", "heuristic")
SMALL = [
    *("--set=vehicles=8", "--set=generator.years=1", "--algo=ppo", "--seeds=2", "--steps=96", "--episodes=3"),
    *(f"--hyper={h}" for h in ("num_envs=2", "validation_episodes=3", "checkpoints=1", "hidden=[8]")),
    *("--hyper=n_epochs=1", "--hyper=n_steps=24", "--hyper=batch_size=48", "--jobs=1"),
]
COMMAND = ["benchmark", "all", "--task=regulation", f"--policy={OPTIMISER}", *SMALL]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("board")
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*COMMAND, f"--out={out}"])
    return out


@pytest.fixture
def out(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "board")


@pytest.fixture
def done(monkeypatch):
    """The jobs that get done, as (policy, episode seeds). No picture is drawn meanwhile."""
    seen, do = [], jobs.do

    def watched(index, job):
        how = "play" if job.policy else "train"
        seen.append((f"{how} {job.training['seed']}" if job.training else job.policy.source, job.seeds))
        return do(index, job)

    monkeypatch.setattr(jobs, "do", watched)
    monkeypatch.setattr(board, "publish", board.gather)
    return seen


def scores(out, world="built-in"):
    return board.gather(out)["worlds"][world]["tasks"]["regulation"]


def profits(out):
    return {name: [r["profits"] for r in p["runs"]] for name, p in scores(out)["policies"].items()}


def test_the_suite_is_as_pinned():
    """If the change is meant: python -m evgym.evaluation.leaderboard.pins"""
    suite = load_suite()
    assert {name: pins.current(suite, name) for name in suite.tasks} == pins.pinned(suite)


def test_the_suite_leaves_no_baseline_out():
    suite = load_suite()
    assert len(suite.training_seeds) >= 3
    for name, part in suite.tasks.items():
        assert (
            {*part.heavy}
            <= {text.partition(":")[0] for text in part.baselines}
            == {*baselines_of(tasks()[name])}
        )
        assert {recipe.algo for recipe in suite.recipes(tasks()[name]).values()} == {"ppo", "sac", "td3"}
        assert bool(part.real_episodes) == ("prices" in tasks()[name].load().settings_class.model_fields)


def test_profits_are_those_that_evaluate_gives_the_same_run_folder(finished):
    last = scores(finished)["policies"]["ppo"]["runs"][1]
    folder = finished / "built-in/regulation" / last["folder"]
    found = evaluate("regulation", {"ppo": folder, "o": OPTIMISER}, episodes=3, score=False, **WORLD)
    assert last["profits"] == found["ppo"]["profits"] != profits(finished)["ppo"][0]
    assert profits(finished)[OPTIMISER] == [found["o"]["profits"]]
    kept = json.loads((folder / "run.json").read_text())
    assert last["validation_profit"] == pytest.approx(kept["progress"]["best_validation_profit"], rel=1e-5)


def test_the_same_profits_give_evaluates_figures(finished):
    task = scores(finished)
    ours = task["policies"]["ppo"]["runs"][0]
    named = {"ppo": finished / "built-in/regulation" / ours["folder"], OPTIMISER: OPTIMISER}
    found = evaluate("regulation", named, episodes=3, **WORLD)
    for key in ("floor", "best_optimiser", "separable", "floor_lacks", "split_days"):
        assert task[key] == found.to_dict()[key]
    for key in ("skill", "skill_ci95", "win_rate"):
        assert ours[key] == found["ppo"][key]
    for key in ("versus_floor", "versus_best"):
        assert list(ours[key].values()) == list(found["ppo"][key].values())
    assert list(task["references"]) == ["timer", "heuristic"]
    assert task["references"]["timer"]["iqm"]["ci95"] == found["timer"]["ci95"]
    assert task["references"]["timer"]["parameters"] == found["timer"]["parameters"]


def test_a_rule_that_is_fitted_otherwise_is_played_again(out, done, capsys, monkeypatch):
    hour, fitted = scores(out)["references"]["timer"]["parameters"]["hour"], policies.parameters_of

    def otherwise(baseline, *rest):
        return {"hour": (hour + 1) % 24} if baseline.__name__ == "Timer" else fitted(baseline, *rest)

    monkeypatch.setattr(policies, "parameters_of", otherwise)
    run(capsys, *COMMAND, "--out", out)
    assert done == [("timer", [0, 1, 2])]


def test_a_released_task_beside_a_new_one_says_that_its_floor_is_only_rule(out):
    released = Path(__file__).parents[1] / "released/5b0d429/leaderboard/built-in/regulation"
    (out / "earlier/regulation").mkdir(parents=True)
    then = json.loads((released / "scores.json").read_text()) | {"world": "earlier"}
    (out / "earlier/regulation/scores.json").write_text(json.dumps(then))
    old, found = scores(out, "earlier"), board.gather(out)
    assert (old["floor"], list(old["floor_lacks"])) == ("rule", ["timer", "heuristic"])
    ppo, rule = (old["policies"][name]["mean"] for name in ("ppo", "rule"))
    assert old["policies"]["ppo"]["versus_floor"]["value"] == pytest.approx(ppo - rule)
    warned = [t.title for t in tables.every_table(found) if "The floor is only rule" in as_text(t)]
    assert warned == ["earlier: the best agent on each task", "Regulation, earlier"]


def test_every_file_tells_the_same_and_owns_up_to_departures(finished):
    found = json.loads((finished / "leaderboard.json").read_text())
    ppo = found["worlds"]["built-in"]["tasks"]["regulation"]["policies"]["ppo"]
    assert ppo["iqm"]["value"] == pytest.approx(np.mean(profits(finished)["ppo"]))
    row = next(csv.DictReader((finished / "leaderboard.csv").read_text().splitlines()))
    assert (found["format"], row["policy"], float(row["iqm_low"])) == (1, "ppo", ppo["iqm"]["ci95"][0])
    for name in ("leaderboard.md", "report.html"):
        text = (finished / name).read_text()
        assert f"{ppo['iqm']['value']:.2f}" in text
        assert "departs from suite 1: training seeds 0, 1; 3 episodes" in text
    assert (finished / "leaderboard.png").read_bytes().startswith(b"\x89PNG")


KILLED_IN_THE_SECOND_RUN = """
import os, signal, sys
from evgym.cli import main
from evgym.training.loop import Trainer

def step(self):
    if self._run["seed"] == 1 and self.num_timesteps > 60:
        os.kill(os.getpid(), signal.SIGKILL)
    return True

Trainer._on_step = step
main(sys.argv[1:])
"""


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_kill_loses_only_the_job_in_hand_and_changes_no_profit(
    finished, tmp_path, done, capsys, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    arguments = [*COMMAND, f"--out={tmp_path / 'board'}"]
    killed = subprocess.run([sys.executable, "-c", KILLED_IN_THE_SECOND_RUN, *arguments], capture_output=True)
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    run(capsys, *arguments)
    assert [name for name, _ in done] == ["train 1", *PLAYED]
    assert profits(tmp_path / "board") == profits(finished)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("--resume", []),
        ("--episodes=2", []),
        ("--episodes=4", [(n, [3]) for n in ("play 0", "play 1", *PLAYED)]),
        ("--hyper=gamma=0.5", [("train 0", [0, 1, 2]), ("train 1", [0, 1, 2])]),
        ("--policy=deterministic:cohorts=3", [("deterministic", [0, 1, 2])]),
        ("--set=split=validation", [(n, [0, 1, 2]) for n in ("play 0", "play 1", *PLAYED)]),
        ("--set=vehicles=7", [(n, [0, 1, 2]) for n in ("train 0", "train 1", *PLAYED)]),
    ],
)
def test_a_change_redoes_only_what_depends_on_it(out, done, capsys, change, expected):
    run(capsys, *COMMAND, change, "--out", out)
    assert done == expected


def test_a_change_of_code_counts_but_not_one_of_comments(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    texts = {"first": "x = 1", "worded": '"""Doc."""\nx = (1)  # Why.', "changed": "x = 2"}
    for name, text in texts.items():
        (tmp_path / f"{name}.py").write_text(text)
    assert cached._code("first") == cached._code("worded") != cached._code("changed")


def test_an_outside_tasks_code_counts_wherever_it_lies(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "their_table.py").write_text("from their_rules import Rule\nBASELINES = {'rule': Rule}")
    task, digests = replace(find_task("regulation"), baselines="their_table:BASELINES"), []
    for text in ("class Rule(Baseline): hour = 1", "class Rule(Baseline): hour = 2"):
        (tmp_path / "their_rules.py").write_text(f"from evgym.baselines.base import Baseline\n{text}")
        cached._code.cache_clear()
        digests.append(cached._code_of(task, "baselines"))
    assert digests[0] != digests[1]


def test_a_run_whose_filing_was_cut_off_is_trained_again(out, done, capsys):
    file = next(out.glob("*/*/ppo-seed1-*/run.json"))
    file.write_text(json.dumps({k: v for k, v in json.loads(file.read_text()).items() if k != "progress"}))
    run(capsys, *COMMAND, "--out", out)
    assert [name for name, _ in done] == ["train 1"]


def test_damaged_files_are_made_again(finished, out, done, capsys):
    for pattern in ("ppo-seed1-*/agent.npz", "rule-*/episodes-*.json"):
        next(out.glob(f"*/*/{pattern}")).write_text("[1")
    assert "damaged" in run(capsys, *COMMAND, "--out", out).err
    assert [name for name, _ in done] == ["train 1", "rule"]
    assert profits(out) == profits(finished)


@pytest.mark.parametrize("name", ["leaderboard.json", "built-in/regulation/scores.json"])
def test_a_later_evgyms_files_are_left_alone(out, capsys, name):
    (out / name).write_text('{"format": 2}')
    assert "Upgrade evgym" in refused(capsys, *COMMAND, "--out", out)
    assert (out / name).read_text() == '{"format": 2}'


@pytest.mark.parametrize("fault", ["an error", "a dead worker"])
def test_one_tasks_failure_leaves_the_others_standing(out, done, capsys, monkeypatch, fault):
    def fail(arguments, files):
        raise KeyError("broken")

    def die_at_retail(function, calls, **_):
        for index, job in calls:
            if job.task.name == "retail":
                raise SolverError("broken")
            yield function(index, job)

    monkeypatch.setattr(
        *((jobs, "train_in_scratch", fail) if fault == "an error" else (runner, "spread", die_at_retail))
    )
    arguments = ["benchmark", "all", "--task=retail", "--task=regulation", *SMALL, "--episodes=4"]
    printed = run(capsys, *arguments, "--policy=rule", "--json", "--out", out, code=1)
    world = json.loads(printed.out)["worlds"]["built-in"]
    assert "broken" in world["failed"]["retail"][0]
    assert [len(task["seeds"]) for task in world["tasks"].values()] == [4]
    assert "error: retail failed" in printed.err


def test_two_price_files_of_one_name_are_two_worlds(tmp_path, capsys, done):
    def benchmark(price, folder, *more):
        (file := tmp_path / folder / "prices.csv").parent.mkdir(exist_ok=True)
        flat_prices(energy_rt=[price] * 24).to_csv(file, index=False)
        arguments = ["regulation", *SMALL, "--seeds=1", "--policy=rule", "--prices", file, "--json", *more]
        printed = run(capsys, "benchmark", *arguments, "--out", tmp_path / "board")
        return json.loads(printed.out)["worlds"], printed.err

    first, _ = benchmark(30, "north")
    both, told = benchmark(60, "south")
    assert list(both) == ["prices", "prices-2"]
    assert both["prices"] == first["prices"]
    assert "filed under prices-2" in told
    assert list(benchmark(60, "moved")[0]) == list(both)
    replaced, told = benchmark(60, "south", "--world=prices")
    assert replaced["prices"] != first["prices"]
    assert "are replaced" in told


def test_prices_are_a_second_world_whose_name_stays_text(finished, out, tmp_path, capsys):
    flat_prices(energy_rt=[30] * 3 + [5] + [30] * 20).to_csv(prices := tmp_path / "prices.csv", index=False)
    name = "=../<b>|$x^$"
    arguments = ["benchmark", "regulation", *SMALL, "--seeds=1", "--prices", prices, "--world", name]
    run(capsys, *arguments, "--policy=rule", "--out", out)
    assert profits(out) == profits(finished)
    assert list(scores(out, name)["data"]) == list(
        json.loads(next(out.glob("b-x/*/*/run.json")).read_text())["data"]
    )
    assert json.loads(next(out.glob("b-x/*/*/run.json")).read_text())["settings"]["prices"] == [str(prices)]
    assert "<b>" not in (out / "report.html").read_text()
    assert r"=../\<b\>\|\$x^\$" in (out / "leaderboard.md").read_text()
    assert f"\n'{name}," in (out / "leaderboard.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("all --task retial", "Did you mean 'retail'"),
        ("all --set vehicle=3", "Did you mean 'vehicles'"),
        ("all --task tariff --prices mine.txt", "tariff takes no prices"),
        ("all --prices absent.csv", "absent.csv"),
        ("all --hyper clip_range=0.1", "Unknown sac hyperparameter"),
        ("all --algo dqn", "Unknown algorithm"),
        ("all --imitate nobody", "Unknown regulation policy"),
        ("all --task tariff --set split=tset", "split='tset'"),
        ("all --episodes 1", "2 or more"),
        ("all --world ..", "a letter or a digit"),
        ("all --backend dask", "Unknown backend"),
        ("all --task regulation --set generator.years=1 --out .", "is in use"),
        ("regulation --seeds 0", "seeds=0"),
        ("regulation --task retail", "benchmark all"),
        ("regulation --world mine", "--seeds"),
        ("regulation --set generator.years=1 --correct oracle", "see the future"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(capsys, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.txt").touch()
    assert message in refused(capsys, "benchmark", *arguments.split())
    assert [path.name for path in tmp_path.iterdir()] == ["mine.txt"]
