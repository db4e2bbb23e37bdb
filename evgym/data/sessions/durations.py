"""How long each stay lasts, where a log gives that in place of its end."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

import numpy as np

from evgym.data.reader.clocks import DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS
from evgym.data.reader.headers import words
from evgym.data.reader.hints import Hints, quoted
from evgym.data.reader.numbers import read_numbers
from evgym.data.reader.sheet import Sheet
from evgym.errors import InputError

if TYPE_CHECKING:
    from evgym.arrays import Floats

_UNITS = {
    "d|days?|tage?": DAY_MS,
    "h|hrs?|hours?|std|stunden?|heures?|horas?|ore|uur|timer|timmar": HOUR_MS,
    "m|mins?|minut[a-z]*": MINUTE_MS,
    "s|secs?|sek|se[ckg][ou]nd[a-z]*": SECOND_MS,
    "ms|milliseconds?": 1,
}
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |d ?|[.:](?=\d+:\d+:)))?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_PART = r"(\d+(?:[.,]\d+)?) ?([a-z]*)"


def durations_ms(sheet: Sheet, column: int, hints: Hints) -> Floats:
    """From 26:30:00, 1 day 02:30, 2h 30m, PT2H30M, or a number whose unit is in the header. Else NaN."""
    header = sheet.headers[column]
    name = words(header.text)
    if not sheet.looks_like(column, re.compile(r"[\d.,]+").fullmatch):
        cells = sheet.columns[column].dictionary_encode()
        in_minutes = re.search(r"(?<!hh )\bmm ss", name) is not None
        lengths = [_spelt(cell.lower(), in_minutes) for cell in cells.dictionary.to_pylist()]
        return np.array(lengths)[cells.indices.to_numpy()]
    unit = next(filter(None, map(_unit, reversed(name.split()))), None)
    if unit is None:
        raise InputError(
            f"The duration {quoted(header.text)} in {sheet.name} has no unit. Add (h), (min) or (s) to its header."
        )
    return read_numbers(sheet, column, hints, small=unit >= HOUR_MS).values * unit


def _unit(word: str) -> int | None:
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, word)), None)


def _spelt(cell: str, in_minutes: bool) -> float:
    if len(cell) > 60:
        return np.nan
    # A workbook shows a duration of over a day as a date in January 1900.
    cell = re.sub(r"^1900-01-(\d\d) ", r"\1d", cell)
    if clock := _CLOCK.fullmatch(cell):
        days, hours, minutes, seconds = (float(part or 0) for part in clock.groups())
        length = days * DAY_MS + hours * HOUR_MS + minutes * MINUTE_MS + seconds * SECOND_MS
        return length / 60 if in_minutes and clock[4] is None else length
    cell = re.sub(r"^pt?|(?<=d)t(?=\d)", "", cell)
    parts = re.findall(_PART, cell)
    if not parts or re.sub(_PART, "", cell).strip(" ,.:"):
        return np.nan
    units = [_unit(word) for _, word in parts]
    if units[-2:] == [HOUR_MS, None] and not parts[-1][1]:  # 2h30
        units[-1] = MINUTE_MS
    return sum(
        float(n.replace(",", ".")) * (unit or np.nan) for (n, _), unit in zip(parts, units, strict=True)
    )
