"""Profits drawn as paired gaps to the floor. That axis serves whether or not a task is separable."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import StrMethodFormatter

from evgym.envs import plotting
from evgym.evaluation.scores import Gap, Scores

_FLOOR: dict[str, Any] = {"color": "0.15", "linewidth": 1.5}
_BEST: dict[str, Any] = {"color": plotting.DOWN, "linewidth": 1.5}
_BAND: dict[str, Any] = {"color": plotting.DOWN, "alpha": 0.14, "linewidth": 0}


def draw_ends(axis: Axes, scores: Scores, in_view: Sequence[str]) -> None:
    """The floor and the best optimiser, on an axis that holds those two and the policies `in_view`.

    The others may lie so far out that they would squeeze these into a spot.
    """
    assert scores.floor is not None
    axis.axvline(0, **_FLOOR)
    gaps = [scores.gap(name, scores.floor) for name in in_view]
    if scores.best is not None:
        gaps.append(lead := scores.gap(scores.best, scores.floor))
        axis.axvline(lead.value, **_BEST)
        axis.axvspan(lead.ci95[0], lead.ci95[1], **_BAND)
    points = [0.0, *(x for gap in gaps for x in (gap.value, *gap.ci95))]
    margin = 0.08 * (max(points) - min(points)) or 1.0
    axis.set_xlim(min(points) - margin, max(points) + margin)
    axis.xaxis.set_major_formatter(StrMethodFormatter("{x:z,.10g}"))


def draw_gap(axis: Axes, height: float, gap: Gap, color: str, marker: str = "o", filled: bool = True) -> None:
    """An arrow at the edge stands for a gap beyond the axis."""
    low, high = axis.get_xlim()
    line: dict[str, Any] = {"linewidth": 2 if filled else 1, "alpha": 0.9 if filled else 0.5}
    axis.plot(gap.ci95, [height, height], color=color, solid_capstyle="butt", **line)
    marker = "<" if gap.value < low else ">" if gap.value > high else marker
    face: dict[str, Any] = {"mfc": color if filled else "white", "ms": 6.5 if filled else 5}
    axis.plot(min(max(gap.value, low), high), height, marker, color=color, clip_on=False, zorder=4, **face)


def legend_of_ends(optimiser: bool) -> list[Artist]:
    best = [Line2D([], [], label="best optimiser", **_BEST), Patch(label="its 95% interval", **_BAND)]
    return [Line2D([], [], label="floor", **_FLOOR), *(best if optimiser else [])]
