"""Scoring many policies on the same episodes, on any number of cores or machines."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from evgym.baselines.policy import baselines_of, find_baseline
from evgym.envs.access import find_simulations
from evgym.envs.simulation import Simulation, build
from evgym.errors import InputError, notice
from evgym.evaluation.policies import UNFITTED, PolicySpec, missing_rules, name_of, policy_spec, unasked_specs
from evgym.evaluation.results import Results
from evgym.evaluation.rollout import Episode, play
from evgym.limits import MAX_EPISODES, check_count
from evgym.parallel import check_workers, count_workers, spread
from evgym.progress import progress_bar
from evgym.registry import Task, find_task
from evgym.training.bundle import SettingsBundle

_UNSCORED = "Every rule is played unless --no-score or score=False is given."
_CHUNKS = 10


def evaluate(
    env: Any,
    policies: str | Sequence[Any] | Mapping[str, Any],
    *,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    backend: str = "local",
    score: bool = True,
    progress: bool = False,
    **settings: Any,
) -> Results:
    """Play every policy on the episodes with seeds `seed`, `seed + 1`, ….

    `env` is an id or a short name, which is scored on the `test` split unless `settings` say otherwise; or an
    environment with its own settings, whose wrappers your own agents play through.
    A policy is a baseline such as "cvar:alpha=0.9,beta=2", a subclass of `Baseline`, a run folder, a
    Stable-Baselines3 model or "sb3:model.zip", a function of the observation, a torch module, anything with
    `predict`, or "module:name" for any of these. A mapping gives them names.
    `score` also plays the task's simple rules, the best of which is the floor of `skill`, and `oracle`.
    `jobs` is the number of processes, or -1 for one per core, and `backend="ray"` plays on a Ray cluster.
    Neither changes a profit, unless a policy draws random numbers or remembers earlier episodes.
    """
    simulation, settings = prepare(env, settings, episodes, seed, jobs, backend)
    shown = _specs(policies, simulation, env)
    specs = shown | (_references(shown, simulation) if score else {})
    lacks = dict.fromkeys(missing_rules(simulation.task, specs.values()), UNFITTED if score else _UNSCORED)
    seeds = range(seed, seed + (episodes or default_episodes(simulation)))
    if simulation.history is not None and len(seeds) > simulation.history.days:
        notice(
            f"The {len(seeds)} episodes share the prices of {simulation.history.days} days, "
            "so the intervals understate the uncertainty of prices."
        )

    workers = count_workers(jobs, backend)
    size = math.ceil(len(seeds) / max(_CHUNKS, workers))
    work = [(name, seeds[k : k + size]) for k in range(0, len(seeds), size) for name in specs]
    player = partial(play, simulation.task.name, SettingsBundle.pack(settings, simulation), seed)
    sent = specs
    if backend == "ray":
        sent = {name: _for_cluster(e, simulation.task, len(work) < workers) for name, e in specs.items()}
    outcomes = spread(player, [(sent[name], chunk) for name, chunk in work], jobs=jobs, backend=backend)
    played: dict[str, list[Episode]] = {name: [] for name in specs}
    with progress_bar("evaluating", len(seeds) * len(specs), "episode", progress) as bar:
        for (name, _), chunk in zip(work, outcomes, strict=True):
            played[name] += chunk
            bar.update(len(chunk))
    return Results(simulation, settings, specs, played, list(shown), lacks)


def check_counts(episodes: int | None, seed: int, jobs: int, backend: str = "local") -> None:
    check_count("episodes", episodes, MAX_EPISODES)
    if seed < 0:
        raise InputError(f"seed={seed} is not allowed: it should be 0 or more.")
    check_workers(jobs, backend)


def prepare(
    env: Any, settings: Mapping[str, Any], episodes: int | None, seed: int, jobs: int, backend: str = "local"
) -> tuple[Simulation, dict[str, Any]]:
    """Check a request. Gives a simulation of it, and its settings in full."""
    check_counts(episodes, seed, jobs, backend)
    if isinstance(env, str):
        task = find_task(env)
        given = task.evaluated_with | task.with_split("test")
    elif found := find_simulations(env):
        own = found[0]
        task = own.task
        keys = own.settings.model_fields_set | ({"split"} & set(type(own.settings).model_fields))
        given = {key: getattr(own.settings, key) for key in sorted(keys)}
    else:
        raise InputError(f"evaluate needs an evgym environment or its name, not {type(env).__name__}.")
    given |= {key: list(v) if isinstance(v, Iterator) else v for key, v in settings.items()}
    return build(task.name, given), given


def default_episodes(simulation: Simulation) -> int:
    """With a user's prices, each day of the split once, up to five times the task's usual number."""
    usual = simulation.task.episodes
    if simulation.history is None or simulation.settings.prices is None:
        return usual
    return min(simulation.history.days, 5 * usual)


def _specs(
    policies: str | Sequence[Any] | Mapping[str, Any], simulation: Simulation, env: Any
) -> dict[str, PolicySpec]:
    if not isinstance(policies, Mapping):
        listed = policies if isinstance(policies, list | tuple) else [policies]
        policies = {}
        for policy in listed:
            if (name := name_of(policy)) in policies and not isinstance(policy, str | os.PathLike):
                raise InputError(f"Two policies would be called {name!r}. Pass a mapping that names them.")
            policies[name] = policy
    if not policies:
        raise InputError("There is no policy to evaluate. Give at least one.")
    return {name: policy_spec(policy, simulation, env) for name, policy in policies.items()}


def _references(shown: Mapping[str, PolicySpec], simulation: Simulation) -> dict[str, PolicySpec]:
    """The baselines that the figures need beside those asked for, under names that the user has not taken."""
    missing = missing_rules(simulation.task, shown.values())
    if all(spec.kind != "oracle" for spec in shown.values()):
        missing += [name for name, kind in baselines_of(simulation.task).items() if kind.sees_future]
    references = {}
    for name, spec in unasked_specs(missing, simulation).items():
        free = name
        while free in shown:
            free = f"evgym's {free}"
        references[free] = spec
    return references


def _for_cluster(spec: PolicySpec, task: Task, cores_to_spare: bool) -> PolicySpec:
    # Another machine could not import `module:name`, so the policy itself goes.
    spec = replace(spec, source=spec.resolved())
    own = spec.kind != "agent" and isinstance(spec.source, str)
    if own and cores_to_spare and "backend" in find_baseline(task, spec.source).options_class.model_fields:
        return replace(spec, options={"backend": "ray"} | spec.options)
    return spec
