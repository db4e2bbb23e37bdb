"""A session's energy, highest power and battery size, in kWh and kW."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.data.reader.headers import parse_header
from evgym.data.reader.hints import Hints, quoted, setting
from evgym.data.reader.numbers import read_numbers
from evgym.data.reader.sheet import Sheet
from evgym.data.sessions import formats
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Floats

# Any fleet's median energy in kWh, and its median power in kW, lie in this range. It is narrower than a
# factor of 1,000, so at most one unit fits.
_USUAL = (0.5, 200.0)


def energies_kwh(sheet: Sheet, column: int, hints: Hints) -> Floats:
    values, scale = _read(sheet, column, hints, hints.energy_unit, sheet.find(formats.UNIT))
    subject = f"{quoted(sheet.headers[column].text)} in {sheet.name}"
    remedy = f"set {setting('energy_unit', 'kWh')}, or Wh or MWh."
    if not _infer_unit(values, scale, "kWh", subject, remedy):
        raise InputError(f"{subject} has no unit, and its median of {_median(values):,g} fits none: {remedy}")
    energies = _scaled(values, scale)
    if _median(energies) > 1000:
        raise InputError(
            f"{subject} has a median of {_median(energies):,g} kWh, which no vehicle takes. Correct its unit."
        )
    if _median(energies) < 0.1:
        notice(f"{subject} has a median of only {_median(energies):g} kWh. Check its unit.")
    return energies


def ratings(sheet: Sheet, column: int | None, hints: Hints, unit: str) -> Floats:
    """An optional column: NaN where it is absent, unreadable or not positive."""
    if column is None:
        return np.full(len(sheet), np.nan)
    values, scale = _read(sheet, column, hints, None)
    subject, remedy = f"{quoted(sheet.headers[column].text)} in {sheet.name}", "put the unit in its header."
    if not _infer_unit(values, scale, unit, subject, remedy):
        notice(f"{subject} has no unit and is not read: {remedy}")
        return np.full(len(sheet), np.nan)
    return np.where(values > 0, _scaled(values, scale), np.nan)


def _read(
    sheet: Sheet, column: int, hints: Hints, given: str | None, unit_column: int | None = None
) -> tuple[Floats, Floats]:
    """The numbers, and each one's factor by its cell's unit, the header's, its row's or the user's; or NaN."""
    numbers = read_numbers(sheet, column, hints, small=sheet.headers[column].measure in ("kwh", "kw"))
    values = numbers.values.copy()
    scale = np.full(len(sheet), sheet.headers[column].kilo or parse_header(given or "").kilo or np.nan)
    if unit_column is not None and not sheet.headers[column].kilo:
        for cell in sheet.distinct(unit_column)[:20]:
            if (beside := parse_header(cell)).measure.endswith("wh") and not beside.key:
                scale[sheet.rows_with(unit_column, [cell])] = beside.kilo
    for written, rows in numbers.units:
        if written.kilo:
            scale[rows] = written.kilo
        else:
            values[rows] = np.nan
    return values, scale


def _infer_unit(values: Floats, scale: Floats, unit: str, subject: str, remedy: str) -> bool:
    """Fill in the missing factors from the size of the values. False if no unit fits."""
    bare = np.isnan(scale) & (values > 0)
    median = _median(values[bare])
    for name, kilo in ((unit, 1.0), (unit.removeprefix("k"), 1e-3)):
        if _USUAL[0] <= median * kilo <= _USUAL[1]:
            scale[bare] = kilo
            notice(
                f"{subject} has no unit; as its median is {median:,g}, it is read in {name}. To change that, "
                f"{remedy}"
            )
            return True
    return not bare.any()


def _median(values: Floats) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else np.nan


def _scaled(values: Floats, scale: Floats) -> Floats:
    return np.where(np.isnan(scale) | (scale == 1), values, np.round(values * scale, 9))
