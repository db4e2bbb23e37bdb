"""Baselines behind Stable-Baselines3's `predict`."""

import re
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box

from evgym.arrays import Floats32
from evgym.baselines.base import Baseline, Options
from evgym.baselines.fitting import FeedbackRule, Observed, clock_of, parameters_of
from evgym.baselines.plan import Plan
from evgym.envs.access import find_simulations
from evgym.envs.simulation import Simulation
from evgym.errors import InputError, notice, unknown
from evgym.registry import Task
from evgym.settings import parse_assignments


def baselines_of(task: Task) -> Mapping[str, type[Baseline]]:
    return task.resolve("baselines") or {}


def find_baseline(task: Task, name: str) -> type[Baseline]:
    baselines = baselines_of(task)
    if name not in baselines:
        raise unknown(f"{task.name} policy", name, baselines)
    return baselines[name]


def split_options(text: str) -> dict[str, Any]:
    """`alpha=0.9,beta=2` as a table. A comma within brackets belongs to a list."""
    return parse_assignments(re.split(r",(?![^\[]*\])", text) if text else [])


def parse_baseline(task: Task, text: str) -> tuple[type[Baseline], Options]:
    """A baseline as typed, such as `cvar:alpha=0.9,beta=2`."""
    name, _, options = str(text).partition(":")
    baseline = find_baseline(task, name)
    try:
        return baseline, baseline.options_class.parse(split_options(options))
    except InputError as error:
        raise InputError(f"Policy {name}: {error}") from None


class BoundBaseline:
    """A baseline at one member of a simulation, through all of its episodes."""

    def __init__(self, baseline: type[Baseline], options: Any, simulation: Simulation, member: int) -> None:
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
        return np.clip(self.player.act(self._known()), -1, 1).astype(np.float32)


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


def make_policy(name: str, env: Any, **options: Any) -> Policy:
    """A baseline for `env`: a single environment, the native batch, or an in-process vector of singles."""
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
