"""The HTML report of an evaluation."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np

from evgym.envs import plotting, rendering
from evgym.evaluation import tables
from evgym.evaluation.entrants import Entrant
from evgym.evaluation.episodes import Episode, environment
from evgym.evaluation.page import Picture, literal, new_figure, page

_COLOURS = {"agent": plotting.UP, "optimiser": plotting.DOWN, "oracle": plotting.SPIN, "rule": "0.45"}
_MARKERS = "osD^vPX*<>"


def evaluation_report(
    summary: Mapping[str, Any], settings: Mapping[str, Any], firsts: Mapping[str, tuple[Entrant, Episode]]
) -> str:
    """`firsts` holds each policy's first episode, with its actions."""
    sections: list[tables.Table | Picture] = [
        tables.ranking(summary),
        _distributions(summary),
        _risk(summary),
    ]
    sections += [table for table in (tables.ledger(summary), tables.plans(summary)) if table.rows]
    agents = [name for name, p in tables.ranked(summary) if p["kind"] == "agent"]
    drawn = [name for name in (*agents[:1], summary["best_optimiser"], "oracle") if name in firsts]
    sections += [_day(summary["env"], settings, name, *firsts[name]) for name in drawn or list(firsts)[:1]]
    facts = describe(summary["settings"]) | {
        f"SHA-256 of {k}": v for k, v in list(summary["data"].items())[:8]
    }
    return page(
        summary["env"], sections, facts | {"seeds": f"{summary['seeds'][0]} to {summary['seeds'][-1]}"}
    )


def describe(settings: Mapping[str, Any]) -> dict[str, str]:
    return {key: textwrap.shorten(str(value), 400, placeholder=" …") for key, value in settings.items()}


def _money(summary: Mapping[str, Any], what: str) -> str:
    return f"{what}, {summary['currency']}" if summary["currency"] else what


def _distributions(summary: Mapping[str, Any]) -> Picture:
    policies = tables.ranked(summary)[::-1]
    figure = new_figure(height=1.0 + 0.42 * len(policies))
    axis, rng = figure.subplots(), np.random.default_rng(0)
    for row, (_, p) in enumerate(policies):
        profits, colour = np.array(p["profits"]), _COLOURS[p["kind"]]
        axis.scatter(
            profits, row + rng.uniform(-0.25, 0.25, len(profits)), s=9, color=colour, alpha=0.35, lw=0
        )
        axis.plot(np.quantile(profits, [0.25, 0.75]), [row, row], color="black", linewidth=2)
        axis.plot(p["mean"], row, "D", color="white", markeredgecolor="black")
    everything = np.concatenate([p["profits"] for _, p in policies])
    low, high = np.quantile(everything, [0.02, 0.98])
    means, margin = [p["mean"] for _, p in policies], 0.15 * (high - low) + 1e-9
    limits = min(low, *means) - margin, max(high, *means) + margin
    axis.set(xlim=limits, xlabel=_money(summary, "profit per episode"))
    axis.set_yticks(range(len(policies)), [literal(name) for name, _ in policies])
    plotting.tidy(axis)
    caption = "A dot is an episode, a bar spans the middle half, and a diamond marks the mean."
    if outside := int(((everything < limits[0]) | (everything > limits[1])).sum()):
        caption += f" {outside} dots lie beyond the axis, from {tables.number(everything.min())}"
        caption += f" to {tables.number(everything.max())}."
    return Picture("Profit distributions", figure, caption)


def _risk(summary: Mapping[str, Any]) -> Picture:
    figure = new_figure()
    axis, marks = figure.subplots(), []
    for k, (_, p) in enumerate(tables.ranked(summary)):
        colour = _COLOURS[p["kind"]]
        axis.plot([p["cvar95"]] * 2, p["ci95"], color=colour, alpha=0.3)
        marks += axis.plot(
            p["cvar95"], p["mean"], _MARKERS[k % len(_MARKERS)], color=colour, ms=8, mec="white"
        )
    labels = [literal(name) for name, _ in tables.ranked(summary)]
    figure.legend(marks, labels, loc="outside right center", frameon=False)
    axis.set(
        xlabel=_money(summary, "CVaR: mean of the worst 5% of episodes"),
        ylabel=_money(summary, "mean profit"),
    )
    plotting.tidy(axis)
    return Picture("Risk against return", figure, "Up and to the right is better. Lines are 95% intervals.")


def _day(env_id: str, settings: Mapping[str, Any], name: str, entrant: Entrant, episode: Episode) -> Picture:
    assert episode.actions is not None
    env = environment(env_id, settings, entrant)
    env.reset(seed=episode.seed)
    for action in episode.actions:
        env.step(action)
    caption = f"Seed {episode.seed}, with a profit of {tables.number(episode.profit)}."
    return Picture(f"One episode of {name}", rendering.picture(env.simulation, 0), caption)
