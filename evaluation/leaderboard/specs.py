"""From the suite and a request to exactly what is played on each task. Every mistake is refused here."""

import math
from dataclasses import dataclass
from typing import Any

from evgym.baselines.policy import parse_baseline
from evgym.data.options import DataSettings
from evgym.envs.simulation import Simulation, build
from evgym.envs.world import WorldSettings
from evgym.errors import InputError, notice
from evgym.evaluation.leaderboard import pins
from evgym.evaluation.leaderboard.suite import Recipe, Request, Suite
from evgym.evaluation.policies import PolicySpec, missing_rules, policy_spec, unasked_specs
from evgym.registry import Task, find_task
from evgym.settings import plain
from evgym.training.hyperparameters import hyperparameters_for
from evgym.training.runs import check_method
from evgym.training.seeds import check_seeds
from evgym.uncertainty.split import FIRST_VALIDATION_SEED

_READING = set(DataSettings.model_fields) - {"sessions"}
"""These only say how prices are read."""


@dataclass(frozen=True)
class TaskSpec:
    """One task of a leaderboard."""

    simulation: Simulation
    training_settings: dict[str, Any]
    settings: dict[str, Any]
    """Those that policies are scored with."""
    agents: dict[str, Recipe]
    """With every hyperparameter spelt out."""
    baselines: dict[str, PolicySpec]
    references: list[str]
    """Those of the baselines that are played only for the floor."""
    heavy: tuple[str, ...]
    split: str
    training_seeds: list[int]
    episode_seeds: list[int]
    departures: list[str]
    """How this differs from the suite."""

    @property
    def task(self) -> Task:
        return self.simulation.task

    @property
    def validation_episodes(self) -> int:
        """Agents are compared on the episodes that all of them were validated on."""
        return min(recipe.hyperparameters["validation_episodes"] for recipe in self.agents.values())


def task_specs(suite: Suite, request: Request) -> list[TaskSpec]:
    """Of the tasks asked for, in that order, or else of all that the suite plays in this world."""
    check_seeds(request.seeds)
    if request.episodes is not None and request.episodes < 2:
        raise InputError(f"episodes={request.episodes} is not allowed: an interval needs 2 or more.")
    asked = [find_task(name) for name in request.tasks or suite.names(request.real)]
    tasks = list(dict.fromkeys(asked))
    for task in tasks:
        if request.real and "prices" not in _fields(task):
            raise InputError(f"{task.name} takes no prices. Choose from: {', '.join(suite.names(True))}.")
    WorldSettings.parse({"split": request.split})
    known = {"split"}.union(*map(_fields, tasks))
    tasks[0].load().settings_class.parse({k: v for k, v in request.settings.items() if k not in known})
    return [_task_spec(suite, request, task) for task in tasks]


def _task_spec(suite: Suite, request: Request, task: Task) -> TaskSpec:
    part = suite.part(task)
    # Across the suite, a setting goes to the tasks that have it.
    asked = {key: value for key, value in request.settings.items() if key in _fields(task)}
    given = part.settings | asked
    settings = task.evaluated_with | task.with_split("test") | given
    agents, baselines = _agents(suite, request, task), _baseline_names(request, task, part.baselines)
    simulation = build(task.name, settings)
    if request.baselines:
        policies = {text: policy_spec(text, simulation) for text in baselines}
    else:
        policies = unasked_specs(baselines, simulation)
    references = unasked_specs(missing_rules(task, policies.values()), simulation)

    days = math.inf if simulation.history is None else simulation.history.days
    usual = int(min((part.real_episodes if request.real else None) or part.episodes, max(days, 2)))
    count = request.episodes or usual
    if count > days:
        notice(
            f"{task.name}'s {count} episodes share the prices of {days} days, so its intervals are too narrow."
        )
    first = suite.first_episode_seed if request.seed is None else request.seed
    if simulation.history is None and request.split != "test":
        # Without a history, it is the seeds that keep test episodes apart.
        first += FIRST_VALIDATION_SEED
    seeds = _training_seeds(suite, request)

    changed = [f"{key}={plain(value)}" for key, value in asked.items() if key not in _READING]
    differences = {
        f"training seeds {', '.join(map(str, seeds))}": seeds != list(suite.training_seeds),
        f"{count} episodes": count != usual,
        f"episode seeds from {first}": first != suite.first_episode_seed,
        "other agents or hyperparameters": agents != _agents(suite, Request(), task),
        "other baselines": {*baselines, *references} != {*part.baselines, *references},
        f"the settings {', '.join(changed)}": bool(changed),
        "other defaults than those pinned": pins.pinned(suite).get(task.name)
        != pins.current(suite, task.name),
    }
    return TaskSpec(
        simulation=simulation,
        training_settings={key: value for key, value in given.items() if key != "split"},
        settings=settings,
        agents=agents,
        baselines=policies | references,
        references=list(references),
        heavy=part.heavy,
        split=request.split,
        training_seeds=seeds,
        episode_seeds=list(range(first, first + count)),
        departures=[text for text, differs in differences.items() if differs],
    )


def _fields(task: Task) -> set[str]:
    return set(task.load().settings_class.model_fields)


def _training_seeds(suite: Suite, request: Request) -> list[int]:
    if request.seeds is None and request.seed is None:
        return list(suite.training_seeds)
    first = suite.training_seeds[0] if request.seed is None else request.seed
    return list(range(first, first + (request.seeds or len(suite.training_seeds))))


def _baseline_names(request: Request, task: Task, usual: tuple[str, ...]) -> list[str]:
    names = list(dict.fromkeys(request.baselines or usual))
    for text in names:
        parse_baseline(task, text)
    # Every share is a share of the gain over it.
    return names if any(text.partition(":")[0] == "rule" for text in names) else ["rule", *names]


def _agents(suite: Suite, request: Request, task: Task) -> dict[str, Recipe]:
    recipes = suite.recipes(task)
    if algo := (request.algo or "").lower():
        kept = {name: recipe for name, recipe in recipes.items() if recipe.algo == algo}
        recipes = kept or {algo: Recipe(algo=algo)}
    agents = {}
    for name, recipe in recipes.items():
        usual = {"imitate": recipe.imitate, "correct": recipe.correct, "risk": recipe.risk}
        method = check_method(
            task, {}, **(dict.fromkeys(usual) | dict(request.method) if request.method else usual)
        )
        changes = recipe.hyperparameters | dict(request.hyperparameters.get(recipe.algo, {}))
        changes |= {} if request.steps is None else {"steps": request.steps}
        hyper = plain(hyperparameters_for(task, recipe.algo, changes, method["risk"] is not None))
        agents[name] = Recipe(algo=recipe.algo, hyperparameters=hyper, **method)
    return agents
