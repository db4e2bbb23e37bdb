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
from evgym.evaluation.wrapped import Wrapped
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
    simulation, played = env.simulation, Wrapped(env, spec.wrappers)
    act, baseline = spec.bind(env, played.action_space)
    observation = played.reset(seed, day)
    ledger, metrics = np.zeros(len(simulation.ledger_names)), np.zeros(len(simulation.metric_names))
    seconds, plan, actions = 0.0, None, []
    for step in range(simulation.steps):
        began = clock()
        action = act(observation)
        seconds += clock() - began
        # Somebody's own baseline may keep anything under that name.
        if step == 0 and baseline is not None and isinstance(baseline.plan, Plan):
            plan = baseline.plan
        observation = played.step(action)
        ledger += simulation.ledger[0]
        metrics += simulation.metrics[0]
        if keep:
            actions.append(played.bare.action)
    return Episode(
        seed=seed,
        day=simulation.day_of(0),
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
