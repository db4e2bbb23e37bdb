"""The leaderboard's picture and its HTML report."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from evgym.envs import plotting
from evgym.evaluation.leaderboard import tables
from evgym.evaluation.leaderboard.figures import SHARE_TARGET
from evgym.evaluation.page import NARROW, WIDE, Picture, literal, new_figure, page

_COLOURS = (plotting.UP, plotting.DOWN, plotting.SPIN, plotting.OTHER, "0.3")
_MARKERS = "osD^v"
_GREY = "0.35"
_METHOD = {
    "profit": "The interquartile mean, over training seeds, of the mean profit on the test episodes. "
    "Every policy plays the same episodes.",
    "% of gain": "0 at rule's profit, and 100 at that of the best optimiser that does not see the future.",
    "over tasks": "The interquartile mean of the shares of all tasks' runs.",
    "brackets": "95% bootstrap intervals over episodes and training seeds. Differences are paired by episode.",
    "best agent": "Chosen on validation episodes. The best optimiser is chosen on the test episodes, "
    "which counts against the agent.",
    "times": "CPU time. Decisions are timed without the simulation, and are the median over episodes.",
}


def report(board: Mapping[str, Any]) -> str:
    tasks = [scores for world in board["worlds"].values() for scores in world["tasks"].values()]
    agents = [scores["policies"][scores["best_agent"]] for scores in tasks]
    shares = [agent["gain_captured"]["value"] for agent in agents if agent["gain_captured"]]
    sections: list[Any] = list(tables.every_table(board))
    lead = ""
    if shares:
        span = " to ".join(dict.fromkeys(f"{share:.1f}%" for share in (min(shares), max(shares))))
        lead = f"The best agent captures {span} of the best optimiser's gain over rule"
        met = sum(share >= SHARE_TARGET for share in shares)
        lead += f", and at least {SHARE_TARGET:.0f}% on {met} of {len(shares)} tasks." if shares[1:] else "."
        caption = (
            "Lines are 95% intervals, and the dashes mark the target. The agent that did best on validation is "
            "filled in, and the figures are its own. An arrow marks a share beyond the axis."
        )
        sections.insert(
            0, Picture("Agents against optimisers", headline(board), caption, headline(board, NARROW))
        )
    data = {f"SHA-256 of {name}": sha for scores in tasks for name, sha in list(scores["data"].items())[:8]}
    return page("evgym leaderboard", sections, _METHOD | data, lead)


def headline(board: Mapping[str, Any], width: float = WIDE) -> Figure:
    """Each agent's share of the gain, with a row for each task and a panel for each world."""
    worlds = {
        name: list(world["tasks"].values()) for name, world in board["worlds"].items() if world["tasks"]
    }
    tasks, narrow = [scores for own in worlds.values() for scores in own], width < WIDE
    figure = new_figure(width, 0.95 + 0.45 * len(worlds) + 0.4 * len(tasks))
    if not tasks:
        return figure
    agents = [(name, p) for s in tasks for name, p in s["policies"].items() if p["kind"] == "agent"]
    names = dict.fromkeys(name for name, _ in agents)
    styles: dict[str, Any] = {
        name: {"color": _COLOURS[k % 5], "marker": _MARKERS[k % 5]} for k, name in enumerate(names)
    }
    chosen = [scores["policies"][scores["best_agent"]]["gain_captured"] for scores in tasks]
    limits = _limits([share["value"] for share in chosen if share])

    ratios = [len(own) for own in worlds.values()]
    axes = figure.subplots(len(worlds), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    size = 9 if narrow else 10
    for axis, (world, own) in zip(axes, worlds.items(), strict=True):
        axis.set(xlim=limits, ylim=(len(own) - 0.5, -0.5))
        axis.set_yticks(range(len(own)), [tables.title_of(scores) for scores in own])
        axis.set_title(
            literal(tables.world_title(world), 20), loc="left", pad=16, fontsize=size + 1, fontweight="bold"
        )
        axis.tick_params(length=0, pad=7, labelsize=size)
        axis.spines[:].set_visible(False)
        axis.grid(axis="x", alpha=0.25)
        axis.axvline(100, color="0.15", linewidth=1)
        axis.axvline(SHARE_TARGET, color=_GREY, linewidth=0.8, linestyle=(0, (3, 3)))
        columns = {"share": 44} if narrow else {"share": 52, "speed-up": 110}
        for name, offset in columns.items():
            _beside(axis, name, offset, -0.5, va="bottom", color=_GREY, fontsize=size - 1)
        for row, scores in enumerate(own):
            axis.axhspan(
                row - 0.5, row + 0.5, color="0.96" if row % 2 == 0 else "white", linewidth=0, zorder=0
            )
            _shares(axis, row, scores, styles)
            best = scores["policies"][scores["best_agent"]]
            share = "–" if best["gain_captured"] is None else f"{best['gain_captured']['value']:.1f}%"
            _beside(axis, share, columns["share"], row, va="center", fontsize=size, fontweight="bold")
            if not narrow:
                speedup = tables.times(best["speedup"]) or "–"
                _beside(axis, speedup, columns["speed-up"], row, va="center", fontsize=size)
    what = (
        "% of the optimiser's gain"
        if narrow
        else "% of the best optimiser's gain over rule, with 95% intervals"
    )
    axes[-1].set_xlabel(what, fontsize=size)
    if not narrow:
        for x, text, side in ((SHARE_TARGET, "target ", "right"), (100, " best optimiser", "left")):
            axes[0].text(x, -0.55, text, ha=side, va="bottom", color=_GREY, fontsize=size - 1)
    marks = [Line2D([], [], linestyle="", label=literal(name), **style) for name, style in styles.items()]
    if len(styles) > 1 and not narrow:
        label = "hollow: not the best on validation"
        marks.append(Line2D([], [], linestyle="", marker="o", color=_GREY, mfc="white", label=label))
    figure.legend(
        handles=marks, loc="outside upper center", ncols=4 if narrow else 6, frameon=False, handletextpad=0
    )
    return figure


def _limits(shares: list[float]) -> tuple[float, float]:
    """Wide enough for the chosen agents. A run that failed to learn would squeeze them into a spot."""
    low, high = min([70.0, *shares]) - 10, max([100.0, *shares]) + 10
    return max(10 * (low // 10), -50) - 2, min(high, 250) + 2


def _shares(axis: Axes, row: int, scores: Mapping[str, Any], styles: Mapping[str, Any]) -> None:
    shares = {
        n: p["gain_captured"] for n, p in scores["policies"].items() if n in styles and p["gain_captured"]
    }
    low, high = axis.get_xlim()
    for k, (name, share) in enumerate(shares.items()):
        y, value = row + 0.8 * (k - (len(shares) - 1) / 2) / len(shares), share["value"]
        colour, best = styles[name]["color"], name == scores["best_agent"]
        line = {"color": colour, "linewidth": 2 if best else 1, "alpha": 0.9 if best else 0.5}
        axis.plot(share["ci95"] or (low, high), [y, y], solid_capstyle="butt", **line)
        marker = "<" if value < low else ">" if value > high else styles[name]["marker"]
        face: dict[str, Any] = {"mfc": colour if best else "white", "ms": 6.5 if best else 5}
        axis.plot(min(max(value, low), high), y, marker, color=colour, clip_on=False, zorder=4, **face)


def _beside(axis: Axes, text: str, offset: float, row: float, **style: Any) -> None:
    """In a column that ends `offset` points to the right of the panel."""
    place: dict[str, Any] = {
        "xycoords": ("axes fraction", "data"),
        "xytext": (offset, 0),
        "textcoords": "offset points",
    }
    axis.annotate(text, (1, row), ha="right", annotation_clip=False, **place | style)
