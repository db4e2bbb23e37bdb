"""The leaderboard's figures, as leaderboard.json holds them. docs/results.md defines each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evgym.evaluation.policies import PolicySpec, missing_rules
from evgym.evaluation.scores import Scores
from evgym.evaluation.statistics import iqm, stratified_iqm
from evgym.registry import find_task
from evgym.uncertainty.tail import cvar

SHARE_TARGET = 90.0
SPEED_TARGET = 100.0
BEST = "best by validation"
_EARLIER = "An earlier evgym made these results: run the task again."


def task_figures(
    played: Mapping[str, Mapping[str, Any]],
    days: Sequence[str | None],
    heavy: Sequence[str],
    references: Sequence[str] = (),
) -> dict[str, Any]:
    """`played` gives each policy's `kind` and `runs`. A baseline has one run, and an agent one for each seed.

    A run has `profits` and `seconds_per_episode`, and an agent's has `validation_profit` and `training_seconds`.
    """
    scores = Scores({"policies": played, "days": days})
    rule = scores.top(name for name in scores.of_kind("rule") if name.partition(":")[0] == "rule")
    best = scores.best
    seconds = {n: float(np.median([r["seconds_per_episode"] for r in p["runs"]])) for n, p in played.items()}

    policies: dict[str, dict[str, Any]] = {}
    for name, policy in played.items():
        profits = np.array([run["profits"] for run in policy["runs"]])
        runs = [
            {**run, "mean": float(profits[k].mean())} | scores.figures(name, rule, k)
            for k, run in enumerate(policy["runs"])
        ]
        trained = policy["kind"] == "agent"
        policies[name] = {
            **{key: value for key, value in policy.items() if key != "runs"},
            "mean": float(profits.mean()),
            "iqm": {"value": scores.profit(name), "ci95": scores.interval(name)},
            **scores.figures(name, rule),
            "cvar95": float(iqm([cvar(own, 0.95) for own in profits])),
            "seconds_per_episode": seconds[name],
            # A coarse clock may see no time pass.
            "speedup": seconds[best] / seconds[name] if best is not None and seconds[name] > 0 else None,
            "validation_profit": float(iqm([run["validation_profit"] for run in runs])) if trained else None,
            "training_seconds": float(np.median([run["training_seconds"] for run in runs]))
            if trained
            else None,
            "runs": runs,
        }
    agent = max(scores.of_kind("agent"), key=lambda name: policies[name]["validation_profit"])
    return {
        "block": scores.bootstrap.block,
        **scores.heading(),
        "best_agent": agent,
        "targets": _targets(policies[agent], best is not None and best.partition(":")[0] in heavy),
        "policies": {name: policy for name, policy in policies.items() if name not in references},
        "references": {name: policies[name] for name in references},
    }


def with_floor(task: Mapping[str, Any]) -> dict[str, Any]:
    """A task that was filed before results had a floor, scored again from its profits. What it holds stays."""
    again = task_figures(task["policies"], task["days"], heavy=())
    policies = {}
    for name, kept in task["policies"].items():
        new = again["policies"][name]
        runs = [fresh | old for fresh, old in zip(new["runs"], kept["runs"], strict=True)]
        policies[name] = new | kept | {"runs": runs}
    lacks = dict.fromkeys(missing_rules(find_task(task["env"]), [PolicySpec("rule", "rule")]), _EARLIER)
    return {**again, **task, "split_days": None, "floor_lacks": lacks, "policies": policies}


def _targets(agent: Mapping[str, Any], heavy: bool) -> dict[str, bool | None]:
    """None where a target does not apply."""
    share, lead = agent["gain_captured"], agent["versus_best"]
    return {
        "share": None if share is None else share["value"] >= SHARE_TARGET,
        "speed": agent["speedup"] >= SPEED_TARGET if heavy and agent["speedup"] is not None else None,
        "beats": None if lead is None else lead["ci95"][0] > 0,
    }


def overall(tasks: Mapping[str, Mapping[str, Any]]) -> dict[str, Any] | None:
    """For each agent that played every task with a gain to share: the IQM of all its runs' shares.

    None unless there are several such tasks, with as many seeds each so that they weigh the same.
    """
    counted = {n: t for n, t in tasks.items() if t["policies"][t["best_agent"]]["gain_captured"] is not None}
    if len(counted) < 2 or len({len(t["policies"][t["best_agent"]]["runs"]) for t in counted.values()}) > 1:
        return None
    lineups = {BEST: [task["policies"][task["best_agent"]] for task in counted.values()]}
    for name, policy in next(iter(counted.values()))["policies"].items():
        if policy["kind"] == "agent" and all(name in task["policies"] for task in counted.values()):
            lineups[name] = [task["policies"][name] for task in counted.values()]
    agents = {}
    for name, lineup in lineups.items():
        value, bounds = stratified_iqm([[r["gain_captured"]["value"] for r in p["runs"]] for p in lineup])
        agents[name] = {"value": value, "ci95": bounds}
    return {"tasks": list(counted), "agents": agents}
