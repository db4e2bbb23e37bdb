"""Dates whose day and month were swapped wherever that gives a date, that is, up to the 12th."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.data.reader.clocks import DAY_MS
from evgym.data.reader.hints import setting
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.stamps import Stamps
from evgym.errors import notice

if TYPE_CHECKING:
    from evgym.arrays import Ints


def swapped(midnights: Ints) -> Ints:
    """Each date up to the 12th with its day and month exchanged. Later ones stay."""
    dates = (midnights // DAY_MS).astype("M8[D]")
    months, years = dates.astype("M8[M]"), dates.astype("M8[Y]")
    day, month = (dates - months).astype(int), (months - years).astype(int)
    other = (years.astype("M8[M]") + day).astype("M8[D]") + month
    return np.where(day < 12, other.astype(np.int64) * DAY_MS, midnights)


def seems_swapped(stamps: Stamps, sheet: Sheet) -> bool:
    """Whether swapping back puts scattered rows in order, or joins scattered days to the later ones."""
    days = stamps.day[stamps.has_date]
    days = days[np.diff(days, prepend=0) != 0]
    other = swapped(days)
    if len(np.unique(days[days != other])) < 3:
        return False
    steps = np.diff([days, other])
    travel, turns = np.abs(steps).sum(axis=1), np.minimum((steps > 0).sum(axis=1), (steps < 0).sum(axis=1))
    runs = [1 + int((np.diff(np.unique(one)) > DAY_MS).sum()) for one in (days, other)]
    if runs[1] == 1 and runs[0] > 2:
        # Without a day after the 12th, these may be the first days of each month.
        if np.ptp(other) >= 12 * DAY_MS:
            return True
        notice(
            f"The dates in {sheet.name} lie months apart, and would be consecutive with day and month swapped."
        )
    is_tidier = 3 * travel[1] < travel[0] and 2 * turns[1] < turns[0] and runs[1] <= runs[0]
    return bool(is_tidier) and len(np.unique(days)) >= 6


def swap_back(stamps: Stamps, sheet: Sheet, column: int) -> None:
    right = np.where(stamps.has_date, swapped(stamps.day), stamps.day)
    row = np.argmax(right != stamps.day)
    notice(
        f"{sheet.cell(row, column)} is read as {np.datetime64(int(right[row] // DAY_MS), 'D')}: the other dates "
        "show that day and month are swapped up to the 12th. To read them as written, set "
        f"{setting('date_order', 'ymd')}."
    )
    stamps.day = right
