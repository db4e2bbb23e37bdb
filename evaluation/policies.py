"""What can be scored: baselines, run folders, and a user's own policies."""

import functools
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

from gymnasium import Space

from evgym.baselines.base import Baseline
from evgym.baselines.fitting import TooLittleHistoryError, parameters_of
from evgym.baselines.policy import (
    Policy,
    baselines_of,
    bind_baseline,
    find_baseline,
    is_baseline,
    parse_options,
    split_options,
)
from evgym.envs.simulation import Simulation
from evgym.envs.single import SingleEnv
from evgym.envs.world import WorldSettings
from evgym.errors import InputError, notice, unknown
from evgym.evaluation import sb3
from evgym.evaluation.calling import Caller
from evgym.evaluation.wrapped import Stack, layers_of
from evgym.registry import Task
from evgym.training.agent import Agent, load_agent, network_of

Kind = Literal["rule", "optimiser", "oracle", "agent"]
UNFITTED = "The train split is too short for a fit: give a longer history, or later split_dates."
"""Why a floor lacks a rule that `unasked_specs` left out."""


@dataclass(frozen=True)
class PolicySpec:
    """A policy in a form that can be sent to another process."""

    kind: Kind
    source: Any
    """A baseline's name, `module:name`, or the policy itself, which may be a baseline's class."""
    options: dict[str, Any] = field(default_factory=dict)
    scored_with: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] | None = None
    """A fitted rule's, so that no worker fits it again."""
    folder: str = field(default_factory=os.getcwd)
    """Where a user's module may lie."""
    wrappers: tuple[bytes, ...] = ()
    """Those that an agent plays through, from `Stack.packed`."""

    def resolved(self) -> Any:
        named = isinstance(self.source, str) and ":" in self.source
        return _imported(self.source, self.folder) if named else self.source

    def bind(self, env: SingleEnv, actions: Space) -> tuple[Callable[[Any], Any], Policy | None]:
        """For one episode: a function from observation to action, and the baseline behind it if there is one."""
        policy = self.resolved()
        if self.kind != "agent":
            found = find_baseline(env.simulation.task, policy)
            options = found.options_class.parse(self.options)
            baseline = Policy(bind_baseline(env.simulation, found, options, self.parameters))
            return lambda observation: baseline.predict(observation)[0], baseline
        if isinstance(policy, Agent):
            agent = policy.bind(env)
            return lambda observation: agent.predict(observation)[0], None
        return Caller(policy, actions), None


def policy_spec(policy: Any, simulation: Simulation, env: Any = None) -> PolicySpec:
    """Check a policy of any form that `evaluate` takes, before any long work. `env` brings wrappers."""
    found, options = policy, ""
    if isinstance(policy, str) and policy.partition(":")[0] in baselines_of(simulation.task):
        policy, _, options = policy.partition(":")
        found = find_baseline(simulation.task, policy)
    elif isinstance(policy, str) and sb3.is_named(policy):
        return _sb3_spec(*sb3.load(policy), simulation, env)
    elif isinstance(policy, str | os.PathLike) and str(policy).endswith(".zip") and not os.path.isdir(policy):
        raise InputError(
            f"A Stable-Baselines3 file is a pickle, which can run any code. If you trust it, give sb3:{policy}."
        )
    elif isinstance(policy, os.PathLike) or (isinstance(policy, str) and policy and Path(policy).exists()):
        found = policy = load_agent(policy)
    elif isinstance(policy, str):
        if not (parts := re.fullmatch(r"([\w.]+:[\w.]+)(?::(.*))?", policy)):
            error = unknown("policy", policy.partition(":")[0], baselines_of(simulation.task))
            raise InputError(f"{error} A run folder, module:name or sb3:model.zip also serves.")
        policy, options = parts.groups("")
        found = _imported(policy, os.getcwd())
    if options and not is_baseline(found):
        raise InputError(f"{policy} takes no options, as it is not a Baseline.")

    if isinstance(found, functools.partial) and is_baseline(found.func):
        spec = _baseline_spec(found.func, found.func, found.keywords, simulation)
    elif is_baseline(found):
        spec = _baseline_spec(policy, found, options, simulation)
    elif isinstance(found, Agent):
        _check_fit(found, simulation)
        _tell_differences(found.run, simulation)
        spec = PolicySpec("agent", policy)
    elif isinstance(found, Policy):
        raise InputError(
            'A baseline is bound to its environment. Give its class or its name instead, as "robust:budget=0.5".'
        )
    elif sb3.is_model(found):
        return _sb3_spec(found, None, simulation, env)
    elif callable(found) or hasattr(found, "predict"):
        return PolicySpec("agent", policy, wrappers=Stack(simulation, layers_of(env, simulation)).packed)
    else:
        raise InputError(
            f"{policy!r} is not a policy. Give a function of the observation, something with predict(), "
            "or a subclass of Baseline."
        )
    if names := [type(layer).__name__ for layer in layers_of(env, simulation)]:
        notice(f"Baselines and evgym's own agents play the bare environment, without {', '.join(names)}.")
    return spec


