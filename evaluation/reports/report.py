"""The HTML report of an evaluation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from evgym.envs import plotting, rendering
from evgym.evaluation.policies import PolicySpec
from evgym.evaluation.reports import gap_plots, summaries, tables
from evgym.evaluation.reports.page import NARROW, WIDE, Picture, describe, literal, new_figure, page
from evgym.evaluation.reports.standings import NOT_SEPARABLE, Standings
from evgym.evaluation.rollout import Episode, environment
from evgym.evaluation.scores import policies_of
from evgym.registry import find_task

_COLOURS = {"agent": plotting.UP, "optimiser": plotting.DOWN, "oracle": plotting.SPIN, "rule": "0.45"}
_MARKERS = "osD^vPXh<>"


def evaluation_report(
    summary: Mapping[str, Any], settings: Mapping[str, Any], firsts: Mapping[str, tuple[PolicySpec, Episode]]
) -> str:
    """`firsts` holds each policy's first episode, with its actions."""
    standings, ranking = Standings(summary), summaries.ranking(summary)
    what = ranking.title.removeprefix(f"{summary['env']}: ")
    sentence, *rest = ranking.lead
    sections: list[tables.Table | Picture] = [replace(ranking, title=what[0].upper() + what[1:], lead=rest)]
    if summary["floor"] is not None and len(standings.policies) > 1:
        sections.append(_gaps(standings))
    sections += [summaries.others(summary), _distributions(summary), _risk(summary)]
    sections += [table for table in (summaries.ledger(summary), summaries.plans(summary)) if table.rows]
    oracle = standings.scores.top(name for name, p in summary["policies"].items() if p["kind"] == "oracle")
    drawn = [
        n for n in (standings.agent, summary["floor"], summary["best_optimiser"], oracle) if n is not None
    ]
    sections += [_day(summary["env"], settings, name, *firsts[name]) for name in drawn]
    facts = {"task": find_task(summary["env"]).summary} | describe(summary["settings"])
    facts |= {f"SHA-256 of {k}": v for k, v in list(summary["data"].items())[:8]}
    fitted = {name: p["parameters"] for name, p in standings.policies.items() if p["parameters"]}
    facts |= describe(
        {f"parameters of {n}": [f"{k}={v}" for k, v in own.items()] for n, own in fitted.items()}
    )
    facts["seeds"] = f"{summary['seeds'][0]} to {summary['seeds'][-1]}"
    return page(summary["env"], sections, facts, sentence)


def _money(summary: Mapping[str, Any], what: str) -> str:
    return f"{what}, {summary['currency']}" if summary["currency"] else what


def _gaps(standings: Standings) -> Picture:
    scores, summary = standings.scores, standings.record
    floor, names = summary["floor"], scores.ranked()
    lead = 0.0 if scores.best is None else scores.gap(scores.best, floor).value

    def drawn(width: float, longest: int) -> Figure:
        figure = new_figure(width, 1.5 + 0.32 * len(names))
        axis = figure.subplots()
        gap_plots.draw_ends(axis, scores, standings.agents or scores.of_kind("optimiser") or names)
        for row, name in enumerate(names):
            gap_plots.draw_gap(axis, row, scores.gap(name, floor), _COLOURS[standings.policies[name]["kind"]])
        axis.set(ylim=(len(names) - 0.5, -0.5), xlabel=_money(summary, "profit above the floor"))
        axis.set_yticks(range(len(names)), [literal(name, longest) for name in names])
        axis.locator_params(axis="x", nbins=round(width))
        plotting.tidy(axis)
        if scores.separable:
            skill = axis.twiny()
            skill.set_xlim(*(100 * end / lead for end in axis.get_xlim()))
            skill.spines[["left", "right", "bottom"]].set_visible(False)
            skill.set_xlabel("skill, from an incomplete floor" if summary["floor_lacks"] else "skill")
            skill.locator_params(axis="x", nbins=round(width), steps=[1, 2, 5, 10])
        elif scores.best is not None:
            axis.set_title(f"{NOT_SEPARABLE}, so no skill", fontsize=10)
        ends = gap_plots.legend_of_ends(scores.best is not None)
        figure.legend(
            handles=ends, loc="outside upper center", ncols=3, frameon=False, fontsize=9, handlelength=1
        )
        return figure

    caption = (
        f"Each policy's paired difference from {floor}, per episode. Lines are 95% intervals, and an arrow marks "
        "a policy beyond the axis."
    )
    if scores.separable:
        caption += " The table's intervals of skill differ, as they also allow for the optimiser's luck."
    return Picture("Against the floor", drawn(WIDE, 32), caption, drawn(NARROW, 16))


