"""The environments there are. Each package under `evgym.envs` declares one as `TASK`."""

import functools
import importlib.util
import pkgutil
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import gymnasium as gym

from evgym.errors import unknown


@dataclass(frozen=True)
class Task:
    name: str
    """The package's name. Its baselines, training defaults and speed section carry the same one."""
    id: str
    summary: str
    simulation: str
    """The `Simulation` subclass as `module:Class`. It loads on first use, so `import evgym` stays light."""
    paper: str | None = None
    """Its module in `evaluation/papers`, if it follows a paper."""
    episodes: int = 100
    """How many episodes an evaluation plays by default."""
    evaluated_with: dict[str, Any] = field(default_factory=dict, hash=False)
    """Settings for scoring and planning, where the defaults are meant for training."""

    def load(self) -> Any:
        return pkgutil.resolve_name(self.simulation)

    def with_split(self, split: str) -> dict[str, str]:
        """The setting that picks a split, if this task's episodes come from a history."""
        return {"split": split} if "split" in self.load().settings_class.model_fields else {}

    def part(self, package: str) -> ModuleType | None:
        """This task's module in another package, such as `evgym.baselines`, if it has one."""
        name = f"{package}.{self.name}"
        return importlib.import_module(name) if importlib.util.find_spec(name) else None


@functools.cache
def tasks() -> dict[str, Task]:
    """By name, with Regulation first."""
    path = importlib.import_module("evgym.envs").__path__
    packages = [module.name for module in pkgutil.iter_modules(path) if module.ispkg]
    packages.sort(key=lambda name: name != "regulation")
    return {name: importlib.import_module(f"evgym.envs.{name}").TASK for name in packages}


def find_task(name: str) -> Task:
    """By id (`evgym/ParkingLot-v0`) or by any spelling of its short name (`parking-lot`)."""

    def plain(text: str) -> str:
        return "".join(filter(str.isalnum, text.lower().removeprefix("evgym/")))

    for task in tasks().values():
        if plain(str(name)) in (plain(task.name), plain(task.id)):
            return task
    raise unknown("environment", name, tasks())


def register() -> None:
    for task in tasks().values():
        gym.register(
            task.id,
            entry_point="evgym.envs.single:SingleEnv",
            vector_entry_point="evgym.envs.vector:VectorEnv",
            kwargs={"task": task.name},
        )
