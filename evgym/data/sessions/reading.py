"""Charging logs, read and joined, with every row that is left out counted by its reason."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.data.reader.clocks import SECOND_MS, offsets_at
from evgym.data.reader.headers import parse_header
from evgym.data.reader.hints import Hints, quoted, setting
from evgym.data.reader.numbers import read_numbers
from evgym.data.reader.opening import open_sources, read_each, require_mapped_columns
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.zones import local_clock
from evgym.data.sessions.layout import Layout, recognise
from evgym.data.sessions.stays import Stays, read_stays
from evgym.data.summary import describe_unusable
from evgym.data.tables import SessionTable
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints

# The median session takes between these many kWh, and the median charger gives between these many kW.
_USUAL_KILO = (0.5, 200.0)


@dataclass(frozen=True)
class _Log:
    stays: Stays
    amounts: Floats
    """Energy, highest power and battery size of every row."""
    rows: Ints
    """The usable rows."""
    unusable: Counter[str]


def read_session_sources(sources: Sequence[Any], hints: Hints) -> SessionTable:
    layouts, hashes = open_sources(sources, hints, lambda table: recognise(table, hints))
    sheets = [layout.sheet for layout in layouts]
    require_mapped_columns(sheets, hints)
    logs = read_each(sheets, lambda index, order: _read(layouts[index], hints, order))
    unusable = sum((log.unusable for log in logs), Counter[str]())
    has_offsets = any(log.stays.arrival.offset[log.rows].any() for log in logs)
    if not any(len(log.rows) for log in logs):
        raise InputError(
            f"{sheets[0].name} has no usable session: {describe_unusable(unusable)}. Check the file, "
            "and that the columns for arrival, departure and energy_kwh are the right ones (--column)."
        )
    clocks = [local_clock(log.stays.clock, has_offsets, hints, "sessions") for log in logs]
    parts = []
    for log, clock in zip(logs, clocks, strict=True):
        both = (log.stays.arrival, log.stays.departure)
        times = [instants.utc[log.rows] for instants in both]
        offsets = [
            i.offset[log.rows] if clock is None else offsets_at(clock, t)
            for i, t in zip(both, times, strict=True)
        ]
        parts.append(np.array(times + offsets) // SECOND_MS)
    times = np.concatenate(parts, axis=1)
    amounts = np.concatenate([log.amounts[:, log.rows] for log in logs], axis=1)
    source = np.repeat(np.arange(len(logs)), [len(log.rows) for log in logs])
    order = _in_order_without_overlap(times, amounts, source)
    unusable += Counter({"a session that an earlier file holds": len(source) - len(order)})
    if unusable:
        notice(f"Left out of the sessions: {describe_unusable(unusable)}.")
    return SessionTable(
        *(row[order] for row in (*times, *amounts)),
        hashes=hashes,
        formats=tuple(dict.fromkeys(layout.format.name for layout in layouts)),
        zone=", ".join(dict.fromkeys(str(clock) for clock in clocks if clock is not None)),
        unusable=dict(unusable.most_common()),
    )


def _in_order_without_overlap(times: Ints, amounts: Floats, source: Ints) -> Ints:
    """Exports that overlap repeat sessions. Equal rows in one file stay: they may be two cars."""
    order = np.lexsort((source, amounts[0], times[1], times[0]))
    new = np.append(True, (np.diff([times[0][order], times[1][order], amounts[0][order]]) != 0).any(axis=0))
    first = np.flatnonzero(new)[np.cumsum(new) - 1]
    kept = source[order] == source[order][first]
    if twins := int((kept & ~new).sum()):
        notice(f"{twins:,} sessions have the same times and energy as another in their file. They are kept.")
    return order[kept]


def _read(layout: Layout, hints: Hints, order: str | None) -> tuple[_Log, str | None]:
    sheet = layout.sheet
    stays = read_stays(layout, hints, order)
    arrival, departure = stays.arrival, stays.departure
    amounts = np.full((3, len(sheet)), np.nan)
    amounts[0] = _in_kilo(sheet, layout.energy, hints, "kWh", hints.energy_unit)
    for row, column, unit in ((1, layout.max_power, "kW"), (2, layout.battery, "kWh")):
        if column is not None:
            values = _in_kilo(sheet, column, hints, unit, required=False)
            amounts[row] = np.where(values > 0, values, np.nan)
    faults = {
        "neither a valid arrival nor a valid departure": ~arrival.known & ~departure.known,
        "more cells than the header": sheet.overlong,
        "no valid arrival time": ~arrival.known,
        "no valid departure time": ~departure.known,
        "departure not after arrival": departure.utc // SECOND_MS <= arrival.utc // SECOND_MS,
        "energy missing or not a number": np.isnan(amounts[0]),
        "energy zero or negative": amounts[0] <= 0,
    }
    usable, unusable = np.ones(len(sheet), bool), Counter[str]()
    for reason, rows in faults.items():
        unusable[reason] = int((rows & usable).sum())
        usable &= ~rows
    return _Log(stays, amounts, np.flatnonzero(usable), +unusable), stays.proven_order


def _in_kilo(
    sheet: Sheet, column: int, hints: Hints, unit: str, given: str | None = None, required: bool = True
) -> Floats:
    """A column in kWh or kW: by the unit in its cells or its header, or else the user's, or else by its size."""
    header, numbers = sheet.headers[column], read_numbers(sheet, column, hints)
    scale = np.full(len(sheet), header.kilo or parse_header(given or "").kilo or np.nan)
    for written, rows in numbers.units:
        scale[rows] = written.kilo or 0.0
    values = np.where(scale == 0, np.nan, numbers.values)
    bare = np.isnan(scale) & (values > 0)
    median = np.median(values[values > 0]) if (values > 0).any() else np.nan
    if bare.any():
        low, high = _USUAL_KILO
        fitting = {
            name: kilo for name, kilo in ((unit, 1.0), (unit[1:], 1e-3)) if low <= median * kilo <= high
        }
        subject = f"{quoted(header.text)} in {sheet.name} has no unit"
        remedy = (
            f"Set {setting('energy_unit', 'kWh')}, or Wh or MWh."
            if required
            else f"Add ({unit}) to its header."
        )
        if fitting:
            name, scale[bare] = fitting.popitem()
            notice(
                f"{subject} and is taken to be in {name}, as its median is {median:,g}. If that is wrong: {remedy}"
            )
        elif required:
            raise InputError(f"{subject}, and its median of {median:,g} fits neither kWh nor Wh. {remedy}")
        else:
            notice(f"{subject} and is not read. {remedy}")
            return np.full(len(sheet), np.nan)
    elif required and header.kilo == 1 and median > 1000:
        raise InputError(
            f"{quoted(header.text)} in {sheet.name} has a median of {median:,g} kWh, which no vehicle takes. "
            "If the values are in Wh, say so in the header."
        )
    return np.where(np.isnan(scale) | (scale == 1), values, np.round(values * scale, 9))
