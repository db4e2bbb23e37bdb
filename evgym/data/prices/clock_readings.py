"""The dates and times in a price table's cells, joined into one clock reading for each row."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from evgym.data.prices import names
from evgym.data.prices.layout import Layout
from evgym.data.prices.notes import noted_stamps
from evgym.data.prices.periods import period_length
from evgym.data.prices.time_columns import NUMBERED
from evgym.data.reader.clocks import DAY_MS, HOUR_MS, MINUTE_MS
from evgym.data.reader.hints import Hints, column_setting
from evgym.data.reader.numbers import read_numbers
from evgym.data.reader.sheet import Sheet, filled, flags
from evgym.data.reader.stamps import Stamps, read_stamps, split_spans, with_time_of_day
from evgym.errors import InputError


@dataclass
class Reading:
    stamps: Stamps
    column: int
    """The column that holds the time of day."""
    ends: Stamps | None = None
    step: int | None = None
    """The length of a numbered hour or period."""
    says: str | None = None
    """Whether the stamps are starts or ends, if the table shows it."""


def read_clock(layout: Layout, hints: Hints, order: str | None) -> Reading:
    sheet, columns = layout.sheet, layout.times
    starts, ends = split_spans(sheet.columns[columns.stamp])
    reading = Reading(read_stamps(sheet, columns.stamp, hints, order, starts), columns.stamp)
    if columns.time_of_day is not None and not reading.stamps.time.any():
        reading.column = columns.time_of_day
        ends = _add_time_of_day(layout, reading, hints)
    elif not reading.stamps.has_time.any() and reading.stamps.has_date.any():
        raise InputError(
            f"{sheet.cell(np.argmax(reading.stamps.has_date), columns.stamp)} has no time of day, and prices "
            "must be hourly or finer. If another column holds the hour, name it with "
            f"{column_setting('time')}."
        )
    elif ends is None and columns.end is not None:
        ends = sheet.columns[columns.end]
    header = sheet.headers[reading.column]
    if ends is not None:
        reading.ends, reading.says = _read_ends(sheet, reading, ends, hints, order), "start"
    else:
        reading.says = (
            names.marks(header)
            or _marks_in_cells(sheet, reading.column)
            or (None if hints.price_stamps else noted_stamps(sheet))
        )
    return reading


def _read_ends(
    sheet: Sheet, reading: Reading, cells: pa.Array, hints: Hints, order: str | None
) -> Stamps | None:
    try:
        return read_stamps(sheet, reading.column, hints, reading.stamps.proven_order or order, cells)
    except InputError:
        return None  # The starts alone give the lengths.


def _add_time_of_day(layout: Layout, reading: Reading, hints: Hints) -> pa.Array | None:
    """Join the column of times or of numbered hours to the dates. Returns the ends, if it holds spans."""
    sheet = layout.sheet
    cells, ends = split_spans(sheet.columns[reading.column])
    times = read_stamps(sheet, reading.column, hints, cells=cells)
    # A date may stand once for all its hours, as in merged cells.
    merged = times.has_time & ~filled(sheet.columns[layout.times.stamp])
    above = np.maximum.accumulate(np.where(merged, 0, np.arange(len(merged))))
    reading.stamps.day, reading.stamps.has_date = reading.stamps.day[above], reading.stamps.has_date[above]
    dated = reading.stamps.has_date
    if (
        ends is None
        and not flags(pc.match_substring_regex(cells, r"(?i):|\d ?[ap]\.? ?m|\d[.h][1-5]\d"))[dated].any()
    ):
        digits = pc.replace_substring_regex(cells, f"^{NUMBERED}$", r"\1")
        numbered = flags(pc.match_substring_regex(digits, r"^\d{1,3}$"))
        number = pc.if_else(pa.array(numbered), digits, "0").cast(pa.int64()).to_numpy()
        reading.step = period_length(layout, reading.column, int(number[dated].max(initial=0)), hints)
        times.time = np.where(numbered, number * reading.step, times.time)
        times.has_time = (numbered & (number <= 300)) | (times.has_time & (reading.step == HOUR_MS))
    reading.stamps = with_time_of_day(reading.stamps, times)
    if layout.times.part_of_hour is not None:
        _add_part_of_hour(layout, reading, hints, layout.times.part_of_hour)
    elif layout.times.minute is not None and reading.step == HOUR_MS and times.time.max() < DAY_MS:
        minutes = read_numbers(sheet, layout.times.minute, hints).values
        sound = (minutes >= 0) & (minutes < 60)
        if (minutes[sound] > 0).any():
            reading.stamps.time += (np.where(sound, minutes, 0) * MINUTE_MS).astype(np.int64)
            reading.stamps.has_date &= sound
            reading.step = None
    return ends


def _add_part_of_hour(layout: Layout, reading: Reading, hints: Hints, column: int) -> None:
    stamps = reading.stamps
    parts = read_stamps(layout.sheet, column, hints)
    number = parts.time // HOUR_MS
    if not number[stamps.has_date].any() or not parts.has_time.any():
        return
    stamps.has_date &= parts.has_time & (number >= 1) & (number <= 12)
    header = layout.sheet.headers[reading.column]
    counts_from_zero = header.matches(names.START) or not stamps.time[stamps.has_date].all()
    reading.step = HOUR_MS // (4 if number[stamps.has_date].max(initial=0) <= 4 else 12)
    stamps.time += (number - 1) * reading.step if counts_from_zero else number * reading.step - HOUR_MS


def _marks_in_cells(sheet: Sheet, column: int) -> str | None:
    return "end" if sheet.looks_like(column, re.compile(r"(?i)he ?\d").match) else None
