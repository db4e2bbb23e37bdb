"""The suite as its file has it, and what a user may ask to have otherwise."""

import functools
import hashlib
import json
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from typing import Any

from pydantic import Field, NonNegativeInt, PositiveInt

from evgym.baselines.policy import baselines_of
from evgym.registry import Task
from evgym.settings import Settings

BUILT_IN = "built-in"
"""The name of the world without a user's prices."""


class Recipe(Settings):
    """How an agent is trained: `train`'s arguments."""

    algo: str
    imitate: str | None = None
    correct: str | None = None
    risk: dict[str, Any] | None = None
    hyperparameters: dict[str, Any] = Field(default={})


class SuiteTask(Settings):
    episodes: PositiveInt
    real_episodes: PositiveInt | None = None
    baselines: tuple[str, ...]
    heavy: tuple[str, ...] = ()
    settings: dict[str, Any] = Field(default={})
    agents: dict[str, Recipe] = Field(default={})


class Suite(Settings):
    version: PositiveInt
    training_seeds: tuple[NonNegativeInt, ...]
    first_episode_seed: NonNegativeInt
    agents: dict[str, Recipe]
    tasks: dict[str, SuiteTask]

    def part(self, task: Task) -> SuiteTask:
        """An environment that is newer than the suite can still be asked for by name."""
        usual = SuiteTask(episodes=task.episodes, baselines=tuple(baselines_of(task)))
        return self.tasks.get(task.name, usual)

    def recipes(self, task: Task) -> dict[str, Recipe]:
        return self.agents | self.part(task).agents

    def names(self, real: bool) -> list[str]:
        """The tasks that are played, on a user's prices or in the built-in world."""
        return [name for name, task in self.tasks.items() if task.real_episodes or not real]


@dataclass(frozen=True)
class Request:
    """Whatever is left out is as the suite has it."""

    tasks: Sequence[str] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)
    world: str | None = None
    """What the results are filed under. By default the price file's name, or "built-in"."""
    algo: str | None = None
    steps: int | None = None
    hyperparameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By algorithm."""
    method: Mapping[str, Any] = field(default_factory=dict)
    """Any of `imitate`, `correct` and `risk`."""
    baselines: Sequence[str] = ()
    seeds: int | None = None
    episodes: int | None = None
    seed: int | None = None
    """The first training seed, and the first episode's."""

    @property
    def split(self) -> str:
        return self.settings.get("split", "test")

    @property
    def real(self) -> bool:
        return self.settings.get("prices") is not None


@functools.cache
def load_suite() -> Suite:
    file = resources.files("evgym.evaluation.leaderboard") / "suite.toml"
    return Suite.parse(tomllib.loads(file.read_text(encoding="utf-8")))


def digest(value: Any) -> str:
    """Of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]
