"""Baselines and training runs, each with the work that is kept for it and the jobs that are left.

Folders and files are named by a digest of what they depend on, so a change redoes only what it touches.
"""

import ast
import functools
import importlib
import json
import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from evgym import release
from evgym.baselines.plan import Plan
from evgym.baselines.policy import parse_baseline
from evgym.errors import InputError, notice
from evgym.evaluation.leaderboard.jobs import Job, Outcome
from evgym.evaluation.leaderboard.specs import TaskSpec
from evgym.evaluation.leaderboard.suite import digest
from evgym.evaluation.policies import PolicySpec
from evgym.evaluation.results import details
from evgym.evaluation.rollout import Episode
from evgym.files import write_atomically
from evgym.registry import Task
from evgym.settings import FILE_SETTINGS, plain
from evgym.training import folder, load_agent
from evgym.training.bundle import SettingsBundle
from evgym.training.seeds import receive

_MOST_JOBS = 8
_FEWEST_EPISODES = 4
"""Of a job. A worker's first episode may compile kernels, and the median time must not be one of those."""


@dataclass
class CachedRun:
    spec: TaskSpec
    name: str
    place: Path
    """An agent's run folder. A baseline's holds only episodes."""
    policy: PolicySpec | None
    training: dict[str, Any] = field(default_factory=dict)
    episodes: dict[int, Episode] = field(default_factory=dict)
    validated: dict[str, float] = field(default_factory=dict)
    """The mean validation profit, by the number of episodes."""

    def __str__(self) -> str:
        return f"{self.name} with seed {self.training['seed']}" if self.training else self.name

    @functools.cached_property
    def _file(self) -> Path:
        return self.place / f"episodes-{digest(_world(self.spec, self.spec.settings))}.json"

    def recall(self) -> None:
        """Take up what an earlier command left."""
        try:
            if self.training:
                if not (self.place / folder.RUN).exists() or "progress" not in folder.read_run(self.place):
                    return
                self.policy = PolicySpec("agent", load_agent(self.place))
            if self._file.exists():
                kept = json.loads(self._file.read_bytes())
                episodes = [
                    Episode(**e | {"plan": e["plan"] and Plan(**e["plan"])}) for e in kept["episodes"]
                ]
                self.episodes, self.validated = {e.seed: e for e in episodes}, dict(kept["validated"])
        except (InputError, OSError, ValueError, LookupError, TypeError):
            notice(f"A file in {self.place} is damaged, so its work is done again.")

    def jobs(self, bundle: SettingsBundle) -> list[Job]:
        spec = self.spec
        left = [seed for seed in spec.episode_seeds if seed not in self.episodes]
        if not self.training:
            parts = np.array_split(left, min(max(len(left) // _FEWEST_EPISODES, 1), _MOST_JOBS))
            return [Job(spec.task, bundle, part.tolist(), self.policy) for part in parts if left]
        count = 0 if str(spec.validation_episodes) in self.validated else spec.validation_episodes
        job = Job(spec.task, bundle, left, self.policy, self.training, tuple(spec.training_settings), count)
        return [job] if left or count else []

    def keep(self, outcome: Outcome) -> None:
        if outcome.files:
            shutil.rmtree(self.place, ignore_errors=True)
            receive(self.place, outcome.files, self.spec.training_settings)
            self.policy = PolicySpec("agent", load_agent(self.place))
        if outcome.validation_profit is not None:
            self.validated[str(self.spec.validation_episodes)] = outcome.validation_profit
        self.episodes |= {episode.seed: episode for episode in outcome.episodes}
        if self.episodes or self.validated:
            kept = {"validated": self.validated, "episodes": [asdict(e) for e in self.episodes.values()]}
            write_atomically(self._file, json.dumps(kept, default=np.generic.item))

    def record(self) -> dict[str, Any]:
        """As leaderboard.json holds it, before any comparison."""
        assert self.policy is not None
        played = [self.episodes[seed] for seed in self.spec.episode_seeds]
        run = {"profits": [episode.profit for episode in played], **details(played)}
        if not self.training:
            return run
        reached = self.policy.source.run["progress"]
        return run | {
            "seed": self.training["seed"],
            "folder": self.place.name,
            "validation_profit": self.validated[str(self.spec.validation_episodes)],
            "training_seconds": reached["cpu_seconds"],
            "diverged": bool(reached.get("diverged")),
        }


def cached_runs(spec: TaskSpec, place: Path) -> list[CachedRun]:
    """Training runs first, as they take longest. Seed by seed, so that no agent's runs all meet a cold cache."""
    runs, baselines, shaping = [], _code_of(spec.task, "baselines"), _code_of(spec.task, "shaping")
    world = _world(spec, spec.training_settings)
    for seed in spec.training_seeds:
        for agent, recipe in spec.agents.items():
            training = plain(recipe) | {"seed": seed}
            key = digest([world, training, shaping, baselines if recipe.imitate or recipe.correct else None])
            runs.append(CachedRun(spec, agent, place / f"{agent}-seed{seed}-{key}", None, training))
    for text, policy in spec.baselines.items():
        key = digest([plain(parse_baseline(spec.task, text)[1]), baselines, plain(policy.parameters)])
        runs.append(CachedRun(spec, text, place / f"{policy.source}-{key}", policy))
    for run in runs:
        run.recall()
    return runs


def _world(spec: TaskSpec, settings: Mapping[str, Any]) -> list[Any]:
    """What an episode depends on. Files count by their content, so they may move."""
    simulation = spec.simulation
    parsed = simulation.settings_class.parse(settings)
    values = parsed.model_dump(mode="json", exclude=set(FILE_SETTINGS))
    # A built-in network has a name, and no file to hash.
    data = sorted(simulation.hashes.values()) or getattr(parsed, "network", None)
    # A simulation's dynamics and settings lie beside it, so its whole package counts.
    module = importlib.import_module(spec.task.load().__module__)
    return [spec.task.id, release.VERSION, _code(module.__package__ or module.__name__), values, data]


def _code_of(task: Task, part: str) -> list[str | None]:
    """Of the module that the task names for a part, and of those that define its classes."""
    named, found = getattr(task, part), task.resolve(part)
    classes = found.values() if isinstance(found, Mapping) else filter(None, [found])
    modules = {kind.__module__ for kind in classes}
    modules |= {named.partition(":")[0]} if isinstance(named, str) else set()
    return [_code(name) for name in sorted(modules)]


@functools.cache
def _code(module: str) -> str | None:
    """A digest of a module or package, which its comments, docstrings and layout leave alone."""
    if not (origin := Path(getattr(importlib.import_module(module), "__file__", None) or "")).is_file():
        return None
    files = sorted(origin.parent.rglob("*.py")) if origin.stem == "__init__" else [origin]
    trees = [ast.parse(file.read_bytes()) for file in files]
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef):
            node.body = [line for line in node.body if not _is_docstring(line)]
    return digest([ast.dump(tree) for tree in trees])


def _is_docstring(line: ast.stmt) -> bool:
    return isinstance(line, ast.Expr) and isinstance(line.value, ast.Constant)
