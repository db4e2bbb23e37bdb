"""The leaderboard's picture and its HTML report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from evgym.envs import plotting
from evgym.evaluation.leaderboard import tables
from evgym.evaluation.reports import gap_plots
from evgym.evaluation.reports.page import NARROW, WIDE, Picture, literal, new_figure, page
from evgym.evaluation.reports.standings import Standings
from evgym.evaluation.reports.tables import Estimate

_COLOURS = (plotting.UP, plotting.SPIN, plotting.OTHER, "#E69F00", "0.3")
_MARKERS = "osD^v"
_GREY = "0.35"
_METHOD = {
    "profit": "The interquartile mean, over training seeds, of the mean profit on the test episodes. "
    "Every policy plays the same episodes.",
    "floor": "The best of the task's simple rules on these episodes.",
    "skill": "0 at the floor's profit, and 100 at that of the best optimiser that does not see the future. "
    "There is none unless the interval of that optimiser's lead over the floor lies above zero.",
    "win rate": "The share of episodes on which a policy earns more than the best optimiser.",
    "% of gain": "0 at rule's profit, and 100 at the best optimiser's.",
    "over tasks": "The interquartile mean of the shares of all tasks' runs.",
    "brackets": "95% bootstrap intervals over episodes and training seeds. Differences are paired by episode.",
    "best agent": "Chosen on validation episodes. The floor and the best optimiser are chosen on the test "
    "episodes, which counts against the agent.",
    "times": "CPU time. Decisions are timed without the simulation, and are the median over episodes.",
}


def report(board: Mapping[str, Any]) -> str:
    tasks = [scores for world in board["worlds"].values() for scores in world["tasks"].values()]
    sections: list[Any] = list(tables.every_table(board))
    lead = ""
    if tasks:
        lead = tables.sentence([Standings(scores) for scores in tasks])
        if len(board["worlds"]) == 1:
            sections[0] = replace(sections[0], lead=())
        caption = (
            "Each task has its own axis. Where the optimiser's interval reaches the floor, the task is not "
            "separable. The agent that did best on validation is filled in, and the skill is its own. Lines are "
            "95% intervals, and an arrow marks an agent beyond the axis."
        )
        picture = Picture(
            "From the floor to the best optimiser", headline(board), caption, headline(board, NARROW)
        )
        sections.insert(0, picture)
    data = {f"SHA-256 of {name}": sha for scores in tasks for name, sha in list(scores["data"].items())[:8]}
    return page("evgym leaderboard", sections, _METHOD | data, lead)


def headline(board: Mapping[str, Any], width: float = WIDE) -> Figure:
    """Each agent's gap to the floor beside the best optimiser's, with a panel for each task."""
    tasks = [Standings(scores) for world in board["worlds"].values() for scores in world["tasks"].values()]
    narrow = width < WIDE
    figure = new_figure(width, 1.1 + (1.0 if narrow else 0.85) * len(tasks))
    if not tasks:
        return figure
    names = dict.fromkeys(name for task in tasks for name in task.scores.of_kind("agent"))
    styles: dict[str, Any] = {
        name: {"color": _COLOURS[k % 5], "marker": _MARKERS[k % 5]} for k, name in enumerate(names)
    }
    for axis, task in zip(figure.subplots(len(tasks), squeeze=False)[:, 0], tasks, strict=True):
        _panel(axis, task, styles, narrow)
    label = "profit per episode above the floor"
    if any(task.record["floor_lacks"] for task in tasks):
        label += "\n* The floor lacks some simple rules, and may flatter."
    figure.supxlabel(label, fontsize=9 if narrow else 10)
    marks = gap_plots.legend_of_ends(any(task.scores.best for task in tasks))
    marks += [Line2D([], [], linestyle="", label=literal(name), **style) for name, style in styles.items()]
    columns = 3 if narrow else 6
    figure.legend(
        handles=marks, loc="outside upper center", ncols=columns, frameon=False, fontsize=9, handlelength=1
    )
    return figure


def _panel(axis: Axes, task: Standings, styles: Mapping[str, Any], narrow: bool) -> None:
    record, agents = task.record, task.scores.of_kind("agent")
    floor, chosen = record["floor"], record["best_agent"]
    gap_plots.draw_ends(axis, task.scores, [chosen])
    for k, name in enumerate(agents):
        gap_plots.draw_gap(axis, k, task.scores.gap(name, floor), filled=name == chosen, **styles[name])
    axis.set(ylim=(len(agents) - 0.3, -0.7), yticks=[], facecolor="0.97")
    axis.spines[:].set_visible(False)
    axis.tick_params(length=2, labelsize=8, colors=_GREY)
    axis.locator_params(axis="x", nbins=4 if narrow else 8)

    skill = task.skill(chosen) or "no optimiser"
    if isinstance(skill, Estimate):
        skill = f"skill {skill.value if narrow else skill}"
    bold: dict[str, Any] = {"fontsize": 9 if narrow else 10, "fontweight": "bold", "pad": 14 if narrow else 4}
    title = f"{tables.title_of(record)}, {literal(record['world'], 14 if narrow else 20)}"
    axis.set_title(title, loc="left", **bold)
    axis.set_title(skill, loc="right", **bold)
    ends = [floor + "*" * bool(record["floor_lacks"]), record["best_optimiser"]]
    about = " to ".join(literal(name, 20) for name in ends if name)
    about += f", {literal(record['currency'])}" if record["currency"] else ""
    place: dict[str, Any] = {"xy": (0 if narrow else 0.54, 1), "ha": "left" if narrow else "center"}
    offset: dict[str, Any] = {"xycoords": "axes fraction", "xytext": (0, 4), "textcoords": "offset points"}
    axis.annotate(about, fontsize=8, color=_GREY, **place | offset)
