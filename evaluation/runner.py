"""Scoring many policies on the same episodes, on any number of cores."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import joblib

from evgym.envs.simulation import Simulation, build
from evgym.errors import InputError, notice
from evgym.evaluation.entrants import Entrant, enter
from evgym.evaluation.episodes import Episode, play
from evgym.evaluation.results import Results
from evgym.progress import progress_bar
from evgym.registry import find_task

_ANCHORS = ("rule", "oracle")
_CHUNKS = 10


def evaluate(
    env: Any,
    policies: str | Sequence[Any] | Mapping[str, Any],
    *,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    score: bool = True,
    progress: bool = False,
    **settings: Any,
) -> Results:
    """Play every policy on the episodes with seeds `seed`, `seed + 1`, ….

    `env` is an id or a short name, which is scored on the `test` split unless `settings` say otherwise; or
    an environment, whose own settings are used without its wrappers. A policy is a baseline such as
    "cvar:alpha=0.9,beta=2", a run folder, "module:function", a function of the observation, or anything
    with `predict`. A mapping gives them names. `score` also plays `rule` and `oracle`, which set its scale.
    `jobs` is the number of processes, or -1 for one per core; it changes no profit,
    unless a policy draws random numbers or remembers earlier episodes.
    """
    simulation, settings = prepare(env, settings, episodes, seed, jobs)
    shown = _entrants(policies, simulation)
    missing = {*_ANCHORS} - {entrant.kind for entrant in shown.values()} if score else set()
    anchors = {f"({name})": enter(name, simulation) for name in sorted(missing)}
    entrants = shown | anchors
    seeds = range(seed, seed + (episodes or default_episodes(simulation)))
    if simulation.history is not None and len(seeds) > simulation.history.days:
        notice(
            f"The {len(seeds)} episodes share the prices of {simulation.history.days} days, "
            "so the intervals understate the uncertainty of prices."
        )

    size = math.ceil(len(seeds) / _CHUNKS)
    work = [(name, seeds[k : k + size]) for k in range(0, len(seeds), size) for name in entrants]
    task, sent = simulation.task.name, _with_tables(settings, simulation)
    calls = (
        joblib.delayed(play)(task, sent, entrants[name], chunk, seed, os.getpid()) for name, chunk in work
    )
    played: dict[str, list[Episode]] = {name: [] for name in entrants}
    with progress_bar("evaluating", len(seeds) * len(entrants), "episode", progress) as bar:
        outcomes = joblib.Parallel(jobs, return_as="generator", batch_size=1, max_nbytes=None)(calls)
        for (name, _), chunk in zip(work, outcomes, strict=True):
            played[name] += chunk
            bar.update(len(chunk))
    return Results(simulation, settings, entrants, played, list(shown))


def check_counts(episodes: int | None, seed: int, jobs: int) -> None:
    if episodes is not None and episodes < 1:
        raise InputError(f"episodes={episodes} is not allowed: it should be 1 or more.")
    if seed < 0:
        raise InputError(f"seed={seed} is not allowed: it should be 0 or more.")
    if jobs < 1 and jobs != -1:
        raise InputError(f"jobs={jobs} is not allowed: it should be 1 or more, or -1 for one per core.")


def prepare(
    env: Any, settings: Mapping[str, Any], episodes: int | None, seed: int, jobs: int
) -> tuple[Simulation, dict[str, Any]]:
    """Check a request. Gives a simulation of it, and its settings in full."""
    check_counts(episodes, seed, jobs)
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
            typed = isinstance(policy, str | os.PathLike)
            name = str(policy) if typed else getattr(policy, "__name__", type(policy).__name__.lower())
            if name in policies and not typed:
                raise InputError(f"Two policies would be called {name!r}. Pass a mapping that names them.")
            policies[name] = policy
    if not policies:
        raise InputError("There is no policy to evaluate. Give at least one.")
    return {name: enter(policy, simulation) for name, policy in policies.items()}


def _with_tables(settings: Mapping[str, Any], simulation: Simulation) -> dict[str, Any]:
    """Files as read here, so that no worker reads them again or finds them changed."""
    readers = {"prices": "price_table", "sessions": "session_table"}
    return {
        key: getattr(simulation.settings, readers[key])() if key in readers else value
        for key, value in settings.items()
    }
