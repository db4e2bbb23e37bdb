"""A policy's bids for one day."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from evgym import release
from evgym.errors import InputError, notice
from evgym.evaluation.evaluate import prepare
from evgym.evaluation.policies import policy_spec
from evgym.evaluation.rollout import environment, play_one
from evgym.registry import find_task
from evgym.settings import plain
from evgym.uncertainty.history import NEXT

FORMAT = 1


def plan_day(
    env: str, policy: str, settings: Mapping[str, Any], day: str | None, seed: int
) -> dict[str, Any]:
    """For `day`, or else the day after the prices end."""
    task = find_task(env)
    simulation, settings = prepare(env, task.with_split("all") | dict(settings), None, seed, jobs=1)
    spec = policy_spec(policy, simulation)
    if (history := simulation.history) is not None:
        day = day or NEXT
        if spec.kind == "oracle" and history.find(day) == history.days:
            raise InputError("The oracle needs the day's real prices. Give a --day within the data.")
        if simulation.settings.prices is None:
            notice("These bids are for the synthetic world. Give --prices to plan on your own.")
    if simulation.reactive:
        notice("These bids answer the vehicles as they come, so they hold for one simulated fleet only.")

    playing = environment(task.name, settings, spec)
    episode = play_one(playing, spec, seed, day)
    columns = playing.simulation.schedule(0)
    rounded = [
        [round(c, 6) + 0.0 if isinstance(c, float) else c for c in plain(list(cells))]
        for cells in columns.values()
    ]
    plan = episode.plan and plain(asdict(episode.plan))
    bids = [dict(zip(columns, row, strict=True)) for row in zip(*rounded, strict=True)]
    return {
        "format": FORMAT,
        "version": release.VERSION,
        "env": task.id,
        "policy": policy,
        "day": episode.day,
        "plan": plan,
        "bids": bids,
    }
