"""Scoring many policies on the same episodes, on any number of cores or machines."""

import math
import os
import pkgutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from evgym.baselines.policy import find_baseline
from evgym.envs.simulation import Simulation, build
from evgym.errors import InputError, notice
from evgym.evaluation.entrants import UNFITTED, Entrant, enter, enter_unasked, missing_rules, name_of
from evgym.evaluation.episodes import Episode, play
from evgym.evaluation.results import Results
from evgym.limits import MAX_EPISODES, check_count
from evgym.parallel import check_workers, count_workers, spread
from evgym.progress import progress_bar
from evgym.registry import Task, find_task
from evgym.training.parcel import Parcel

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

    `env` is an id or a short name, which is scored on the `test` split unless `settings` say otherwise; or
    an environment, whose own settings are used without its wrappers. A policy is a baseline such as
    "cvar:alpha=0.9,beta=2", a run folder, "module:function", a function of the observation, or anything
    with `predict`. A mapping gives them names. `score` also plays the task's simple rules, the best of which
    is the floor of `skill`, and `oracle`.
    `jobs` is the number of processes, or -1 for one per core, and `backend="ray"` plays on a Ray cluster.
    Neither changes a profit, unless a policy draws random numbers or remembers earlier episodes.
    """
    simulation, settings = prepare(env, settings, episodes, seed, jobs, backend)
    shown = _entrants(policies, simulation)
    entrants = shown | (_references(shown, simulation) if score else {})
    lacks = dict.fromkeys(missing_rules(simulation.task, entrants.values()), UNFITTED if score else _UNSCORED)
    seeds = range(seed, seed + (episodes or default_episodes(simulation)))
    if simulation.history is not None and len(seeds) > simulation.history.days:
        notice(
            f"The {len(seeds)} episodes share the prices of {simulation.history.days} days, "
            "so the intervals understate the uncertainty of prices."
        )

    workers = count_workers(jobs, backend)
    size = math.ceil(len(seeds) / max(_CHUNKS, workers))
    work = [(name, seeds[k : k + size]) for k in range(0, len(seeds), size) for name in entrants]
    player = partial(play, simulation.task.name, Parcel.pack(settings, simulation), seed)
    sent = entrants
    if backend == "ray":
        sent = {name: _for_cluster(e, simulation.task, len(work) < workers) for name, e in entrants.items()}
    outcomes = spread(player, [(sent[name], chunk) for name, chunk in work], jobs=jobs, backend=backend)
    played: dict[str, list[Episode]] = {name: [] for name in entrants}
    with progress_bar("evaluating", len(seeds) * len(entrants), "episode", progress) as bar:
        for (name, _), chunk in zip(work, outcomes, strict=True):
            played[name] += chunk
            bar.update(len(chunk))
    return Results(simulation, settings, entrants, played, list(shown), lacks)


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
    elif isinstance(own := getattr(getattr(env, "unwrapped", None), "simulation", None), Simulation):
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


def _entrants(
    policies: str | Sequence[Any] | Mapping[str, Any], simulation: Simulation
) -> dict[str, Entrant]:
    if not isinstance(policies, Mapping):
        listed = policies if isinstance(policies, list | tuple) else [policies]
        policies = {}
        for policy in listed:
            if (name := name_of(policy)) in policies and not isinstance(policy, str | os.PathLike):
                raise InputError(f"Two policies would be called {name!r}. Pass a mapping that names them.")
            policies[name] = policy
    if not policies:
        raise InputError("There is no policy to evaluate. Give at least one.")
    return {name: enter(policy, simulation) for name, policy in policies.items()}


def _references(shown: Mapping[str, Entrant], simulation: Simulation) -> dict[str, Entrant]:
    """The baselines that the figures need beside those asked for, under names that the user has not taken."""
    missing = missing_rules(simulation.task, shown.values())
    if all(entrant.kind != "oracle" for entrant in shown.values()):
        missing.append("oracle")
    references = {}
    for name, entrant in enter_unasked(missing, simulation).items():
        free = name
        while free in shown:
            free = f"evgym's {free}"
        references[free] = entrant
    return references


def _for_cluster(entrant: Entrant, task: Task, cores_to_spare: bool) -> Entrant:
    if entrant.kind == "agent":
        # Another machine could not import `module:name`, so the policy itself goes.
        named = isinstance(entrant.source, str)
        return replace(entrant, source=pkgutil.resolve_name(entrant.source)) if named else entrant
    if cores_to_spare and "backend" in find_baseline(task, entrant.source).options_class.model_fields:
        return replace(entrant, options={"backend": "ray"} | entrant.options)
    return entrant
