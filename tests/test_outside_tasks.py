"""Tasks from other packages: by `register`, and by entry point."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import gymnasium as gym
import pytest
from commands import refused, run

from evgym import InputError, Task, register, registry
from evgym.evaluation import evaluate

EXAMPLE = Path(__file__).parents[1] / "examples/own_task"
TINY = ["--steps=256", "--hyper=num_envs=4", "--hyper=validation_episodes=4", "--hyper=checkpoints=1"]


@pytest.fixture
def depot(monkeypatch):
    """The example's task, which is forgotten again afterwards."""
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.setattr(registry, "_tasks", dict(registry.tasks()))
    ids = set(gym.registry)
    yield __import__("evgym_depot").TASK
    del sys.modules["evgym_depot"]
    for name in set(gym.registry) - ids:
        del gym.registry[name]


def python(folder, code, **points):
    """Run code where a package with these entry points is installed."""
    (info := folder / "outside-1.dist-info").mkdir(exist_ok=True)
    (info / "METADATA").write_text("Name: outside\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[evgym.tasks]\n" + "".join(f"{k} = {v}\n" for k, v in points.items())
    )
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (folder, EXAMPLE)))}
    done = subprocess.run(
        [sys.executable, "-c", code], env=variables, cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_an_outside_task_works_with_every_command(depot, tmp_path, capsys):
    assert list(json.loads(run(capsys, "list", "depot", "--json").out)[depot.id]["baselines"]) == [
        "rule",
        "mpc",
        "oracle",
    ]
    out = tmp_path / "run"
    found = json.loads(
        run(capsys, "benchmark", "depot", *TINY, "--episodes=30", "--jobs=1", "--json", "--out", out).out
    )
    assert (found["floor"], found["best_optimiser"], found["separable"]) == ("rule", "mpc", True)
    assert found["policies"]["mpc"]["mean"] < found["oracle_mean"]
    assert json.loads((out / "run.json").read_text())["hyperparameters"]["learning_rate"] == 3e-3
    assert run(capsys, "plan", "depot", "--policy", out).out.startswith("hour,power_mw")


def test_workers_are_told_of_a_task_that_the_program_registered(depot, tmp_path):
    code = """
import dataclasses, evgym, evgym_depot
from evgym.evaluation import evaluate
evgym.register(dataclasses.replace(evgym_depot.TASK, name="yard", id="example/Yard-v0"))
print(evaluate("yard", "mpc", episodes=4, jobs=2)["mpc"]["profits"])
"""
    assert json.loads(python(tmp_path, code).stdout) == evaluate("depot", "mpc", episodes=4)["mpc"]["profits"]


@pytest.mark.parametrize("first", ["evgym", "evgym_depot"])
def test_an_entry_point_is_found_whichever_package_is_imported_first(first, tmp_path):
    code = f"import {first}, gymnasium, evgym; print(gymnasium.spec('example/Depot-v0').id, *evgym.registry.tasks())"
    done = python(tmp_path, code, depot="evgym_depot:TASK")
    assert (done.stdout.split()[0], done.stdout.split()[-1], done.stderr) == ("example/Depot-v0", "depot", "")


def test_broken_entry_points_are_named_and_stop_nothing_else(tmp_path):
    (tmp_path / "faulty.py").write_text("raise RuntimeError('no licence')")
    (tmp_path / "odd.py").write_text(
        "from evgym import Task\nNUMBER = 3\nTWIN = Task('retail', 'odd/Retail-v0', '', 'odd:NUMBER')\n"
        "LATE = Task('late', 'odd/Late-v0', '', 'missing:Late')"
    )
    code = """
import evgym.cli, sys
for arguments in (["list"], ["list", "a"]):
    try:
        evgym.cli.main(arguments)
    except SystemExit as end:
        print("exit", end.code)
"""
    points = {
        "a": "faulty:TASK",
        "b": "odd:NUMBER",
        "c": "odd:TWIN",
        "d": "odd:LATE",
        "e": "evgym_depot:TASK",
    }
    done = python(tmp_path, code, **points)
    assert all(text in done.stdout for text in ("evgym/Regulation-v0", "evgym/Retail-v0", "example/Depot-v0"))
    assert [line for line in done.stdout.splitlines() if line.startswith("exit")] == ["exit 0", "exit 2"]
    assert done.stderr.count("a = faulty:TASK is broken: RuntimeError: no licence") == 2
    assert "b = odd:NUMBER is broken: register takes an evgym.Task, not 3" in done.stderr
    assert "name 'retail' is already registered" in done.stderr
    assert "late cannot load its simulation, missing:Late: ModuleNotFoundError" in done.stderr


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "name 'depot' is already registered"),
        ({"name": "parkinglot", "id": "a/B-v0"}, r"already registered, for parking_lot"),
        ({"name": "yard"}, "id 'example/Depot-v0' is already registered"),
        ({"name": "yard", "id": "CartPole-v1"}, "already registered with Gymnasium"),
        ({"name": "../yard"}, "cannot be called"),
        ({"name": "yard", "id": "a b"}, "not of the form"),
    ],
)
def test_a_bad_registration_is_refused_by_name_and_changes_nothing(depot, changes, message):
    before = dict(registry.tasks())
    with pytest.raises(InputError, match=message):
        register(replace(depot, **changes))
    assert registry.tasks() == before


def test_a_part_of_the_wrong_kind_is_named(depot, capsys):
    register(Task("plain", "example/Plain-v0", "", gym.Env))
    register(replace(depot, name="listed", id="example/Listed-v0", baselines={"rule": print}))
    assert "simulation of the task plain should be a subclass of Simulation" in refused(
        capsys, "train", "plain"
    )
    assert "should be a mapping from names to subclasses of Baseline" in refused(capsys, "evaluate", "listed")


def test_a_task_needs_no_baselines(depot):
    register(Task("bare", "example/Bare-v0", "", depot.load()))
    found = evaluate("bare", {"full": lambda _: [1.0]}, episodes=3)
    assert found["full"]["profits"] == evaluate("depot", "rule", episodes=3, score=False)["rule"]["profits"]
    assert found.to_dict()["floor"] is None
