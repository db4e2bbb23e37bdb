"""The tasks there are: those that come with evgym, and anybody's."""

import contextlib
import pickle
import pkgutil
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from types import ModuleType
from typing import Any

import cloudpickle
import gymnasium as gym
from gymnasium.envs.registration import parse_env_id

from evgym.errors import InputError, notice, unknown

_GROUP = "evgym.tasks"
# What each part of a task is a subclass of. The class is named, since the world imports nothing above it.
_BASES = {"simulation": "Simulation", "baselines": "Baseline", "shaping": "Shaper"}


@dataclass(frozen=True)
class Task:
    """All that evgym knows of an environment. A part given as `module:name` loads when it is first used."""

    name: str
    """For commands and folders: lower-case letters, digits and underscores."""
    id: str
    """Gymnasium's, such as `acme/Depot-v0`."""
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
        value = given = getattr(self, part)
        try:
            value = pkgutil.resolve_name(given) if isinstance(given, str) else given
        except Exception as error:
            raise InputError(
                f"The task {self.name} cannot load its {part}, {given}: {_cause(error)}"
            ) from error
        classes = value.values() if part == "baselines" and isinstance(value, Mapping) else [value]
        bases = [{base.__name__ for base in getattr(kind, "__mro__", ())} for kind in classes]
        if (value is not None or part == "simulation") and not all(_BASES[part] in names for names in bases):
            what = "a mapping from names to subclasses" if part == "baselines" else "a subclass"
            raise InputError(
                f"The {part} of the task {self.name} should be {what} of {_BASES[part]}, not {given!r}."
            )
        return value

    def load(self) -> Any:
        return self.resolve("simulation")

    def with_split(self, split: str) -> dict[str, str]:
        """The setting that picks a split, if this task's episodes come from a history."""
        return {"split": split} if "split" in self.load().settings_class.model_fields else {}


_tasks: dict[str, Task] = {}
_installed: set[str] = set()
"""The names of the tasks that every process finds for itself."""
_waiting: list[metadata.EntryPoint] = []
_adopted: list[Task] = []
_broken: dict[str, str] = {}


def register(task: Task) -> None:
    """Make a task known to Gymnasium under its id, and to evgym's functions under that and its name."""
    if not isinstance(task, Task):
        raise InputError(f"register takes an evgym.Task, not {task!r}.")
    if not re.fullmatch(r"[a-z][a-z0-9_]*", str(task.name)) or task.name == "all":
        raise InputError(
            f"A task cannot be called {task.name!r}. Use lower-case letters, digits and underscores."
        )
    try:
        parse_env_id(task.id)
    except (gym.error.Error, TypeError):
        raise InputError(
            f"The id {task.id!r} of the task {task.name} is not of the form acme/Depot-v0."
        ) from None
    for other in _tasks.values():
        if taken := _spellings(task) & _spellings(other):
            what = f"name {task.name!r}" if _plain(task.name) in taken else f"id {task.id!r}"
            raise InputError(
                f"The {what} is already registered, for {other.name} ({other.id}). Choose another."
            )
    if task.id in gym.registry:
        raise InputError(f"The id {task.id!r} is already registered with Gymnasium. Choose another.")
    gym.register(
        task.id,
        entry_point="evgym.envs.single:SingleEnv",
        vector_entry_point="evgym.envs.vector:VectorEnv",
        kwargs={"task": task.name},
    )
    _tasks[task.name] = task


def register_installed(built_in: tuple[Task, ...]) -> None:
    for task in built_in:
        register(task)
    _installed.update(_tasks)
    _waiting.extend(sorted(metadata.entry_points(group=_GROUP), key=lambda point: point.name))
    tasks()


def tasks() -> dict[str, Task]:
    """By name, with Regulation first."""
    for point in list(_waiting):
        # A package that is importing evgym is not whole yet, so it waits for a later call.
        spec = getattr(sys.modules.get(point.module.partition(".")[0]), "__spec__", None)
        own = getattr(sys.modules.get(point.module), "__spec__", None)
        if point in _waiting and not any(getattr(s, "_initializing", False) for s in (spec, own)):
            _waiting.remove(point)
            _load(point)
    return _tasks


def _load(point: metadata.EntryPoint) -> None:
    """It names a task, several, or a module that registers its own."""
    before = set(_tasks)
    try:
        found = point.load()
        for task in found if isinstance(found, list | tuple) else [found]:
            if not isinstance(task, ModuleType) and task not in _tasks.values():
                register(task)
    except (Exception, SystemExit) as error:
        _broken[point.name] = (
            f"The {_GROUP} entry point {point.name} = {point.value} is broken: {_cause(error)}"
        )
        notice(f"{_broken[point.name]} It is left out.")
    _installed.update(set(_tasks) - before)


def usable_tasks(*parts: str) -> Iterator[Task]:
    """Those that can load these parts. One that cannot must not stop work on the others."""
    for task in list(tasks().values()):
        try:
            for part in parts:
                task.resolve(part)
        except InputError as error:
            notice(f"{error} It is left out.")
        else:
            yield task


def find_task(name: str) -> Task:
    """By id (`evgym/ParkingLot-v0`) or by any spelling of its short name (`parking-lot`)."""
    for task in (*tasks().values(), *_adopted):
        if _plain(name) in _spellings(task):
            return task
    raise InputError(" ".join([str(unknown("environment", name, tasks())), *_broken.values()]))


def own_tasks() -> list[bytes]:
    """Those that this program has registered itself, for its workers to `adopt`."""
    packed = []
    for name in _tasks.keys() - _installed:
        with contextlib.suppress(Exception):  # Then only work on that task fails, as an unknown one.
            packed.append(cloudpickle.dumps(_tasks[name]))
    return packed


def adopt(packed: list[bytes]) -> None:
    """They stay unregistered, since loading their parts may import the module that registers them."""
    found = []
    for content in packed:
        with contextlib.suppress(Exception):
            found.append(pickle.loads(content))
    _adopted[:] = found


def _plain(text: str) -> str:
    return "".join(filter(str.isalnum, str(text).lower().removeprefix("evgym/")))


def _spellings(task: Task) -> set[str]:
    return {_plain(task.name), _plain(task.id)}


def _cause(error: BaseException) -> str:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return text.rstrip(".") + "."
