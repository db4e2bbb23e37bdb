"""A picture of a tidy table, to see at a glance that the clock and the unit are right."""

from __future__ import annotations

import io
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from evgym.data.summary import price_unit
from evgym.data.tables import CAPACITY, DEPLOYED, ENERGY, HOUR, PriceTable, SessionTable
from evgym.errors import InputError
from evgym.files import write_atomically

if TYPE_CHECKING:
    from evgym.arrays import Floats

_KINDS = ("png", "svg", "pdf", "jpg", "jpeg")


def save_plot(table: PriceTable | SessionTable, path: Path) -> None:
    kind = path.suffix.lower().lstrip(".")
    if kind not in _KINDS:
        raise InputError(f"Cannot draw {path}: end its name in .png, .svg, .pdf or .jpg.")
    figure = _prices(table) if isinstance(table, PriceTable) else _sessions(table)
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, dpi=120)
    write_atomically(path, picture.getvalue())


def _prices(table: PriceTable) -> Figure:
    unit = price_unit(table)
    kinds = {f"Energy, {unit}": ENERGY, f"Capacity, {unit}": CAPACITY, "Deployed share": DEPLOYED}
    groups = {label: [name for name in names if name in table.columns] for label, names in kinds.items()}
    groups = {label: names for label, names in groups.items() if names}
    figure = Figure(figsize=(11, 0.6 + 2.7 * len(groups)), layout="constrained")
    panels = figure.subplots(len(groups), 2, squeeze=False, width_ratios=(3, 1))
    local = table.time + table.offset
    hour_of_day = local // HOUR % 24
    for (label, names), (history, day) in zip(groups.items(), panels, strict=True):
        for name in names:
            values = table.columns[name]
            known = ~np.isnan(values)
            width = 0.6 if len(values) > 1000 else 1.5
            history.plot(
                local.astype("M8[s]"), values, label=name, linewidth=width, alpha=0.8, drawstyle="steps-post"
            )
            counts = np.bincount(hour_of_day[known], minlength=24)
            day.plot(np.bincount(hour_of_day[known], values[known], 24) / np.where(counts, counts, np.nan))
        _tame_spikes(history, label, np.concatenate([table.columns[name] for name in names]))
        _show_dates(history)
        _show_hours(day, "Mean by local hour")
        day.legend(day.lines, names, fontsize="small", frameon=False)
    figure.suptitle(", ".join([*table.formats, *table.nodes]), parse_math=False)
    return figure


def _tame_spikes(axes: Axes, label: str, values: Floats) -> None:
    """A few spikes would flatten every ordinary hour, so the scale turns logarithmic above those."""
    ordinary = float(np.nanpercentile(np.abs(values), 90))
    if 0 < 10 * ordinary < np.nanmax(np.abs(values)):
        linear = 10.0 ** np.ceil(np.log10(ordinary))
        axes.set_yscale("symlog", linthresh=linear)
        axes.yaxis.set_major_formatter("{x:,g}")
        label += f"\n(logarithmic beyond {linear:g})"
    axes.set_ylabel(label)


def _sessions(table: SessionTable) -> Figure:
    figure = Figure(figsize=(11, 6), layout="constrained")
    panels = figure.subplot_mosaic([["days"] * 3, ["hours", "stay", "energy"]])
    arrival, departure = table.arrival + table.arrival_offset, table.departure + table.departure_offset
    day = arrival // (24 * HOUR)
    counts = np.bincount(day - day.min())
    edges = (day.min() + np.arange(len(counts) + 1)).astype("M8[D]")
    panels["days"].stairs(counts, edges, fill=True)
    panels["days"].set_ylabel("Sessions per day")
    _show_dates(panels["days"])
    for label, seconds in (("arrivals", arrival), ("departures", departure)):
        panels["hours"].stairs(np.bincount(seconds // HOUR % 24, minlength=24), label=label, linewidth=1.5)
    _show_hours(panels["hours"], "Local hour")
    panels["hours"].set_ylabel("Sessions")
    panels["hours"].legend(fontsize="small", frameon=False)
    stay_hours = (table.departure - table.arrival) / HOUR
    for name, label, values in (("stay", "Stay, h", stay_hours), ("energy", "Energy, kWh", table.energy_kwh)):
        top = np.ceil(np.percentile(values, 98))
        panels[name].hist(np.minimum(values, top), bins=30, range=(0, top))
        panels[name].set_xlabel(label + (" (the last bar holds all above)" if values.max() > top else ""))
    figure.suptitle(f"{', '.join(table.formats)}: {len(table.arrival):,} sessions")
    return figure


def _show_dates(axes: Axes) -> None:
    locator = AutoDateLocator()
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    axes.margins(x=0.01)


def _show_hours(axes: Axes, label: str) -> None:
    axes.set_xticks(range(0, 25, 6))
    axes.set_xlabel(label)
