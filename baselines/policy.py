"""Baselines behind Stable-Baselines3's `predict`."""

import inspect
import re
import reprlib
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, TypeGuard

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from evgym.arrays import Floats, Floats32
from evgym.baselines.base import Baseline, Options
from evgym.baselines.fitting import FeedbackRule, Observed, clock_of, parameters_of
from evgym.baselines.plan import Plan
from evgym.envs.access import find_simulations
from evgym.envs.entries import size_of
from evgym.envs.simulation import FAR_FOR_A_POLICY, Simulation
from evgym.errors import InputError, notice, unknown
from evgym.registry import Task
from evgym.settings import parse_assignments


def baselines_of(task: Task) -> Mapping[str, type[Baseline]]:
    return task.resolve("baselines") or {}


def find_baseline(task: Task, baseline: str | type[Baseline]) -> type[Baseline]:
    """One of the task's own by its name, or anybody's class once it is found sound."""
    baselines = baselines_of(task)
    if isinstance(baseline, str):
        if baseline not in baselines:
            raise unknown(f"{task.name} policy", baseline, baselines)
        return baselines[baseline]
    if not is_baseline(baseline):
        raise InputError(f"{baseline!r} is not a baseline. Give its name, or a subclass of Baseline.")
    if baseline not in baselines.values() and (fault := _fault_of(baseline)):
        raise InputError(f"The baseline {baseline.__name__} {fault}.")
    return baseline


def is_baseline(policy: Any) -> TypeGuard[type[Baseline]]:
    return isinstance(policy, type) and issubclass(policy, Baseline)


def _fault_of(baseline: type[Baseline]) -> str | None:
    if baseline.kind not in ("rule", "optimiser"):
        return f'has kind={baseline.kind!r}, which should be "rule" or "optimiser"'
    if baseline.sees_future or baseline.scored_with:
        return "asks for the future or for other settings, which only the task's own oracle may"
    if inspect.isabstract(baseline):
        return f"lacks the method {', '.join(sorted(baseline.__abstractmethods__))}"
    if not (isinstance(baseline.options_class, type) and issubclass(baseline.options_class, Options)):
        return "has an options_class that is not a subclass of evgym.baselines.Options"
    try:
        inspect.signature(baseline).bind("options", "known", "future")
    except TypeError:
        return "has an __init__ of its own. Prepare in begin(known), and declare options in options_class"
    return None


def split_options(text: str) -> dict[str, Any]:
    """`alpha=0.9,beta=2` as a table. A comma within brackets belongs to a list."""
    return parse_assignments(re.split(r",(?![^\[]*\])", text) if text else [])


def parse_baseline(task: Task, text: str) -> tuple[type[Baseline], Options]:
    """A baseline as typed, such as `cvar:alpha=0.9,beta=2`."""
    name, _, options = str(text).partition(":")
    baseline = find_baseline(task, name)
    return baseline, parse_options(baseline, name, options)


def parse_options(baseline: type[Baseline], name: str, options: str | Mapping[str, Any]) -> Options:
    try:
        return baseline.options_class.parse(split_options(options) if isinstance(options, str) else options)
    except InputError as error:
        raise InputError(f"Policy {name}: {error}") from None


