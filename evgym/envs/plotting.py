"""The look that every environment's picture shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
UP, DOWN, SPIN, OTHER = "#D55E00", "#0072B2", "#009E73", "#CC79A7"


class Frame(NamedTuple):
    """What labels an episode's picture."""

    day: str | None
    start_hour: int
    currency: str


def hour_axes(figure: Figure, rows: int, start_hour: int, hours: int = 24) -> list[Axes]:
    """Stacked axes over an episode's hours, labelled by the local clock."""
    axes = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    ticks = range(0, hours + 1, 3 * max(hours // 24, 1))
    axes[-1].set_xticks(ticks, [f"{(start_hour + tick) % 24:02d}:00" for tick in ticks])
    axes[-1].set_xlim(0, hours)
    for axis in axes:
        tidy(axis)
    return axes


def tidy(axis: Axes) -> None:
    axis.spines[["top", "right"]].set_visible(False)
    axis.grid(alpha=0.25)
    axis.set_axisbelow(True)


def legends(*axes: Axes) -> None:
    """A legend in a row above each of the axes, where it hides no data."""
    for axis in axes:
        if axis.get_legend_handles_labels()[0]:
            axis.legend(
                loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, fontsize=8, borderpad=0
            )


def per_mwh(currency: str) -> str:
    return f"{currency or 'price'} per MWh"
