"""Every task has the same shape (docs/architecture.md)."""

import ast
import importlib.util
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from contract import every_env, every_variant, make, make_vec

from evgym.envs.entries import names_of
from evgym.training.shaping import shaper_for

ROOT = Path(__file__).parents[2]
ROOMS = ("settings", "state", "actions", "observation", "dynamics", "simulation", "render")


def kernels():
    for file in (path for top in ("evgym", "baselines", "training") for path in (ROOT / top).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.FunctionDef) and any(
                "kernel" in ast.unparse(d) for d in node.decorator_list
            ):
                yield f"{file.relative_to(ROOT)}:{node.name}", node


@every_env()
def test_a_task_has_the_usual_files(name):
    assert [room for room in ROOMS if not importlib.util.find_spec(f"evgym.envs.{name}.{room}")] == []
    assert "import Simulation" not in (render := (ROOT / f"evgym/envs/{name}/render.py").read_text())
    assert f"{name}.simulation" not in render


def test_no_kernel_takes_over_ten_arguments():
    assert [name for name, node in kernels() if len(node.args.args) > 10] == []


def test_no_kernel_names_a_ledger_entry_by_number():
    def by_number(node):
        # Neither a size nor one whole ledger among several is an entry.
        if re.fullmatch(
            r".*\.shape\[\d\]|ledgers\[\d\]", ast.unparse(node) if isinstance(node, ast.Subscript) else ""
        ):
            return False
        if not (
            isinstance(node, ast.Subscript)
            and any(w in ast.unparse(node.value) for w in ("ledger", "metrics"))
        ):
            return False
        return isinstance(
            node.slice.elts[-1] if isinstance(node.slice, ast.Tuple) else node.slice, ast.Constant
        )

    assert [name for name, node in kernels() if any(map(by_number, ast.walk(node)))] == []


@every_variant()
def test_every_entry_has_a_name_of_its_own(name, changes):
    env = make(name, **changes)
    simulation, observation = env.unwrapped.simulation, env.reset(seed=0)[0]
    assert len(set(names_of(simulation.observation_entries))) == len(observation)
    assert len(set(names_of(simulation.action_entries))) == len(env.action_space.sample())


@every_variant()
def test_any_physical_action_within_its_bounds_is_an_action(name, changes):
    env, rng = make(name, **changes), np.random.default_rng(0)
    env.reset(seed=0)
    simulation = env.unwrapped.simulation
    low, high = simulation.physical_bounds()
    assert len(set(names_of(simulation.physical_entries))) == len(low)
    assert (low <= high).all()
    for step in range(simulation.steps):
        action = simulation.from_physical(0, (low, high, rng.uniform(low, high))[step % 3].copy())
        assert env.action_space.contains(action.astype(np.float32))
        env.step(action)


@every_env()
def test_a_shaper_pays_a_member_the_same_whatever_the_others_do(name):
    """Alone in its first episode; and then in its second, beside a member that is a step behind."""
    alone, pair = make_vec(name, 1).simulation, make_vec(name, 2).simulation
    actions = np.random.default_rng(0).uniform(-1, 1, (alone.steps, 2, alone.action_size))
    shaper = shaper_for(alone)
    alone.reset(alone.everyone, [5])
    expected = [alone.step(alone.everyone, both[1:]) or shaper(alone.everyone)[0] for both in actions]

    shaper, found = shaper_for(pair), []
    pair.reset(pair.everyone, [6, 7])
    pair.step(pair.everyone, actions[0])
    shaper(pair.everyone)
    pair.reset(pair.everyone, [8, 5])
    for step, both in enumerate(actions):
        members = pair.everyone[step == 0 :]
        pair.step(members, both)
        found.append(shaper(members)[-1])
    assert found == pytest.approx(expected, rel=1e-6, abs=1e-9)
    assert np.any(found)


@every_env()
def test_the_docs_tables_of_entries_are_the_codes(name):
    """To write them anew: python tests/docs/tables.py"""
    text = (ROOT / "docs" / f"{name.replace('_', '-')}.md").read_text(encoding="utf-8")
    assert all(f"<!-- {kind} of {name}" in text for kind in ("observation", "action", "physical", "known"))
    assert runpy.run_path(ROOT / "tests/docs/tables.py")["rewritten"](text) == text
