"""The leaderboard as tables and sentences."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from evgym.evaluation.leaderboard.figures import SHARE_TARGET, SPEED_TARGET
from evgym.evaluation.leaderboard.suite import BUILT_IN
from evgym.evaluation.reports.standings import NOT_SEPARABLE, Standings, columns, counted, listed
from evgym.evaluation.reports.tables import Estimate, Table, number
from evgym.evaluation.scores import Gap, policies_of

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


def _training(policy: _Scores) -> int | None:
    return None if policy["training_seconds"] is None else math.ceil(policy["training_seconds"])


def verdict(scores: _Scores) -> str:
    """A line for when a task ends."""
    if "errors" in scores:
        return f"{scores['task']} failed. " + "\n".join(scores["errors"])
    standings = Standings(scores)
    return " ".join([f"{scores['task']}:", standings.ends(), standings.skills(), *standings.lack()])


def sentence(tasks: list[Standings]) -> str:
    """Who is ahead of whom, by how much, and whether the episodes can tell, over all of these tasks."""
    if len(tasks) == 1:
        return tasks[0].sentence()

    def tally(other: str, gaps: list[Gap]) -> str:
        ahead, told = sum(gap.told and gap.value > 0 for gap in gaps), sum(gap.told for gap in gaps)
        counts = {
            "ahead of {}": ahead,
            "behind {}": told - ahead,
            "too close to {} to tell": len(gaps) - told,
        }
        places = [f"{place} on {count}" for place, count in counts.items() if count]
        return listed([place.format("it" if k else other) for k, place in enumerate(places)])

    parts = []
    for other, key in (("the best optimiser", "best_optimiser"), ("the floor", "floor")):
        if gaps := [t.scores.gap(t.record["best_agent"], t.record[key]) for t in tasks if t.record[key]]:
            parts.append(tally(other, gaps))
    if lacking := sum(bool(t.record["floor_lacks"]) for t in tasks):
        parts[-1] += f", though the floor lacks some of the simple rules on {lacking}"
    ending = "no task is separable, so it has no skill"
    if skills := [t.policies[t.record["best_agent"]]["skill"] for t in tasks if t.scores.separable]:
        span = " to ".join(dict.fromkeys(f"{skill:z.0f}" for skill in (min(skills), max(skills))))
        ending = f"its skill is {span} on the {counted(len(skills), 'separable task')}"
    return f"Of {len(tasks)} tasks, the best agent is {'; it is '.join(parts)}; and {ending}."


def summary(name: str, world: _Scores) -> Table:
    """A row for each task, with the agent that did best on validation."""
    tasks, cells, notes = [Standings(scores) for scores in world["tasks"].values()], [], []
    lacks: dict[str, list[str]] = {}
    for task in tasks:
        title, agent = title_of(task.record), task.record["best_agent"]
        floor, best = task.scores.floor, task.scores.best
        gaps = [task.versus(*pair) for pair in ((best, floor), (agent, floor), (agent, best))]
        cells.append([title, task.skill(agent), floor, best, agent, *gaps])
        if best is None:
            notes.append(f"{title} has no skill, as no optimiser was played: add one with --policy.")
        elif not task.scores.separable:
            notes.append(f"{title} is {NOT_SEPARABLE}: {task.obstacle()}")
        notes += [f"{title}, {doubt}" for doubt in task.doubts([agent])]
        for warning in task.lack():
            lacks.setdefault(warning, []).append(title)
    currency = "".join(f" in {name}" for name in {task.record["currency"] for task in tasks} if name)
    scale = f"Skill is 0 at the floor and 100 at the best optimiser. Differences are per episode{currency}."
    notes = [scale, *(f"{warning} ({', '.join(titles)})" for warning, titles in lacks.items()), *notes]
    notes += [f"{task} failed: {errors[0].splitlines()[-1]}" for task, errors in world["failed"].items()]
    notes += _departure_notes(list(world["tasks"].values()))
    header = ["task", "skill", "floor", "best optimiser", "agent"]
    header += ["optimiser vs floor", "agent vs floor", "agent vs optimiser"]
    title = f"{world_title(name)}: the best agent on each task"
    return Table(title, header, cells, notes, (0, 2, 3, 4), lead=[sentence(tasks)] if tasks else [])


def targets(name: str, world: _Scores) -> Table:
    """The best agents against the suite's targets."""
    tasks, cells = list(world["tasks"].values()), []
    for scores in tasks:
        agent = scores["policies"][scores["best_agent"]]
        cells.append(
            [title_of(scores), _share(agent["gain_captured"]), times(agent["speedup"]), _training(agent)]
        )
    notes = ["The gain is the best optimiser's over rule, and a simple rule may capture most of it."]
    notes += _target_notes(tasks)
    if overall := world["overall"]:
        shares = "; ".join(f"{agent} {_share(figure)}" for agent, figure in overall["agents"].items())
        notes.append(
            f"Over {len(overall['tasks'])} tasks, with intervals for training seeds alone: {shares}."
        )
    header = ["task", "% of gain", "speed-up", "training s"]
    return Table(f"{world_title(name)}: gain over rule, and speed", header, cells, notes)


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
        yield f"Its paired interval against the best optimiser lies above zero on {ahead or 'no task'}."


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
    standings, count, cells = Standings(scores), len(scores["seeds"]), []
    table = standings.table(f"{title_of(scores)}, {scores['world']}")
    notes: list[str] = []
    for name, row in zip(standings.scores.ranked(), table.rows, strict=True):
        p = standings.policies[name]
        # The two ends of the scale have no interval.
        share = _share(p["gain_captured"])
        share = Estimate(share.value) if share and name in (scores["best_optimiser"], "rule") else share
        cells.append([*row, share, p["cvar95"], _two_digits(1000 * p["seconds_per_episode"]), _training(p)])
        notes += _policy_notes(name, p, count)
    days = sorted(day for day in scores["days"] if day is not None)
    unit = f" in {scores['currency']}" if scores["currency"] else ""
    opening = f"Profit per episode{unit}, on {count} {scores['split']} episodes"
    opening += f" from {days[0]} to {days[-1]}." if days and scores["real"] else "."
    if len(scores["training_seeds"]) == 1:
        notes.append("With one training seed, the intervals leave out the luck of training.")
    header = [*table.header, "% of gain", "CVaR 95%", "ms/episode", "training s"]
    return replace(table, header=header, rows=cells, notes=[" ".join([opening, *notes])], folded=True)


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
    worlds = board["worlds"].items()
    return [summary(*named) for named in worlds] + [targets(*named) for named in worlds if named[1]["tasks"]]


def every_table(board: _Scores) -> list[Table]:
    tasks = [scores for world in board["worlds"].values() for scores in world["tasks"].values()]
    return summaries(board) + [ranking(scores) for scores in tasks]


def rows(board: _Scores) -> list[dict[str, Any]]:
    """For a spreadsheet: a row for each policy of each task."""
    found = []
    for scores in (scores for world in board["worlds"].values() for scores in world["tasks"].values()):
        for name, p in policies_of(scores).items():
            row = {"world": scores["world"], "task": scores["task"], "policy": name, "kind": p["kind"]}
            row |= {"best": name in (scores["best_agent"], scores["best_optimiser"])}
            row |= {"runs": len(p["runs"]), "episodes": len(scores["seeds"])}
            for key in _ESTIMATES:
                figure = p[key] or {}
                low, high = figure.get("ci95") or (None, None)
                row |= {key: figure.get("value"), f"{key}_low": low, f"{key}_high": high}
            row |= {key: p[key] for key in _PLAIN}
            row |= {"suite": scores["suite"], "departures": "; ".join(scores["departures"])}
            found.append(row | columns(scores, p, "value"))
    return found
