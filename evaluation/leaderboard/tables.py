"""The leaderboard as tables and sentences."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from evgym.evaluation.leaderboard.figures import SHARE_TARGET, SPEED_TARGET
from evgym.evaluation.leaderboard.suite import BUILT_IN
from evgym.evaluation.summaries import paired_with
from evgym.evaluation.tables import Estimate, Table, number

_Scores = Mapping[str, Any]
_ESTIMATES = ("iqm", "gain_captured", "versus_best")
_PLAIN = ("mean", "cvar95", "validation_profit", "seconds_per_episode", "speedup", "training_seconds")


def title_of(scores: _Scores) -> str:
    return scores["env"].removeprefix("evgym/").rpartition("-v")[0]


def world_title(name: str) -> str:
    return "Built-in world" if name == BUILT_IN else name


def _two_digits(value: float) -> str:
    """Which is as well as times repeat."""
    decimals = 1 - math.floor(math.log10(value)) if value else 0
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def times(speedup: float | None) -> str | None:
    return None if speedup is None else f"{_two_digits(speedup)}×"


def _share(figure: _Scores | None) -> Estimate | None:
    if figure is None:
        return None
    bounds = "unbounded" if figure["ci95"] is None else "{:.1f}, {:.1f}".format(*figure["ci95"])
    return Estimate(f"{figure['value']:.1f}", bounds)


def _money(figure: _Scores | None, sign: str = "-") -> Estimate | None:
    return None if figure is None else Estimate.of(figure["value"], figure["ci95"], sign)


def _training(policy: _Scores) -> int | None:
    return None if policy["training_seconds"] is None else math.ceil(policy["training_seconds"])


def verdict(scores: _Scores) -> str:
    """A line for when a task ends."""
    if "errors" in scores:
        return f"{scores['task']} failed. " + "\n".join(scores["errors"])
    agents = {name: p for name, p in scores["policies"].items() if p["kind"] == "agent"}
    if agents[scores["best_agent"]]["gain_captured"] is None:
        return f"{scores['task']}: done. No optimiser that was played gains over rule."
    shares = ", ".join(f"{name} {p['gain_captured']['value']:.1f}%" for name, p in agents.items())
    return f"{scores['task']}: {shares} of {scores['best_optimiser']}'s gain over rule."


def summary(name: str, world: _Scores) -> Table:
    """A row for each task, with the agent that did best on validation."""
    tasks, cells = list(world["tasks"].values()), []
    for scores in tasks:
        agent = scores["policies"][scores["best_agent"]]
        row = [
            title_of(scores),
            _share(agent["gain_captured"]),
            times(agent["speedup"]),
            scores["best_agent"],
        ]
        cells.append([*row, scores["best_optimiser"], _money(agent["versus_best"], "+"), _training(agent)])
    currency = "".join(f", {name}" for name in sorted({scores["currency"] for scores in tasks}) if name)
    header = [
        "task",
        "% of gain",
        "speed-up",
        "agent",
        "optimiser",
        f"paired difference{currency}",
        "training s",
    ]
    notes = list(_target_notes(tasks))
    if overall := world["overall"]:
        shares = "; ".join(f"{agent} {_share(figure)}" for agent, figure in overall["agents"].items())
        notes.append(
            f"Over {len(overall['tasks'])} tasks, with intervals for training seeds alone: {shares}."
        )
    notes += [f"{task} failed: {errors[0].splitlines()[-1]}" for task, errors in world["failed"].items()]
    title = f"{world_title(name)}: the best agent on each task"
    return Table(title, header, cells, [*notes, *_departure_notes(tasks)], (0, 3, 4))


def _target_notes(tasks: list[_Scores]) -> Iterator[str]:
    claims = {
        "share": f"The agent captures at least {SHARE_TARGET:.0f}% of the gain on {{}}",
        "speed": f"It decides at least {SPEED_TARGET:.0f}× faster than a MILP or scenario program on {{}}",
    }
    for target, claim in claims.items():
        met = {title_of(s): s["targets"][target] for s in tasks if s["targets"][target] is not None}
        if met:
            missed = ", ".join(title for title, fine in met.items() if not fine)
            yield claim.format(f"{sum(met.values())} of {len(met)} task{'s' * (len(met) > 1)}") + (
                f"; not on {missed}." if missed else "."
            )
    if any(s["targets"]["beats"] is not None for s in tasks):
        ahead = ", ".join(title_of(s) for s in tasks if s["targets"]["beats"])
        yield f"Its paired interval lies above zero on {ahead or 'no task'}."


def _departure_notes(tasks: list[_Scores]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for scores in tasks:
        text = f"This is suite {scores['suite']}"
        if scores["departures"]:
            text = f"This departs from suite {scores['suite']}: {'; '.join(scores['departures'])}"
        alike.setdefault(text, []).append(title_of(scores))
    for text, titles in alike.items():
        yield f"{text}." if len(alike) == 1 else f"{text} ({', '.join(titles)})."


def ranking(scores: _Scores) -> Table:
    """Every policy of one task."""
    best, count, cells = scores["best_optimiser"], len(scores["seeds"]), []
    notes: list[str] = []
    policies = sorted(scores["policies"].items(), key=lambda item: -item[1]["iqm"]["value"])
    for name, p in policies:
        # The two ends of the scale have no interval.
        share = _share(p["gain_captured"])
        share = Estimate(share.value) if share and (name == best or p["kind"] == "rule") else share
        lead = None if name == best else _money(p["versus_best"], "+")
        milliseconds = _two_digits(1000 * p["seconds_per_episode"])
        cells.append([name, _money(p["iqm"]), share, lead, p["cvar95"], milliseconds, _training(p)])
        notes += _policy_notes(name, p, count)
    days = sorted(day for day in scores["days"] if day is not None)
    unit = f" in {scores['currency']}" if scores["currency"] else ""
    opening = f"Profit per episode{unit}, on {count} {scores['split']} episodes"
    opening += f" from {days[0]} to {days[-1]}." if days and scores["real"] else "."
    if len(scores["training_seeds"]) == 1:
        notes.append("With one training seed, the intervals leave out the luck of training.")
    header = [
        "policy",
        "profit",
        "% of gain",
        paired_with(best, scores["policies"]),
        "CVaR 95%",
        "ms/episode",
    ]
    title = f"{title_of(scores)}, {scores['world']}"
    return Table(title, [*header, "training s"], cells, [" ".join([opening, *notes])], folded=True)


def _policy_notes(name: str, policy: _Scores, count: int) -> Iterator[str]:
    runs = policy["runs"]
    if policy.get("imitate"):
        yield f"{name} starts by imitating {policy['imitate']}."
    if policy.get("correct"):
        yield f"{name} corrects {policy['correct']}."
    if policy.get("risk"):
        yield "{} is trained for mean + {beta:g}·CVaR at {alpha:g}.".format(name, **policy["risk"])
    if diverged := sum(run.get("diverged", False) for run in runs):
        yield f"{diverged} of {name}'s runs diverged, and play their best checkpoint before that."
    if (unmet := sum(run["metrics"].get("unmet_kwh", 0.0) for run in runs) / len(runs)) >= 0.01:
        yield f"{name} leaves {number(unmet)} kWh an episode unmet."
    if plans := runs[0]["plans"]:
        if stopped := plans["statuses"].get("time_limit"):
            yield f"{stopped} of {name}'s plans stopped at their time limit."
        if policy["kind"] == "oracle" and plans["statuses"].get("optimal", 0) < count:
            bound = (
                "no proven bound" if plans["bound"] is None else f"a mean bound of {number(plans['bound'])}"
            )
            yield f"{name} is the best plan found, with {bound}."


def summaries(board: _Scores) -> list[Table]:
    return [summary(name, world) for name, world in board["worlds"].items()]


def every_table(board: _Scores) -> list[Table]:
    tasks = [scores for world in board["worlds"].values() for scores in world["tasks"].values()]
    return summaries(board) + [ranking(scores) for scores in tasks]


def rows(board: _Scores) -> list[dict[str, Any]]:
    """For a spreadsheet: a row for each policy of each task."""
    found = []
    for scores in (scores for world in board["worlds"].values() for scores in world["tasks"].values()):
        for name, p in scores["policies"].items():
            row = {"world": scores["world"], "task": scores["task"], "policy": name, "kind": p["kind"]}
            row |= {"best": name in (scores["best_agent"], scores["best_optimiser"])}
            row |= {"runs": len(p["runs"]), "episodes": len(scores["seeds"])}
            for key in _ESTIMATES:
                figure = p[key] or {}
                low, high = figure.get("ci95") or (None, None)
                row |= {key: figure.get("value"), f"{key}_low": low, f"{key}_high": high}
            row |= {key: p[key] for key in _PLAIN}
            found.append(row | {"suite": scores["suite"], "departures": "; ".join(scores["departures"])})
    return found
