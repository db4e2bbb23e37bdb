"""Tables with a column for each day or for each hour, turned into a row for each interval."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from evgym.data.reader.grids import HEAD_ROWS, Grid
from evgym.data.reader.headers import parse_header, squash
from evgym.data.reader.sheet import Sheet, filled, flags, footer_of
from evgym.data.reader.spellings import is_date, is_date_or_count, is_time_of_day

# A workbook counts a time of day from the last days of 1899, so 24:00 falls in 1900.
_DAY_ZERO = r"^1899-12-3[01][ T]"
_NEXT_MIDNIGHT = re.compile(r"(?i)0?0:00(:00)?$|24:00|12:00(:00)? ?am|1 day|.*\b1900\b|1/1/00\b|1$")
_NUMBERED_HOUR = re.compile(
    r"(?i)(he|hb|h|hr|hour(?: ending| beginning)?|stunde|hora|ora|)[ _]?(\d\d?)[ab]?(?:\.0)?"
)
_MOST_COLUMNS = 320  # A day of five-minute intervals, and their labels.
_STAMPS = {"he": "hour ending", "hourending": "hour ending", "hb": "start", "hourbeginning": "start"}


def signal_sheet(grid: Grid) -> Sheet | None:
    """PJM's regulation signal, with a column for each day and a row for each time, or None."""
    head = grid.rows(20)
    timed = [
        n for n, row in enumerate(head) if ":" in row[0] and is_time_of_day(re.sub(_DAY_ZERO, "", row[0]))
    ]
    top = next((n for n in reversed(range(timed[0])) if any(head[n])), None) if len(timed) > 1 else None
    if top is None:
        return None
    days = [index for index, cell in enumerate(head[top]) if cell and index]
    if not days or not all(is_date_or_count(head[top][index]) for index in days):
        return None
    times = pc.replace_substring_regex(grid.columns[0][top + 1 :], _DAY_ZERO, "")
    # The last row is the next midnight, which the next column starts with.
    rows = flags(pc.match_substring_regex(times, r"\d"))
    last = np.flatnonzero(rows)[-1]
    rows[last] = not _NEXT_MIDNIGHT.match(times[int(last)].as_py())
    count = int(rows.sum())
    columns = [
        pa.concat_arrays([pa.repeat(head[top][index], count) for index in days]),
        pa.concat_arrays([times.filter(rows)] * len(days)),
        pa.concat_arrays([grid.columns[index][top + 1 :].filter(rows) for index in days]),
    ]
    return Sheet(
        name=grid.name,
        headers=[parse_header(header) for header in ("date", "start", "signal")],
        columns=columns,
        lines=np.tile(grid.lines[top + 1 :][rows], len(days)),
        overlong=np.zeros(count * len(days), bool),
        point_is_decimal=grid.point_is_decimal,
    )


def hours_sheet(grid: Grid) -> Sheet | None:
    """A table with a column for each hour of the day, as "HE 1" to "HE 24", or None."""
    if not 24 <= len(grid.columns) <= _MOST_COLUMNS:
        return None
    head = grid.rows(HEAD_ROWS)
    top, hours = next(((index, hours) for index, row in enumerate(head) if (hours := _hours(row))), (0, {}))
    if not hours:
        return None
    labels = grid.columns[: min(hours)]
    if any(
        re.search(r"(?<![\d:+-])(?!0?0:00)\d\d?:\d\d", cell)
        for row in head[top + 1 :]
        for cell in row[: len(labels)]
    ):
        return None  # Rows that have times are no days, and the numbers name something else, such as buses.
    # The header may come again lower down, with more of its names.
    repeats = np.logical_and.reduce(
        [flags(pc.equal(grid.columns[c], head[top][c])) for c in list(hours)[1:6]]
    )
    names = [next(filter(None, column.filter(repeats).to_pylist()), "") for column in labels]
    if names and not names[0] and not any(is_date_or_count(row[0]) for row in head[top + 1 :]):
        names[0] = "location"
    is_data = np.logical_or.reduce([filled(grid.columns[column]) for column in hours]) & ~repeats
    rows = np.flatnonzero(is_data[top:]) + top
    each, which = np.repeat(rows, len(hours)), np.tile(np.arange(len(hours)), len(rows))
    values = pa.concat_arrays([grid.columns[column] for column in hours]).take(which * len(is_data) + each)
    stamps = _STAMPS.get(squash(re.sub(r"\d", "", head[top][len(labels)])), "hour")
    return Sheet(
        name=grid.name,
        headers=[parse_header(header) for header in (*names, stamps, "hourly value")],
        columns=[*(column.take(each) for column in labels), pa.array(hours.values()).take(which), values],
        lines=grid.lines[each],
        overlong=np.zeros(len(each), bool),
        title=" ".join(cell for row in head[:top] for cell in row if cell),
        footer=footer_of([column[top:] for column in grid.columns], head[top]),
        point_is_decimal=grid.point_is_decimal,
    )


def _hours(row: tuple[str, ...]) -> dict[int, str]:
    """The columns of a header that counts through a day, each with its hour; else nothing."""
    numbered = {
        column: match[2] for column, cell in enumerate(row) if (match := _NUMBERED_HOUR.fullmatch(cell))
    }
    numbers = list(dict.fromkeys(map(int, numbered.values())))
    if (
        len(numbers) >= 23
        and numbers[0] <= 1
        and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    ):
        return {} if any(map(is_date, row)) else numbered
    times = {
        column: cell
        for column, cell in enumerate(row)
        if re.search(r"\d[:-]\d|\d - \d", cell) and is_time_of_day(cell)
    }
    return times if len(set(times.values())) >= 23 and not any(map(is_date, row)) else {}
