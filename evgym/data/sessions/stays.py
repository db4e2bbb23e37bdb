"""When each session begins and ends, in UTC."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

import numpy as np
import pyarrow.compute as pc

from evgym.data.reader.clocks import DAY_MS, HOUR_MS, SECOND_MS, find_zone, offsets_on_wall
from evgym.data.reader.hints import Hints, column_setting, quoted
from evgym.data.reader.sheet import Sheet, flags
from evgym.data.reader.stamps import DateOrderError, Stamps, may_lack_am_and_pm, read_stamps, with_time_of_day
from evgym.data.reader.swaps import seems_swapped, swap_back, swapped
from evgym.data.reader.zones import apply_labels, written_zone
from evgym.data.sessions import formats
from evgym.data.sessions.durations import durations_ms
from evgym.data.sessions.layout import Layout, Moment
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Bools, Ints

_LONGEST_DURATION_MS = 3650 * DAY_MS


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
    order, as_written = order or layout.format.date_order, hints.date_order == "ymd"
    # Either column may be the one that shows whether the day comes first.
    proven = next(filter(None, (_proven_order(layout, moment, hints) for moment in _moments(layout))), None)
    if proven:
        hints = replace(hints, date_order=proven, is_shared=False)
    stamps = [_stamps(layout, layout.arrival, "arrival", hints, order, None)]
    if isinstance(layout.departure, Moment):
        stamps.append(_stamps(layout, layout.departure, "departure", hints, order, stamps[0]))
    _refuse_twelve_hours(layout.sheet, stamps)
    if not as_written:
        _undo_swaps(layout, stamps)
    for moment, one in zip(_moments(layout), stamps, strict=True):
        if moment.date is None:
            notice("Departures have no date: each is taken to be within 24 hours of its arrival.")
            one.day = stamps[0].day + DAY_MS * (one.time < stamps[0].time)
        apply_labels(one, layout.sheet, moment.zone)
    arrival, zone = _instants(layout, layout.arrival, stamps[0], hints, None)
    if isinstance(layout.departure, Moment):
        departure, _ = _instants(layout, layout.departure, stamps[1], hints, arrival.utc)
    else:
        departure = _after(arrival, layout.sheet, layout.departure, hints)
    usual = find_zone(layout.format.clock or layout.format.written_in or "UTC")
    clock = next(
        (z for z in (usual, layout.sheet.zone, stamps[0].zone, zone) if z is not None and z is not UTC), None
    )
    return Stays(arrival, departure, clock, proven)


def _moments(layout: Layout) -> list[Moment]:
    return [moment for moment in (layout.arrival, layout.departure) if isinstance(moment, Moment)]


def _after(arrival: Instants, sheet: Sheet, column: int, hints: Hints) -> Instants:
    header = sheet.headers[column]
    caveat = "" if header.matches(formats.DURATION[0]) else " A car may have stayed longer than it charged."
    notice(f"Each departure is the arrival plus the duration in {quoted(header.text)}.{caveat}")
    lengths = durations_ms(sheet, column, hints)
    known = np.abs(lengths) < _LONGEST_DURATION_MS
    seconds = np.rint(np.where(known, lengths, 0) / SECOND_MS).astype(np.int64)
    return Instants(arrival.utc + seconds * SECOND_MS, arrival.offset, arrival.known & known)


def _refuse_twelve_hours(sheet: Sheet, stamps: list[Stamps]) -> None:
    """Without AM and PM, no row shows which half of the day it means."""
    starts, ends = stamps[0], stamps[-1]
    rows = starts.has_date & ends.has_date
    times = np.concatenate([starts.time[rows], ends.time[rows]])
    if rows.sum() < 5 or not may_lack_am_and_pm(times):
        return
    finding = f"All times in {sheet.name} lie from 01:00 to 12:59"
    backward = int((rows & (starts.day == ends.day) & (ends.time < starts.time)).sum())
    all_round = rows.sum() >= 20 and len(np.unique(times // HOUR_MS)) >= 11 and not starts.has_offset.any()
    if backward > max(1, rows.sum() // 100) or all_round:
        raise InputError(
            f"{finding}, so they are on a 12-hour clock without AM and PM. Export the log with them, or on a "
            "24-hour clock."
        )
    notice(f"{finding}, and are read on a 24-hour clock. If theirs is a 12-hour one, export AM and PM too.")


def _undo_swaps(layout: Layout, stamps: list[Stamps]) -> None:
    """A swap shows in the run of the dates, or in stays of a night that seem to last for months."""
    dated = [(one, m.date) for one, m in zip(stamps, _moments(layout), strict=True) if m.date is not None]
    rows = dated[0][0].has_date & dated[-1][0].has_date

    def odd_stays(swaps: list[bool]) -> int:
        days = [
            swapped(one.day[rows]) if swap else one.day[rows]
            for (one, _), swap in zip(dated, swaps, strict=True)
        ]
        return int(((days[-1] < days[0]) | (days[-1] - days[0] > 20 * DAY_MS)).sum())

    seeming, odd = [seems_swapped(one, layout.sheet) for one, _ in dated], odd_stays([False] * len(dated))
    if not any(seeming) and odd < 3:
        return
    swaps = min([[True] * len(dated), seeming], key=odd_stays)
    if odd_stays(swaps) <= (odd if any(seeming) else odd / 4):
        for (one, column), swap in zip(dated, swaps, strict=True):
            if swap:
                swap_back(one, layout.sheet, column)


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
        return with_time_of_day(starts, times)
    stamps = read_stamps(sheet, moment.date, hints, order)
    if times is not None and not stamps.time.any():
        return with_time_of_day(stamps, times)
    if stamps.has_date.any() and not stamps.has_time.any():
        raise InputError(
            f"{sheet.cell(np.argmax(stamps.has_date), moment.date)} has no time of day. If another "
            f"column holds it, name that with {column_setting(name)} and this with "
            f"{column_setting(f'{name}_date')}."
        )
    return stamps


def _instants(
    layout: Layout, moment: Moment, stamps: Stamps, hints: Hints, after: Ints | None
) -> tuple[Instants, tzinfo | None]:
    """A time that occurs twice is the first, unless a departure would then not follow its arrival."""
    # A zone that is named for only one end of the stay holds for both, unless the other says "local".
    own = [layout.sheet.headers[c].text.lower() for c in (moment.date, moment.time_of_day) if c is not None]
    moments = (moment,) if "local" in " ".join(own) else (moment, *_moments(layout))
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
