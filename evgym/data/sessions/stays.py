"""When each session begins and ends, in UTC."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc

from evgym.data.reader.clocks import DAY_MS, find_zone, offsets_on_wall
from evgym.data.reader.hints import Hints, column_setting
from evgym.data.reader.sheet import Sheet, flags
from evgym.data.reader.stamps import DateOrderError, Stamps, read_stamps, with_time_of_day
from evgym.data.reader.zones import apply_labels, written_zone
from evgym.data.sessions.layout import Layout, Moment
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Bools, Ints


@dataclass(frozen=True)
class Instants:
    utc: Ints
    offset: Ints
    known: Bools


@dataclass(frozen=True)
class Stays:
    arrival: Instants
    departure: Instants
    clock: tzinfo | None
    proven_order: str | None


def read_stays(layout: Layout, hints: Hints, order: str | None) -> Stays:
    order = order or layout.format.date_order
    # Either column may be the one that shows whether the day comes first.
    proven = _proven_order(layout, layout.arrival, hints) or _proven_order(layout, layout.departure, hints)
    if proven:
        hints = replace(hints, date_order=proven, is_shared=False)
    starts = _stamps(layout, layout.arrival, "arrival", hints, order, None)
    ends = _stamps(layout, layout.departure, "departure", hints, order, starts)
    arrival, zone = _instants(layout, layout.arrival, starts, hints, None)
    departure, _ = _instants(layout, layout.departure, ends, hints, arrival.utc)
    usual = find_zone(layout.format.clock or layout.format.written_in or "UTC")
    clock = next(
        (z for z in (usual, layout.sheet.zone, starts.zone, zone) if z is not None and z is not UTC), None
    )
    return Stays(arrival, departure, clock, proven)


def _proven_order(layout: Layout, moment: Moment, hints: Hints) -> str | None:
    try:
        return None if moment.date is None else read_stamps(layout.sheet, moment.date, hints).proven_order
    except DateOrderError:
        return None


def _times_of_day(sheet: Sheet, column: int, hints: Hints) -> Stamps:
    """8.50 is ten to nine, unless others such as 8.75 show that the column holds decimal numbers."""
    decimal = flags(pc.match_substring_regex(sheet.columns[column], r"^\d\d?[.,]([6-9]\d|\d{3,})$"))
    if decimal.mean() > 0.01:
        raise InputError(
            f"{sheet.cell(np.argmax(decimal), column)} is a decimal number, not a time of day. "
            "Write the column's times as hours and minutes, such as 08:45."
        )
    return read_stamps(sheet, column, hints)


def _stamps(
    layout: Layout, moment: Moment, name: str, hints: Hints, order: str | None, starts: Stamps | None
) -> Stamps:
    sheet = layout.sheet
    times = None if moment.time_of_day is None else _times_of_day(sheet, moment.time_of_day, hints)
    if moment.date is None:
        assert starts is not None
        assert times is not None
        notice("Departures have no date: each is taken to be within 24 hours of its arrival.")
        stamps = with_time_of_day(starts, times)
        stamps.day = starts.day + DAY_MS * (times.time < starts.time)
    else:
        stamps = read_stamps(sheet, moment.date, hints, order)
        if times is not None and not stamps.time.any():
            stamps = with_time_of_day(stamps, times)
        elif stamps.has_date.any() and not stamps.has_time.any():
            raise InputError(
                f"{sheet.cell(np.argmax(stamps.has_date), moment.date)} has no time of day. If another "
                f"column holds it, name that with {column_setting(name)} and this with "
                f"{column_setting(f'{name}_date')}."
            )
    apply_labels(stamps, sheet, moment.zone)
    return stamps


def _instants(
    layout: Layout, moment: Moment, stamps: Stamps, hints: Hints, after: Ints | None
) -> tuple[Instants, tzinfo | None]:
    """A time that occurs twice is the first, unless a departure would then not follow its arrival."""
    # A zone that is named for only one end of the stay holds for both, unless the other says "local".
    own = [layout.sheet.headers[c].text.lower() for c in (moment.date, moment.time_of_day) if c is not None]
    moments = (moment,) if "local" in " ".join(own) else (moment, layout.arrival, layout.departure)
    columns = [column for one in moments for column in (one.date, one.time_of_day) if column is not None]
    column = next((column for column in columns if layout.sheet.headers[column].zone), columns[0])
    zone = written_zone(stamps, layout.sheet, column, layout.format.written_in, hints)
    wall, offset = stamps.wall, stamps.offset.copy()
    if zone is not None:
        rows = np.flatnonzero(stamps.has_date & ~stamps.has_offset)
        old, new = offsets_on_wall(zone, wall[rows])
        too_early = (old > new) & (wall[rows] - old <= after[rows]) if after is not None else False
        offset[rows] = np.where(too_early, new, old)
        kind = "arrivals" if after is None else "departures"
        if unclear := int((old != new).sum()):
            notice(
                f"{layout.sheet.name}: {unclear:,} {kind} fall in an hour "
                f"that {zone} skips or repeats, and are read by the clock before the change."
            )
    return Instants(wall - offset, offset, stamps.has_date), zone
