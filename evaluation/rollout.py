"""Playing episodes. This is what a worker process runs."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.plan import Plan
from evgym.envs.single import SingleEnv
from evgym.evaluation.policies import PolicySpec
from evgym.training.bundle import SettingsBundle

_SMALL_EPISODE = 500


@dataclass(frozen=True)
class Episode:
    seed: int
    day: str | None
    profit: float
    ledger: dict[str, float]
    metrics: dict[str, float]
    seconds: float
    """Spent deciding, without the simulation."""
    plan: Plan | None
    """The first one."""
    actions: Floats | None
    """Kept for the episode that reports draw, and wherever they are few."""


def environment(task: str, settings: Mapping[str, Any], spec: PolicySpec) -> SingleEnv:
    return SingleEnv(task, **{**settings, **spec.scored_with})


def play_one(
    env: SingleEnv,
    spec: PolicySpec,
    seed: int,
    day: str | None = None,
    keep: bool = False,
    clock: Callable[[], float] = time.perf_counter,
) -> Episode:
    simulation = env.simulation
    act, baseline = spec.bind(env)
    observation, start = env.reset(seed=seed, options=None if day is None else {"day": day})
    ledger, metrics = np.zeros(len(simulation.ledger_names)), np.zeros(len(simulation.metric_names))
    seconds, plan, actions = 0.0, None, []
    for step in range(simulation.steps):
        began = clock()
        action = act(observation)
        seconds += clock() - began
        if step == 0 and baseline is not None:
            plan = baseline.plan
        observation = env.step(action)[0]
        ledger += simulation.ledger[0]
        metrics += simulation.metrics[0]
        if keep:
            actions.append(np.array(action, dtype=float))
    return Episode(
        seed=seed,
        day=start.get("day"),
        profit=float(ledger.sum()),
        ledger=dict(zip(simulation.ledger_names, ledger.tolist(), strict=True)),
        metrics=dict(zip(simulation.metric_names, metrics.tolist(), strict=True)),
        seconds=seconds,
        plan=plan,
        actions=np.array(actions) if keep else None,
    )


def play(
    task: str, bundle: SettingsBundle, keep: int, spec: PolicySpec, seeds: Sequence[int]
) -> list[Episode]:
    """`keep` is the seed whose actions to keep."""
    env = environment(task, bundle.unpack(), spec)
    small = env.simulation.steps * env.simulation.action_size <= _SMALL_EPISODE
    return [play_one(env, spec, seed, keep=seed == keep or small) for seed in seeds]