class BoundBaseline:
    """A baseline at one member of a simulation, through all of its episodes."""

    def __init__(self, baseline: type[Baseline], options: Any, simulation: Simulation, member: int) -> None:
        if baseline.physical and not simulation.physical_entries:
            raise InputError(
                f"The baseline {baseline.__name__} sets physical, but {simulation.task.id} has no physical units."
            )
        self._class, self._options = baseline, options
        self.simulation, self.member = simulation, member
        self._episode = 0

    @property
    def player(self) -> Baseline:
        """The instance that plays the current episode."""
        simulation, member = self.simulation, self.member
        if simulation.episodes[member] == 0:
            raise ResetNeeded("Call the environment's reset() before asking its policy.")
        if self._episode != simulation.episodes[member]:
            self._player = self._new_player()
            self._episode = simulation.episodes[member]
        return self._player

    def _new_player(self) -> Baseline:
        future = self.simulation.future(self.member) if self._class.sees_future else None
        return self._class(self._options, self._known(), future)

    def _known(self) -> Any:
        simulation, member = self.simulation, self.member
        if issubclass(self._class, FeedbackRule):
            step, hours = int(simulation.clock[member]), clock_of(simulation, np.array([member]))
            return Observed(simulation.settings, step, simulation.observed(member), hours)
        return simulation.known(member)

    def act(self) -> Floats32:
        simulation = self.simulation
        if simulation.clock[self.member] == simulation.steps:
            # Next-step autoreset asks for one more action, and ignores it.
            return np.zeros(simulation.action_size, dtype=np.float32)
        action = self._checked(self.player.act(self._known()))
        if self._class.physical:
            action = simulation.from_physical(self.member, np.clip(action, *simulation.physical_bounds()))
        # Our own rules count on being clipped.
        elif not self._class.__module__.startswith("evgym.") and np.abs(action).max() > FAR_FOR_A_POLICY:
            notice(
                f"The baseline {self._class.__name__} gave an action far outside [-1, 1], which is clipped. "
                "If it answers in MW and money, as for wrappers.PhysicalActions, set physical = True in its class."
            )
        return np.clip(action, -1, 1).astype(np.float32)

    def _checked(self, answer: Any) -> Floats:
        simulation, physical = self.simulation, self._class.physical
        size = size_of(simulation.physical_entries) if physical else simulation.action_size
        try:
            action = np.asarray(answer, dtype=float)
        except (TypeError, ValueError):
            action = None
        if answer is None or action is None:
            fault = f"returned {reprlib.repr(answer)}, but an action is an array of {size} numbers"
        elif action.shape != (size,):
            fault = f"returned shape {action.shape}, but {simulation.task.id} takes {(size,)}"
        elif np.isnan(action).any():
            fault = f"returned NaN or None in entry {np.isnan(action).argmax()}"
        else:
            return action
        raise InputError(f"At step {simulation.clock[self.member]}, {self._class.__name__}.act {fault}.")


def bind_baseline(
    simulation: Simulation,
    baseline: type[Baseline],
    options: Options,
    parameters: Mapping[str, Any] | None = None,
    binding: Callable[..., BoundBaseline] = BoundBaseline,
) -> list[BoundBaseline]:
    """One for each member. A fitted rule is fitted here, unless its `parameters` are given."""
    parameters = parameters or parameters_of(baseline, options, simulation)
    handed = options if parameters is None else SimpleNamespace(**parameters)
    return [binding(baseline, handed, simulation, member) for member in range(simulation.size)]


class Policy:
    """A baseline bound to an environment. It reads what is known there, of which an observation is a digest."""

    def __init__(self, bound: list[BoundBaseline]) -> None:
        self._bound = bound

    @property
    def plan(self) -> Plan | None:
        """The current episode's latest plan (in a batch, the first member's); None for a rule."""
        return self._bound[0].player.plan

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, None]:
        if isinstance(observation, Mapping):  # Of named groups, the plainest shows whether there is a batch.
            observation = min(observation.values(), key=np.ndim)
        batched = np.ndim(observation) == 2
        if (rows := len(observation) if batched else 1) != len(self._bound):
            raise InputError(
                f"This policy was made for {len(self._bound)} environments, but got {rows} observations. "
                "Call make_policy with the environment that it is to play."
            )
        actions = np.stack([each.act() for each in self._bound])
        return (actions if batched else actions[0]), None


def make_policy(name: str | type[Baseline], env: Any, **options: Any) -> Policy:
    """A baseline, by its name or its class, for `env`: a single environment, the native batch, or an in-process
    vector of singles."""
    simulations = simulations_of(env)
    baseline = find_baseline(simulations[0].task, name)
    parsed = baseline.options_class.parse(options)
    space: Any = getattr(env, "single_action_space", getattr(env, "action_space", None))
    if isinstance(space, Box) and space.is_bounded() and space != simulations[0].spaces()[1]:
        notice(
            "A baseline's actions lie in [-1, 1], but a wrapper expects others. Step the environment within it."
        )
    return Policy(
        [each for simulation in simulations for each in bind_baseline(simulation, baseline, parsed)]
    )


def simulations_of(env: Any) -> list[Simulation]:
    if simulations := find_simulations(env):
        return simulations
    core = getattr(env, "unwrapped", env)
    raise InputError(
        f"This policy needs an evgym environment in this process, not {type(core).__name__}. "
        "Pass what gym.make or gym.make_vec returned."
    )
