"""Times that have no column of their own, given one; and the price table in a file of several."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from evgym.data.prices import names
from evgym.data.reader.grids import Grid
from evgym.data.reader.headers import squash
from evgym.data.reader.hints import listing, quoted
from evgym.data.reader.sheet import Sheet, flags
from evgym.data.reader.spellings import is_date, is_date_or_count
from evgym.errors import InputError, notice

_BLOCK = r"(?i)^(?P<way>negpos|pos|neg)[_ ](?P<first>\d\d?\d?)(?:[_-](?P<last>\d\d?))?$"
_DATE_IN_TEXT = re.compile(
    r"\b(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[./]\d\d?[./]\d\d"
    r"|\d\d?\w{0,2}[-. ]+[^\W\d]{3,10}[-., ]+\d{4}|[^\W\d]{3,10}\.? \d\d?\w{0,2},? \d{4})(?!\d)"
)
_OF_DELIVERY = r"(?i)deliver|operating|market da(y|te)|liefer|livra|entrega|consegna|lever"
_OF_FILE = r"(?i)publi|creat|genera|export|updat|print|download|retriev|as of|issued|erstellt|stand|emisi|run"


def price_records(grid: Grid) -> Grid:
    """AEMO puts several tables in a file, each an I row of names above D rows that repeat its first cells."""
    if len(grid.columns) < 5 or not {"I", "D"} <= set(grid.columns[0][:100].to_pylist()):
        return grid
    tops = np.flatnonzero(flags(pc.equal(grid.columns[0], "I")))
    rows = zip(*(column.take(tops).to_pylist() for column in grid.columns), strict=True)
    top, names_row = next(((top, row) for top, row in zip(tops, rows, strict=True) if "RRP" in row), (0, ()))
    if not names_row:
        return grid
    kept = np.logical_and.reduce([flags(pc.equal(grid.columns[i], names_row[i])) for i in (1, 2, 3)])
    kept[:top] = False
    return replace(grid, columns=[c.filter(kept) for c in grid.columns], lines=grid.lines[kept], widths=())


def with_date_column(sheet: Sheet) -> Sheet:
    """Year, month and day in columns of their own become one column."""
    parts = [sheet.find(name) for name in ("year|ano|jahr", "month|mes|monat", "day|dia|tag")]
    found = [sheet.columns[part] for part in parts if part is not None]
    return sheet if len(found) < 3 else sheet.with_column("date", pc.binary_join_element_wise(*found, "-"))


def with_block_column(sheet: Sheet) -> Sheet:
    """A cell such as POS_00_04 becomes a direction and a span of hours. POS_001 numbers a quarter-hour."""
    columns = range(min(len(sheet.headers), 20))
    column = next((c for c in columns if sheet.looks_like(c, re.compile(_BLOCK).match)), None)
    if column is None:
        return sheet
    first, last = sheet.find("datefrom"), sheet.find("dateto")
    parts = pc.extract_regex(sheet.columns[column], _BLOCK)
    if first is not None and last is not None:
        longer = flags(pc.not_equal(sheet.columns[first], sheet.columns[last])) & flags(parts.is_valid())
        if longer.any():
            raise InputError(
                f"{sheet.place(np.argmax(longer))} stands for several days, and prices must be for a day or less. "
                "Download a later period."
            )
    way, start, end = (
        pc.if_else(parts.is_valid(), parts.field(name), "") for name in ("way", "first", "last")
    )
    ways = pc.if_else(parts.is_valid(), way, sheet.columns[column])
    sheet = replace(sheet, columns=[ways if c == column else cells for c, cells in enumerate(sheet.columns)])
    if not flags(pc.utf8_is_digit(end)).any():
        return sheet.with_column("quarter hour of day", start)
    return sheet.with_column("start", pc.binary_join_element_wise(start, end, "-"))


def with_title_date(sheet: Sheet) -> Sheet:
    """A table of one day may have its date only above it."""
    days = [match for match in _DATE_IN_TEXT.finditer(sheet.title[:2000]) if is_date(match[0])]
    if not days or sheet.find(names.HOUR, names.PART_OF_HOUR) is None:
        return sheet
    for column, header in enumerate(sheet.headers[:60]):
        is_named = header.matches(f"{names.HOUR}|{names.DATE}|")
        if not header.matches(names.NOT_DELIVERY) and sheet.looks_like(
            column, is_date_or_count if is_named else is_date
        ):
            return sheet
    ends = [0, *(match.end() for match in days)]
    before = [
        (sheet.title[start : match.start()][-30:], match[0]) for start, match in zip(ends, days, strict=False)
    ]
    stated = [
        day for lead, day in before if re.search(_OF_DELIVERY, lead) and not re.search(_OF_FILE, lead[-15:])
    ]
    found = list(dict.fromkeys(stated or [day for lead, day in before if not re.search(_OF_FILE, lead)]))
    if len({squash(day) for day in found}) > 1:
        raise InputError(
            f"{sheet.name} has no column of dates, and its title has several: {listing(found)}. Add such a column."
        )
    if not found:
        return sheet
    if not stated:
        notice(
            f"{sheet.name} has no column of dates, so the day is taken from its title: {quoted(found[0])}."
        )
    dates = pc.if_else(
        pc.match_substring_regex(sheet.columns[sheet.find(names.HOUR, names.PART_OF_HOUR)], r"\d"),
        found[0],
        pa.scalar(""),
    )
    return sheet.with_column("date", dates)
