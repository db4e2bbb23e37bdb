"""When each row of a price table starts and how long it lasts, in UTC."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

import numpy as np

from evgym.data.prices import names
from evgym.data.prices.clock_readings import Reading, read_clock
from evgym.data.prices.layout import Layout
from evgym.data.prices.lengths import lengths_after
from evgym.data.prices.quotes import RESERVES
from evgym.data.prices.wall_clock import close_days, offsets_of, restore_afternoons
from evgym.data.reader.clocks import DAY_MS, HOUR_MS, MINUTE_MS, find_zone, offsets_on_wall
from evgym.data.reader.headers import squash
from evgym.data.reader.hints import Hints, column_setting, setting
from evgym.data.reader.sheet import LONGEST_FOOTER
from evgym.data.reader.stamps import read_stamps
from evgym.data.reader.swaps import seems_swapped, swap_back
from evgym.data.reader.zones import apply_labels, written_zone
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Bools, Ints

_TOTALS = re.compile(
    r"(?i)(sub|grand )?(total|sum|summe|gesamt|average|avg|mean|min|max|peak|off-?peak)\b|#|[-=_]{3}"
)


@dataclass(frozen=True)
class Timing:
    rows: Ints
    """The rows of the sheet that are intervals; the other arrays follow these."""
    start: Ints
    length: Ints
    offset: Ints
    clock: tzinfo | None
    proven_order: str | None
    lone_stamp: str | None
    """If all rows have one time and nothing gives their length, whether that is their "start" or "end"."""


def read_timing(layout: Layout, priced: Bools, hints: Hints, order: str | None) -> Timing:
    """`priced` marks the rows that hold a price: only those need a time that can be read."""
    sheet, columns, price_format = layout.sheet, layout.times, layout.format
    reading = read_clock(layout, hints, order or price_format.date_order)
    stamps = reading.stamps
    if hints.date_order != "ymd" and seems_swapped(stamps, sheet):
        swap_back(stamps, sheet, columns.stamp)
        reading.ends = None
    if not reading.step or stamps.time[np.argmax(stamps.has_date)] != HOUR_MS:
        restore_afternoons(sheet, reading.column, stamps)
    apply_labels(stamps, sheet, columns.zone)
    _refuse_unreadable(layout, reading, priced)
    if columns.repeat is not None:
        yes = [cell for cell in sheet.distinct(columns.repeat) if squash(cell) in names.YES]
        stamps.repeated |= sheet.rows_with(columns.repeat, yes)
    if (reading.says or price_format.stamps or hints.price_stamps) != "start":
        close_days(stamps)
    at_end = _stamps_are_ends(layout, reading, hints)
    zone_header = reading.column if sheet.headers[reading.column].zone else columns.stamp
    zone = written_zone(stamps, sheet, zone_header, price_format.written_in, hints)
    usable, offset = stamps.has_date, stamps.offset
    if zone is not None:
        strict = priced & (not price_format.fills_skipped_hour)
        usable, offset = offsets_of(sheet, reading.column, stamps, zone, strict, at_end, reading.step)
        if (skipped := priced & stamps.has_date & ~usable).any():
            notice(
                f"{sheet.place(np.argmax(skipped))}: values for the hour that the clock skips are left out."
            )
    rows = np.flatnonzero(usable)
    if not len(rows):
        raise InputError(
            f"{sheet.name} has no row with a time. Name the column with {column_setting('time')}."
        )
    utc, offset = (stamps.wall - offset)[rows], offset[rows]
    length = _lengths(layout, reading, rows, utc, at_end, zone, -int(offset[0]) % HOUR_MS)
    clock = find_zone(price_format.clock or price_format.written_in or "UTC")
    clock = next((z for z in (clock, sheet.zone, stamps.zone, zone) if z is not None and z is not UTC), None)
    if clock is None and columns.local is not None:
        local = read_stamps(sheet, columns.local, hints, stamps.proven_order or price_format.date_order)
        shift = local.wall[rows] - utc
        if (np.abs(shift) <= 14 * HOUR_MS).all() and not (shift % (15 * MINUTE_MS)).any():
            offset = shift
    is_lone = not reading.step and reading.ends is None and utc.min() == utc.max()
    lone_stamp = ("end" if at_end else "start") if is_lone else None
    return Timing(
        rows, utc - length if at_end else utc, length, offset, clock, stamps.proven_order, lone_stamp
    )


def _refuse_unreadable(layout: Layout, reading: Reading, priced: Bools) -> None:
    """Totals, and notes below the table, are passed over. Any other price needs its time."""
    sheet, column, dated = layout.sheet, layout.times.stamp, reading.stamps.has_date
    last = np.flatnonzero(dated)[-1] if dated.any() else len(sheet)
    undated = np.flatnonzero(~dated & (priced | sheet.overlong))
    for row in undated:
        cells = [cells[int(row)].as_py() for cells in sheet.columns]
        is_note = (row > last and len(sheet) - last <= LONGEST_FOOTER) or any(map(_TOTALS.match, cells))
        if not is_note or re.match(r"\d{1,4}[-/.]\d|\d{4,}", cells[column]):
            time = "" if reading.column == column else f" with {cells[reading.column][:30]!r}"
            raise InputError(
                f"{sheet.cell(row, column)}{time} is not a date and time between 1980 and 2100. Correct or "
                f"remove the row, or name another column with {column_setting('time')}."
            )
    if len(undated):
        notice(
            f"{sheet.place(undated[0])}: rows without a time ({len(undated):,}), such as totals, are passed "
            "over."
        )
    if (sheet.overlong & dated).any():
        raise InputError(
            f"{sheet.place(np.argmax(sheet.overlong & dated))} has more cells than the header. "
            "Quote numbers that hold a comma, or give every column a name."
        )


def _stamps_are_ends(layout: Layout, reading: Reading, hints: Hints) -> bool:
    stamps = reading.stamps
    time, wall = stamps.time[stamps.has_date], stamps.wall[stamps.has_date]
    says = reading.says or layout.format.stamps or hints.price_stamps
    if says or not len(time):
        return says == "end"
    if reading.step and not time.all():
        return False
    if time.max() >= DAY_MS or (reading.step or HOUR_MS) < HOUR_MS:
        return True
    is_tidy = layout.sheet.headers[reading.column].key == "time" and stamps.has_offset.any()
    first, last = wall.min(), wall.max()
    step = wall[wall > first].min(initial=last) - first
    runs_to_midnight = 0 < first % DAY_MS == step <= HOUR_MS and last % DAY_MS == 0
    if reading.step or (runs_to_midnight and not is_tidy):
        sign = (
            "numbers its hours without a 0 or a 24"
            if reading.step
            else "runs from just after midnight to midnight"
        )
        raise InputError(
            f"{layout.sheet.name} {sign}, so each time may be the end of its interval. "
            f"Set {setting('price_stamps', 'end')} or {setting('price_stamps', 'start')}."
        )
    if (
        not is_tidy
        and 0 < step <= HOUR_MS
        and (first % DAY_MS == step or (last % DAY_MS == 0 and first % DAY_MS))
    ):
        notice(
            f"The times in {layout.sheet.name} are read as the starts of their intervals. If they are the ends, set "
            f"{setting('price_stamps', 'end')}."
        )
    return False


def _lengths(
    layout: Layout, reading: Reading, rows: Ints, utc: Ints, at_end: bool, zone: tzinfo | None, phase: int
) -> Ints:
    if reading.step:
        return np.full(len(rows), reading.step)
    stamps, ends = reading.stamps, reading.ends
    stated, trusted = np.zeros(len(rows), np.int64), np.zeros(len(rows), bool)
    if ends is not None:
        within_day = np.where(ends.time == DAY_MS, DAY_MS - stamps.time, (ends.time - stamps.time) % DAY_MS)
        stated = np.where(ends.has_date, ends.wall - stamps.wall, within_day)
        stated -= np.where(ends.has_offset & stamps.has_offset, ends.offset - stamps.offset, 0)
        stated = -(-stated[rows] // 1000) * 1000
        stated += 1000 * (stated % MINUTE_MS == MINUTE_MS - 1000)  # 00:59:59 means up to 01:00.
        trusted = (ends.has_date | ends.has_time)[rows] & (stated > 0)
        wall = stamps.wall[rows]
        if zone is not None and stated.max() >= 3 * HOUR_MS:
            # A block of hours is an hour longer or shorter when the clock changes within it.
            change = offsets_on_wall(zone, wall)[0] - offsets_on_wall(zone, wall + stated)[0]
            stated += np.where(stamps.has_offset[rows], 0, change)
        for near in filter(None, (zone, stamps.zone)):
            # Publishers get the end of a short interval wrong when the clock changes.
            trusted &= (stated >= 3 * HOUR_MS) | (
                offsets_on_wall(near, wall - HOUR_MS)[0] == offsets_on_wall(near, wall + stated + HOUR_MS)[1]
            )
    length = stated
    if not trusted.all():
        length = np.where(
            trusted, stated, lengths_after(-utc, -phase) if at_end else lengths_after(utc, phase)
        )
    elif all(quote.product in RESERVES or quote.product.endswith(names.HELD) for quote in layout.quotes):
        return length  # Capacity may be sold by the day.
    distinct = np.unique(utc[:1000])
    if length.max() >= 23 * HOUR_MS or (len(distinct) > 3 and np.diff(distinct).min() >= 23 * HOUR_MS):
        raise InputError(
            f"{layout.sheet.place(rows[np.argmax(length)])} stands for a day or more, and prices must be "
            "hourly or finer. Download them at that resolution."
        )
    return length
