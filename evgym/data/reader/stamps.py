"""A column of dates or times as clock readings, before any zone is assumed."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from evgym.data.reader.clocks import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS
from evgym.data.reader.hints import Hints, setting
from evgym.data.reader.shapes import Shapes
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.spellings import HOUR_OF_SPAN, UNTIL, WHOLE_FLOAT, month_number, spelling
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Bools, Ints

# Dates outside these years are placeholders, such as 1970-01-01 for "never ended".
_FIRST_YEAR, _LAST_YEAR = 1980, 2100
_MONTH_STARTS = (
    np.arange(f"{_FIRST_YEAR}-01", f"{_LAST_YEAR + 1}-02", dtype="M8[M]").astype("M8[D]").astype(int)
)
_SPREADSHEET_DAY_OF_1970 = 25_569
_HOURS_WITH_DASH = re.compile(rf"(?i)([^\W\d]+\.? ?)?{HOUR_OF_SPAN}- ?{HOUR_OF_SPAN}")


class DateOrderError(InputError):
    """Nothing in the sheet says whether its dates put the day or the month first."""


@dataclass
class Stamps:
    day: Ints
    """Midnight of the date, in milliseconds since 1970 on the local clock; 0 without a date."""
    time: Ints
    """Milliseconds after midnight. 24:00 and hour 25 run past the day."""
    offset: Ints
    has_date: Bools
    has_time: Bools
    has_offset: Bools
    repeated: Bools
    """Marked as the second of two equal hours, as in 02X or 2*."""
    labels: dict[str, Bools] = field(default_factory=dict)
    """Zones written in the cells, such as CEST, each with its rows."""
    zone: tzinfo | None = None
    """The local clock, once labels have shown it."""
    proven_order: str | None = None

    @property
    def wall(self) -> Ints:
        return self.day + self.time


class _Parser:
    """Fills in stamps shape by shape, leaving the dates whose order is open to the end."""

    def __init__(self, cells: pa.Array, day_before_month: bool = False) -> None:
        count = len(cells)
        self.day_before_month = day_before_month
        """In dates that begin with the year."""
        self.late_months: set[int] = set()
        self.has_short_years = False
        self.stamps = Stamps(*np.zeros((3, count), np.int64), *np.zeros((4, count), bool))
        self.open_parts = np.zeros((3, count), np.int16)
        self.open_kinds: set[tuple[str, int]] = set()
        self.shapes = Shapes(cells)
        for shape, rows in self.shapes.groups():
            if match := spelling(shape):
                self._read(shape, match, rows)

    def _read(self, shape: str, match: re.Match[str], rows: Ints | slice) -> None:
        stamps, starts = self.stamps, self.shapes.starts(rows)
        parts = {name: text for name, text in match.groupdict().items() if text}

        def number(name: str, most_digits: int = 18) -> Ints:
            first, last = match.span(name) if name in parts else (0, 0)
            return self.shapes.digits(starts, shape, (first, min(last, first + most_digits)))

        milliseconds = number("fraction", 3) * 10 ** max(3 - len(parts.get("fraction", "")), 0)
        if "epoch" in parts:
            self._set_instants(rows, number("epoch") * SECOND_MS + milliseconds)
            stamps.has_offset[rows] = True
            return
        if "serial" in parts:
            digits = len(parts.get("day_part", ""))
            step = SECOND_MS if digits > 5 else MINUTE_MS
            time = np.rint(number("day_part") / 10**digits * DAY_MS / step).astype(np.int64) * step
            self._set_instants(rows, (number("serial") - _SPREADSHEET_DAY_OF_1970) * DAY_MS + time)
            return
        sound = np.ones(len(starts), bool)
        if "hour" in parts:
            hour, minute, second = number("hour"), number("minute"), number("seconds")
            sound = (minute < 60) & (second < 60) & (hour <= (12 if "half" in parts else 25))
            if "year" in parts:
                sound &= hour * 60 + minute <= 24 * 60
            if "half" in parts:
                hour = hour % 12 + (12 if parts["half"] in "pP" else 0)
            stamps.time[rows] = ((hour * 60 + minute) * 60 + second) * SECOND_MS + milliseconds
            stamps.has_time[rows] = sound
            stamps.repeated[rows] = "repeat" in parts
        if "sign" in parts:
            offset = number("offset_hours") * HOUR_MS + number("offset_minutes") * MINUTE_MS
            stamps.offset[rows] = offset if parts["sign"] == "+" else -offset
            stamps.has_offset[rows] = True
        elif "label" in parts:
            stamps.labels.setdefault(parts["label"], np.zeros(len(stamps.day), bool))[rows] = True
        if "first" in parts:
            self.open_parts[:, rows] = number("first") * sound, number("second"), number("year")
            self.open_kinds.add((parts["separator"], len(parts["year"])))
        elif "year" in parts:
            month = np.full(len(starts), month_number(parts["name"])) if "name" in parts else number("month")
            year, day = number("year"), number("day")
            if "name" not in parts and self.day_before_month:
                month, day = day, month
            if month.max() > 12:
                self.late_months.update(month[month > 12].tolist())
            if len(parts["year"]) == 2:
                year += 2000
            elif year.min() < 100:
                short = (year > 1) & (year < 100)  # The year 0001 is a placeholder.
                year += 2000 * short
                self.has_short_years |= bool(short.any())
            stamps.day[rows], stamps.has_date[rows] = _midnights(year, month, day * sound)

    def _set_instants(self, rows: Ints | slice, wall: Ints) -> None:
        stamps, days = self.stamps, wall // DAY_MS
        sound = (days >= _MONTH_STARTS[0]) & (days < _MONTH_STARTS[-1])
        stamps.day[rows], stamps.time[rows] = days * DAY_MS * sound, wall % DAY_MS
        stamps.has_date[rows] = stamps.has_time[rows] = sound


def _midnights(year: Ints, month: Ints, day: Ints) -> tuple[Ints, Bools]:
    real = (year >= _FIRST_YEAR) & (year <= _LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
    index = ((year - _FIRST_YEAR) * 12 + month - 1) * real
    days = _MONTH_STARTS[index] + day - 1
    real &= days < _MONTH_STARTS[index + 1]
    return days * DAY_MS * real, real


def read_stamps(
    sheet: Sheet, column: int, hints: Hints, usual_order: str | None = None, cells: pa.Array | None = None
) -> Stamps:
    """`usual_order` is the publisher's order of day and month; `cells` may stand in for the column's own."""
    cells = sheet.columns[column] if cells is None else cells
    sample = cells[:200].to_pylist()
    if any(re.match(WHOLE_FLOAT, cell) for cell in sample):
        cells = pc.replace_substring_regex(cells, WHOLE_FLOAT, r"\1")
    if any("  " in cell for cell in sample):
        cells = pc.replace_substring_regex(cells, " +", " ")
    parser = _Parser(cells)
    if len(parser.late_months) > 1:
        other = _Parser(cells, day_before_month=True)
        if other.stamps.has_date.any() and (other.stamps.has_date >= parser.stamps.has_date).all():
            notice(f"The dates in {sheet.name} have months above 12, so they are read as year, day, month.")
            parser = other
    if parser.has_short_years:
        notice(f"In {sheet.name}, a year such as 0015 is read as 2015.")
    if parser.open_kinds:
        _settle_order(parser, sheet, column, hints, usual_order)
        _refuse_half_converted(parser, sheet, column)
    return parser.stamps


def _settle_order(parser: _Parser, sheet: Sheet, column: int, hints: Hints, usual_order: str | None) -> None:
    rows = np.flatnonzero(parser.open_parts[0])
    first, second, last = parser.open_parts[:, rows].astype(np.int64)
    year = np.where(last < 100, last + 2000, last)
    readings = {"dmy": _midnights(year, second, first), "mdy": _midnights(year, first, second)}
    year_may_lead = False
    if ("-", 2) in parser.open_kinds or (hints.date_order == "ymd" and (last < 100).all()):
        readings["ymd"] = _midnights(first + 2000, second, last)
    elif (last < 100).all():
        # 24/01/15, 24/01/16 and so on would otherwise pass for days a year apart.
        days, real = _midnights(first + 2000, second, last)
        spans = [np.ptp(midnights[sound]) for midnights, sound in readings.values() if sound.any()]
        year_may_lead = bool(spans and real.all() and 5 * np.ptp(days) < min(spans))
        if year_may_lead:
            readings["ymd"] = days, real
    readable = np.logical_or.reduce([real for _, real in readings.values()])
    possible = [order for order, (_, real) in readings.items() if (real == readable).all()]
    remedy = " or ".join(setting("date_order", order) for order in possible or readings)
    if parser.open_kinds <= {(".", 2), (".", 4)} and not year_may_lead:
        usual_order = "dmy"  # Nobody writes the month first with dots.
    if len(possible) == 1:
        order = parser.stamps.proven_order = possible[0]
    elif not possible:
        if hints.date_order not in readings:
            day_first, month_first = (rows[np.argmax(readable & ~readings[o][1])] for o in ("mdy", "dmy"))
            raise InputError(
                f"{sheet.cell(day_first, column)} has the day first, but {sheet.cell(month_first, column)} "
                f"has the month first. Write them alike, or set {remedy}."
            )
        order = hints.date_order
    elif all((readings[order][0] == readings[possible[0]][0]).all() for order in possible):
        order = possible[0]
    elif hints.date_order in possible and not (hints.is_shared and usual_order):
        order = hints.date_order
    elif usual_order in possible and not _another_is_consecutive(readings, usual_order):
        order = usual_order
    elif hints.date_order in possible:
        order = hints.date_order
    else:
        row = rows[np.argmax(readings[possible[0]][0] != readings[possible[1]][0])]
        raise DateOrderError(
            f"{sheet.cell(row, column)} may have {'the year, ' * ('ymd' in possible)}the day or the month "
            f"first, and no date in the file decides. Set {remedy}."
        )
    parser.stamps.day[rows], parser.stamps.has_date[rows] = readings[order]


def _refuse_half_converted(parser: _Parser, sheet: Sheet, column: int) -> None:
    """A spreadsheet that expects the other order swaps the dates up to the 12th, and leaves the rest as text."""
    stamps, as_text = parser.stamps, parser.open_parts[0] > 0
    converted, as_text = np.flatnonzero(stamps.has_date & ~as_text), stamps.has_date & as_text
    if not len(converted) or not as_text.any() or (parser.open_parts[:2, as_text].max(axis=0) <= 12).any():
        return
    days = stamps.day[converted] // DAY_MS
    months = np.searchsorted(_MONTH_STARTS, days, side="right") - 1
    swapped, real = _midnights(_FIRST_YEAR + months // 12, days - _MONTH_STARTS[months] + 1, months % 12 + 1)
    if not real.all():
        return
    # Rightly read, these dates lie nearer to the others.
    others = np.unique(stamps.day[as_text])
    as_is, undone = (_mean_distance(np.unique(one), others) for one in (days * DAY_MS, swapped))
    backward = [
        int((np.diff(np.insert(stamps.day[as_text], np.cumsum(as_text)[converted], one)) < 0).sum())
        for one in (days * DAY_MS, swapped)
    ]
    if undone < as_is or (undone == as_is and backward[1] < backward[0]):
        raise InputError(
            f"{sheet.cell(converted[np.argmax(swapped != days * DAY_MS)], column)} seems to have its day and "
            f"month swapped by a spreadsheet, which left {sheet.cell(np.argmax(as_text), column)} as text. "
            "Give the file as it was downloaded."
        )


def _mean_distance(days: Ints, others: Ints) -> float:
    """From each day to the nearest of the sorted others."""
    after = np.searchsorted(others, days)
    return float(np.abs(others.take([after - 1, after], mode="clip") - days).min(axis=0).mean())


def _another_is_consecutive(readings: dict[str, tuple[Ints, Bools]], usual_order: str) -> bool:
    """Whether a spreadsheet seems to have swapped the order, scattering a run of days over months."""
    days = {order: np.unique(midnights[real]) for order, (midnights, real) in readings.items()}
    runs = {order for order, found in days.items() if len(found) > 1 and (np.diff(found) == DAY_MS).all()}
    return bool(runs) and usual_order not in runs


def may_lack_am_and_pm(times: Ints) -> bool:
    """Whether all these times of day lie from 01:00 to 12:59."""
    return bool(len(times) and times.min() >= HOUR_MS and times.max() < 13 * HOUR_MS)


def with_time_of_day(dates: Stamps, times: Stamps) -> Stamps:
    """Dates from one column with times from another."""
    return replace(
        times, day=dates.day, has_date=dates.has_date & times.has_time, proven_order=dates.proven_order
    )


def split_spans(cells: pa.Array) -> tuple[pa.Array, pa.Array | None]:
    """The starts and the ends of cells such as "01.01.2024 00:00 - 01.01.2024 01:00" and "00-01"."""
    if any(re.search("(?i)noon|midnight", cell) for cell in cells[:200].to_pylist()):
        for word, time in (("noon", "12 pm"), ("midnight", "12 am")):
            cells = pc.replace_substring_regex(cells, rf"(?i)(12(:00)? )?\b{word}", time)
    sample = cells[:200].to_pylist()
    if any(re.search(r"\d.*(\s[-–]\s|–| to )\d", cell) for cell in sample):
        between = r"[\s\pZ][-–][\s\pZ]|–| to "
    elif any(re.search(rf"(?i)(^|[ T]){HOUR_OF_SPAN}{UNTIL}\d", cell) for cell in sample):
        between = f"(?i:{UNTIL})"
    elif any(map(_HOURS_WITH_DASH.fullmatch, sample)) or _ends_move_on(sample):
        between = " ?- ?"
    else:
        return cells, None
    parts = pc.extract_regex(cells, rf"^(?P<start>.*\S)(?:{between})(?P<end>\d.*)$")
    matched = parts.is_valid()
    return pc.if_else(matched, parts.field("start"), cells), pc.if_else(matched, parts.field("end"), "")


def _ends_move_on(sample: list[str]) -> bool:
    """In "2024-01-01 00:00-01:00" the last part is an offset if it stays, and an end if it moves."""
    found = [re.search(r" (\d\d?):(\d\d)-(\d\d?):(\d\d)$", cell) for cell in sample]
    spans = [(int(m[1]) * 60 + int(m[2]), int(m[3]) * 60 + int(m[4])) for m in found if m]
    following = sum((end - start) % 1440 <= 60 for start, end in spans)
    return len({end for _, end in spans}) > 1 and following > 0.8 * len(spans)
