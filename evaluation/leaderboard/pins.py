"""A digest of all that each task of the suite relies on: its entry, hyperparameters, settings and options.

After changing any of those, raise the version in suite.toml and run `python -m evgym.evaluation.leaderboard.pins`.
While a version has no published results, `--same-version` pins it again.
"""

import sys
import tomllib
from pathlib import Path

from evgym.baselines.policy import parse_baseline
from evgym.evaluation.leaderboard.suite import Suite, digest, load_suite
from evgym.files import write_atomically
from evgym.registry import find_task
from evgym.settings import plain
from evgym.training.hyperparameters import hyperparameters_for

_FILE = Path(__file__).with_name("pins.toml")


def current(suite: Suite, name: str) -> str:
    task = find_task(name)
    part = suite.part(task)
    tuned = {
        agent: [recipe, hyperparameters_for(task, recipe.algo, recipe.hyperparameters, bool(recipe.risk))]
        for agent, recipe in suite.recipes(task).items()
    }
    options = [parse_baseline(task, text)[1] for text in part.baselines]
    settings = task.load().settings_class.parse(task.evaluated_with | part.settings)
    seeds = suite.training_seeds, suite.first_episode_seed
    return digest(plain([task.id, part, tuned, options, settings, seeds]))


def pinned(suite: Suite) -> dict[str, str]:
    """By task. Empty if this version has not been pinned."""
    pins = tomllib.loads(_FILE.read_text(encoding="utf-8"))
    return pins["tasks"] if pins["version"] == suite.version else {}


def refresh(same_version: bool) -> None:
    suite = load_suite()
    now = {name: current(suite, name) for name in suite.tasks}
    if pinned(suite) not in ({}, now) and not same_version:
        sys.exit(f"Suite {suite.version} is pinned otherwise. Raise its version, or pass --same-version.")
    lines = ["# Written by pins.py.", f"version = {suite.version}", "", "[tasks]"]
    write_atomically(_FILE, "\n".join([*lines, *(f'{name} = "{pin}"' for name, pin in now.items()), ""]))


if __name__ == "__main__":
    refresh("--same-version" in sys.argv[1:])