def _distributions(summary: Mapping[str, Any]) -> Picture:
    policies = summaries.ranked(summary)[::-1]
    everything = np.concatenate([p["profits"] for _, p in policies])
    low, high = np.quantile(everything, [0.02, 0.98])
    means, margin = [p["mean"] for _, p in policies], 0.15 * (high - low) + 1e-9
    limits = min(low, *means) - margin, max(high, *means) + margin

    def drawn(width: float, longest: int) -> Figure:
        figure = new_figure(width, 0.8 + 0.38 * len(policies))
        axis, rng = figure.subplots(), np.random.default_rng(0)
        for row, (_, p) in enumerate(policies):
            heights = row + rng.uniform(-0.25, 0.25, len(p["profits"]))
            axis.scatter(p["profits"], heights, s=9, color=_COLOURS[p["kind"]], alpha=0.4, lw=0)
            axis.plot(np.quantile(p["profits"], [0.25, 0.75]), [row, row], color="black", linewidth=2)
            axis.plot(p["mean"], row, "D", color="white", markeredgecolor="black")
        axis.set(xlim=limits, xlabel=_money(summary, "profit per episode"))
        axis.set_yticks(range(len(policies)), [literal(name, longest) for name, _ in policies])
        axis.locator_params(axis="x", nbins=round(width))
        plotting.tidy(axis)
        return figure

    caption = "A dot is an episode, a bar spans the middle half, and a diamond marks the mean."
    if outside := int(((everything < limits[0]) | (everything > limits[1])).sum()):
        caption += (
            f" The axis leaves out {outside} of them: profits run from {tables.number(everything.min())}"
        )
        caption += f" to {tables.number(everything.max())}."
    return Picture("Profit distributions", drawn(WIDE, 32), caption, drawn(NARROW, 16))


def _risk(summary: Mapping[str, Any]) -> Picture:
    policies = list(enumerate(p for _, p in summaries.ranked(summary)))
    # The weaker rules and the oracle lie far out, and squeeze the others into a spot.
    floor = policies_of(summary).get(summary["floor"])
    close = [(k, p) for k, p in policies if p["kind"] in ("agent", "optimiser") or p is floor]
    views = [policies, close] if 1 < len(close) < len(policies) else [policies]

    def drawn(figure: Figure, shape: tuple[int, int], columns: int, longest: int) -> Figure:
        marks = {}
        for axis, view in zip(figure.subplots(*shape, squeeze=False).flat, views, strict=True):
            for k, p in view:
                colour, marker = _COLOURS[p["kind"]], _MARKERS[k % len(_MARKERS)]
                axis.plot([p["cvar95"]] * 2, p["ci95"], color=colour, alpha=0.3)
                (marks[k],) = axis.plot(p["cvar95"], p["mean"], marker, color=colour, ms=9, mec="white")
            axis.set(xlabel=_money(summary, "CVaR 95%"), ylabel=_money(summary, "mean profit"))
            axis.locator_params(axis="x", nbins=5)
            plotting.tidy(axis)
        labels = [literal(name, longest) for name, _ in summaries.ranked(summary)]
        figure.legend(marks.values(), labels, loc="outside upper center", ncols=columns, frameon=False)
        return figure

    wide = drawn(new_figure(), (1, len(views)), 4, 22)
    narrow = drawn(new_figure(NARROW, 1 + 2.4 * len(views)), (len(views), 1), 2, 16)
    caption = (
        "CVaR is the mean of the worst 5% of episodes, so up and right is better. Lines are 95% intervals."
    )
    return Picture(
        "Risk against return", wide, caption + " The second panel is a close-up." * (len(views) > 1), narrow
    )


def _day(env_id: str, settings: Mapping[str, Any], name: str, spec: PolicySpec, episode: Episode) -> Picture:
    assert episode.actions is not None
    env = environment(env_id, settings, spec)
    env.reset(seed=episode.seed)
    for action in episode.actions:
        env.step(action)
    caption = f"Seed {episode.seed}, with a profit of {tables.number(episode.profit)}."
    return Picture(f"One episode of {name}", rendering.picture(env.simulation, 0), caption)