def _sb3_spec(model: Any, normaliser: Any, simulation: Simulation, env: Any) -> PolicySpec:
    stack = sb3.stack_for(model, normaliser, simulation, env)
    return PolicySpec("agent", sb3.stripped(model), wrappers=stack.packed)


def _baseline_spec(
    source: Any, baseline: type[Baseline], options: str | Mapping[str, Any], simulation: Simulation
) -> PolicySpec:
    parsed = parse_options(find_baseline(simulation.task, baseline), name_of(source), options)
    given = split_options(options) if isinstance(options, str) else dict(options)
    kind: Kind = "oracle" if baseline.sees_future else baseline.kind
    return PolicySpec(kind, source, given, baseline.scored_with, parameters_of(baseline, parsed, simulation))


def unasked_specs(baselines: Iterable[str], simulation: Simulation) -> dict[str, PolicySpec]:
    """Baselines that the user did not name. A rule that cannot be fitted is left out, and fails nothing."""
    specs = {}
    for text in baselines:
        try:
            specs[text] = policy_spec(text, simulation)
        except TooLittleHistoryError as error:
            notice(f"{text} is left out, and the floor lacks it. {error}")
    return specs


def missing_rules(task: Task, specs: Iterable[PolicySpec]) -> list[str]:
    """What the floor needs beside these. `rule` serves with any options, but a fitted rule only as fitted."""
    there = {e.source for e in specs if e.kind == "rule" and (e.source == "rule" or not e.options)}
    return [name for name, own in baselines_of(task).items() if own.kind == "rule" and name not in there]


def name_of(policy: Any) -> str:
    if isinstance(policy, str | os.PathLike):
        return str(policy)
    if isinstance(policy, functools.partial) and is_baseline(policy.func):
        return policy.func.__name__
    return getattr(policy, "__name__", type(policy).__name__.lower())


def _check_fit(agent: Agent, simulation: Simulation) -> None:
    network = network_of(agent)
    wanted = simulation.task.id, network.needs.input_size(simulation), simulation.action_size
    if (agent.run["env"], len(network.mean), len(network.biases[-1])) != wanted:
        raise InputError(
            f"The agent does not fit this environment: it was trained on {agent.run['env']} with the settings "
            f"{agent.run['settings']}. Give those that shape its observations and actions."
        )


def _tell_differences(run: dict[str, Any], simulation: Simulation) -> None:
    """What makes an agent's figures mean something other than they seem to."""
    trained, now, history = run["settings"], simulation.settings, simulation.history
    if not (reached := run.get("progress", {})).get("finished"):
        notice(f"The agent's training stopped after {reached.get('steps', 0):,} steps. Go on with --resume.")
    if history is not None and run.get("days") and history.split not in ("all", "train"):
        dates, (first, last) = history.dates[:-1].astype(str), run["days"]
        both_real = trained.get("prices") is not None and now.prices is not None
        if (both_real or run["data"] == simulation.hashes) and (
            seen := ((dates >= first) & (dates <= last)).sum()
        ):
            notice(
                f"The agent was trained or validated on {seen} of the {history.split} split's {len(dates)} days, so "
                "they are not held out. Give the split_dates that it was trained with."
            )
    free = {*WorldSettings.model_fields, "vehicles", "network", *simulation.task.evaluated_with}
    fields = [key for key in type(now).model_fields if key not in free]
    before = type(now).parse({key: value for key, value in trained.items() if key in fields})
    if changed := [key for key in fields if getattr(before, key) != getattr(now, key)]:
        notice(f"The agent was trained with another {', '.join(changed)} than it plays with here.")


def _imported(name: str, folder: str) -> Any:
    if folder not in sys.path:
        sys.path.append(folder)
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(
            f"Cannot load the policy {name}: {error}. Give module:name, for a module that is installed "
            "or lies in this folder."
        ) from None
