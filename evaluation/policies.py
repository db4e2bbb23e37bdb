"""What can be scored: baselines, run folders, and a user's own policies."""

import functools
import inspect
import os
import pkgutil
import re
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from evgym.baselines.fitting import TooLittleHistoryError, parameters_of
from evgym.baselines.policy import (
    Policy,
    baselines_of,
    bind_baseline,
    find_baseline,
    parse_baseline,
    split_options,
)
from evgym.envs.simulation import Simulation
from evgym.envs.single import SingleEnv
from evgym.envs.world import WorldSettings
from evgym.errors import InputError, notice, unknown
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
    """A baseline's name, `module:name`, or the policy itself."""
    options: dict[str, Any] = field(default_factory=dict)
    scored_with: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] | None = None
    """A fitted rule's, so that no worker fits it again."""
    folder: str = field(default_factory=os.getcwd)
    """Where a user's module may lie."""

    def bind(self, env: SingleEnv) -> tuple[Callable[[Any], Any], Policy | None]:
        """A function from observation to action, and the baseline behind it if there is one."""
        if self.kind != "agent":
            found = find_baseline(env.simulation.task, self.source)
            options = found.options_class.parse(self.options)
            baseline = Policy(bind_baseline(env.simulation, found, options, self.parameters))
            return lambda observation: baseline.predict(observation)[0], baseline
        policy = _imported(self.source, self.folder) if isinstance(self.source, str) else self.source
        if isinstance(policy, Agent):
            agent = policy.bind(env)
            return lambda observation: agent.predict(observation)[0], None
        if hasattr(policy, "predict"):
            steady = "deterministic" in inspect.signature(policy.predict).parameters
            predict = functools.partial(policy.predict, deterministic=True) if steady else policy.predict
            return lambda observation: _action_of(predict(observation)), None
        return policy, None


def _action_of(answer: Any) -> Any:
    """Stable-Baselines3's `predict` gives the action and a state. A user's own may give the action alone."""
    return answer[0] if isinstance(answer, tuple) and np.ndim(answer[0]) else answer


def policy_spec(policy: Any, simulation: Simulation) -> PolicySpec:
    """Check a policy before any long work.

    It is `baseline`, `baseline:key=value,…`, a run folder, `module:name`, something with `predict`, or a function.
    """
    task = simulation.task
    if isinstance(policy, str) and policy.partition(":")[0] in baselines_of(task):
        return _baseline(simulation, policy)
    if isinstance(policy, os.PathLike) or (isinstance(policy, str) and policy and Path(policy).exists()):
        policy = load_agent(policy)
    if isinstance(policy, Policy):
        raise InputError(
            'A baseline is bound to its environment. Give its name instead, as "robust:budget=0.5".'
        )
    if isinstance(policy, Agent):
        _check_fit(policy, simulation)
        _tell_differences(policy.run, simulation)
    found = policy
    if isinstance(policy, str):
        if not re.fullmatch(r"[\w.]+:[\w.]+", policy):
            error = unknown("policy", policy.partition(":")[0], baselines_of(task))
            raise InputError(f"{error} A run folder or module:function also serves.")
        found = _imported(policy, os.getcwd())
    if not (callable(found) or hasattr(found, "predict")):
        raise InputError(
            f"{policy!r} is not a policy. Give a function of the observation, or something with predict()."
        )
    return PolicySpec("agent", policy)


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
    return getattr(policy, "__name__", type(policy).__name__.lower())


def _baseline(simulation: Simulation, text: str) -> PolicySpec:
    name, _, options = text.partition(":")
    baseline, parsed = parse_baseline(simulation.task, text)
    kind: Kind = "oracle" if baseline.sees_future else baseline.kind
    parameters = parameters_of(baseline, parsed, simulation)
    return PolicySpec(kind, name, split_options(options), baseline.scored_with, parameters)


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
            f"Cannot load the policy {name}: {error}. Give module:function, for a module that is installed "
            "or lies in this folder."
        ) from None
