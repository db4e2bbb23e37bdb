"""The leaderboard's figures, as leaderboard.json holds them. docs/results.md defines each."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.evaluation.statistics import Bootstrap, iqm, middle_95, stratified_iqm
from evgym.uncertainty.tail import cvar

SHARE_TARGET = 90.0
SPEED_TARGET = 100.0
BEST = "best by validation"


def task_figures(
    played: Mapping[str, Mapping[str, Any]], days: Sequence[str | None], heavy: Sequence[str]
) -> dict[str, Any]:
    """`played` gives each policy's `kind` and `runs`. A baseline has one run, and an agent one for each seed.

    A run has `profits` and `seconds_per_episode`, and an agent's has `validation_profit` and `training_seconds`.
    """
    bootstrap = Bootstrap(days)
    profits = {name: np.array([run["profits"] for run in p["runs"]]) for name, p in played.items()}
    centres = {name: float(iqm(table.mean(axis=1))) for name, table in profits.items()}
    draws = {name: bootstrap.draws(table, name) for name, table in profits.items()}
    seconds = {n: float(np.median([r["seconds_per_episode"] for r in p["runs"]])) for n, p in played.items()}

    def of_kind(kind: str) -> list[str]:
        return [name for name, policy in played.items() if policy["kind"] == kind]

    rule, best = (max(of_kind(kind), key=centres.__getitem__, default=None) for kind in ("rule", "optimiser"))
    assert rule is not None
    gain = 0.0 if best is None else centres[best] - centres[rule]

    def against_best(centre: float, drawn: Floats) -> dict[str, Any]:
        if best is None:
            return {"gain_captured": None, "versus_best": None}
        lead = {"value": centre - centres[best], "ci95": middle_95(drawn - draws[best])}
        if gain <= 0:
            return {"gain_captured": None, "versus_best": lead}
        bounds = ratio_interval(100 * (drawn - draws[rule]), draws[best] - draws[rule])
        share = {"value": 100 * ((centre - centres[rule]) / gain), "ci95": bounds}
        return {"gain_captured": share, "versus_best": lead}

    policies: dict[str, dict[str, Any]] = {}
    for name, policy in played.items():
        runs = [
            {**run, "mean": float(own.mean())} | against_best(float(own.mean()), bootstrap.draws(own))
            for run, own in zip(policy["runs"], profits[name], strict=True)
        ]
        trained = policy["kind"] == "agent"
        policies[name] = {
            **{key: value for key, value in policy.items() if key != "runs"},
            "mean": float(profits[name].mean()),
            "iqm": {"value": centres[name], "ci95": middle_95(draws[name])},
            **against_best(centres[name], draws[name]),
            "cvar95": float(iqm([cvar(own, 0.95) for own in profits[name]])),
            "seconds_per_episode": seconds[name],
            # A coarse clock may see no time pass.
            "speedup": seconds[best] / seconds[name] if best is not None and seconds[name] > 0 else None,
            "validation_profit": float(iqm([run["validation_profit"] for run in runs])) if trained else None,
            "training_seconds": float(np.median([run["training_seconds"] for run in runs]))
            if trained
            else None,
            "runs": runs,
        }
    agent = max(of_kind("agent"), key=lambda name: policies[name]["validation_profit"])
    return {
        "block": bootstrap.block,
        "best_optimiser": best,
        "best_agent": agent,
        "targets": _targets(policies[agent], best is not None and best.partition(":")[0] in heavy),
        "policies": policies,
    }


def ratio_interval(above: Floats, below: Floats) -> list[float] | None:
    """None where the denominator may be zero. The few draws in which it is count against both ends."""
    fine = below > 0
    tail = 0.025 - float(np.mean(~fine))
    if tail <= 0:
        return None
    return np.quantile(above[fine] / below[fine], [tail, 1 - tail]).tolist()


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
