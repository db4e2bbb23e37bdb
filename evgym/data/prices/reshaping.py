"""Times that have no column of their own, given one; and the price table in a file of several."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from evgym.data.prices import names
from evgym.data.reader.grids import Grid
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
    """AEMO puts several tables in a file, each an I row of names above D rows of data."""
    if len(grid.columns) < 5 or not {"I", "D"} <= set(grid.columns[0][:100].to_pylist()):
        return grid
    is_top = flags(pc.equal(grid.columns[0], "I"))
    tops = list(zip(*(column.filter(is_top).to_pylist() for column in grid.columns), strict=True))
    header = next((row for row in tops if "RRP" in row), None)
    if header is None:
        return grid
    kept = np.array([False, *(row == header for row in tops)])[np.cumsum(is_top)]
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
    hours, (days, is_stated) = sheet.find(names.HOUR, names.PART_OF_HOUR), _delivery_days(sheet.title[:2000])
    if hours is None or not days or any(_holds_dates(sheet, c) for c in range(min(len(sheet.headers), 60))):
        return sheet
    if len(days) > 1:
        raise InputError(
            f"{sheet.name} has no column of dates, and its title has several: {listing(days)}. Add such a column."
        )
    if not is_stated:
        notice(f"{sheet.name} has no column of dates, so the day is taken from its title: {quoted(days[0])}.")
    is_timed = pc.match_substring_regex(sheet.columns[hours], r"^\D{0,8}\d")
    return sheet.with_column("date", pc.if_else(is_timed, days[0], ""))


def _holds_dates(sheet: Sheet, column: int) -> bool:
    header = sheet.headers[column]
    test = is_date_or_count if header.matches(f"{names.HOUR}|") else is_date
    if header.matches(names.DATE):
        return bool(sheet.sample(column))
    return not header.matches(names.NOT_DELIVERY) and sheet.looks_like(column, test)


def _delivery_days(title: str) -> tuple[list[str], bool]:
    """The dates that a title calls those of delivery; or else, with False, all but those of the file itself."""
    stated, others, start = [], [], 0
    for day in _DATE_IN_TEXT.finditer(title):
        if is_date(day[0]):
            lead, start = title[start : day.start()][-30:], day.end()
            if re.search(_OF_DELIVERY, lead) and not re.search(_OF_FILE, lead[-15:]):
                stated.append(day[0])
            elif not re.search(_OF_FILE, lead):
                others.append(day[0])
    return list(dict.fromkeys(stated or others)), bool(stated)
