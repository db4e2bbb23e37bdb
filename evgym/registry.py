"""The tasks there are: those that come with evgym, and anybody's."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import gymnasium as gym

from evgym.errors import unknown


@dataclass(frozen=True)
class Task:
    """All that evgym knows of an environment. A part given as `module:name` loads when it is first used."""

    name: str
    id: str
    summary: str
    simulation: Any
    """A subclass of `Simulation`."""
    paper: str | None = None
    """Its module in `evaluation/studies/papers`, if it follows a paper."""
    episodes: int = 100
    """How many episodes an evaluation plays by default."""
    evaluated_with: dict[str, Any] = field(default_factory=dict, hash=False)
    """Settings for scoring and planning, where the defaults are meant for training."""
    baselines: Any = field(default=None, hash=False)
    """A mapping from names to subclasses of `Baseline`."""
    shaping: Any = None
    """A subclass of `Shaper`, whose reward agents learn from."""
    defaults: str | None = None
    """Tuned hyperparameters, as `package:file.toml`."""
    inputs: Callable[[Any], Any] | None = None
    """Makes from the settings a third argument for the simulation, which it could not make itself."""

    def resolve(self, part: str) -> Any:
        value = getattr(self, part)
        return pkgutil.resolve_name(value) if isinstance(value, str) else value

    def load(self) -> Any:
        return self.resolve("simulation")

    def with_split(self, split: str) -> dict[str, str]:
        """The setting that picks a split, if this task's episodes come from a history."""
        return {"split": split} if "split" in self.load().settings_class.model_fields else {}


_tasks: dict[str, Task] = {}


def tasks() -> dict[str, Task]:
    """By name, with Regulation first."""
    return _tasks


def find_task(name: str) -> Task:
    """By id (`evgym/ParkingLot-v0`) or by any spelling of its short name (`parking-lot`)."""

    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower().removeprefix("evgym/")))

    for task in tasks().values():
        if plain(str(name)) in (plain(task.name), plain(task.id)):
            return task
    raise unknown("environment", name, tasks())


def register(task: Task) -> None:
    _tasks[task.name] = task
    gym.register(
        task.id,
        entry_point="evgym.envs.single:SingleEnv",
        vector_entry_point="evgym.envs.vector:VectorEnv",
        kwargs={"task": task.name},
    )
