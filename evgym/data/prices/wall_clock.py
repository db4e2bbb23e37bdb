"""Offsets for price stamps that carry none, through the days of 23 and 25 hours."""

from __future__ import annotations

from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np

from evgym.data.reader.clocks import DAY_MS, HOUR_MS, offsets_on_wall
from evgym.data.reader.hints import column_setting, setting
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.stamps import Stamps, may_lack_am_and_pm
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Bools, Ints

_HALF_DAY_MS = 12 * HOUR_MS


def close_days(stamps: Stamps) -> None:
    """Where each date runs from 01:00 through 23:00 to 00:00, that last stamp is 24:00."""
    if not (np.diff(stamps.time)[np.diff(stamps.day) == 0] <= HOUR_MS - DAY_MS).any():
        return
    rows = np.flatnonzero(stamps.has_date)
    # Rows of one time, for several locations or products, count once.
    distinct = rows[np.append(True, np.diff(stamps.wall[rows]) != 0)] if len(rows) else rows
    day, time = stamps.day[distinct], stamps.time[distinct]
    same_day = np.diff(day) == 0
    closing = np.append(False, same_day & (time[:-1] >= DAY_MS - HOUR_MS))[time == 0]
    is_last = np.append(~same_day, True)[time == 0]
    out_of_order = (same_day & (np.diff(time) < 0) & (time[1:] > 0)).sum()
    if closing.all() and is_last.any() and out_of_order <= 0.05 * len(time):
        stamps.time[stamps.has_date & (stamps.time == 0)] = DAY_MS
        notice("00:00 comes last within each date, so it is read as 24:00, the end of that day.")


def restore_afternoons(sheet: Sheet, column: int, stamps: Stamps) -> None:
    """On a 12-hour clock without AM and PM, each date runs twice from 12:00 through 01:00 to 11:59."""
    rows = np.flatnonzero(stamps.has_date)
    if not may_lack_am_and_pm(stamps.time[rows]):
        return
    day, time = stamps.day[rows], stamps.time[rows] % _HALF_DAY_MS
    walls, counts = np.unique(day + time, return_counts=True)
    if len(np.unique(walls[counts > 1] // HOUR_MS)) < 3:
        return
    begins = np.append(True, np.diff(day) != 0)
    turns = np.cumsum(np.append(False, np.diff(time) < 0) & ~begins)
    half = turns - turns[begins][np.cumsum(begins) - 1]
    halves = half[np.append(begins[1:], True)] + 1
    # Only the last date may stop at noon, and only the first may start after 01:00.
    if (
        (np.diff(day) < 0).any()
        or halves.max() > 2
        or (halves[:-1] < 2).any()
        or not (time < HOUR_MS)[begins][-1]
        or halves[0] < 2
    ):
        raise InputError(
            f"{sheet.cell(rows[np.argmax(day + time == walls[counts > 1][0])], column)} comes twice, and no time is "
            "after 12:59. If this is a 12-hour clock, export AM and PM too; if the rows are for different locations, "
            f"name their column with {column_setting('node')}."
        )
    stamps.time[rows] = time + half * _HALF_DAY_MS
    notice(
        f"{sheet.name} has a 12-hour clock without AM and PM, so the order of its rows tells the afternoons."
    )


def offsets_of(
    sheet: Sheet, column: int, stamps: Stamps, zone: tzinfo, priced: Bools, at_end: bool, step: int | None
) -> tuple[Bools, Ints]:
    """The rows whose time exists, and every row's offset.

    It is an error if a `priced` row's time does not. `step` is the length of numbered periods.
    """
    usable, offsets = stamps.has_date.copy(), stamps.offset.copy()
    rows = np.flatnonzero(usable & ~stamps.has_offset)
    wall = stamps.wall[rows]
    before, after = offsets_on_wall(zone, wall)
    skipped = before < after
    if at_end:
        before, after, skipped = _for_ends(zone, wall, before, after, stamps.repeated[rows])
    if step:
        elapsed, at_midnight = _elapsed_days(
            zone, stamps.day[rows], stamps.time[rows] + (0 if at_end else step), step
        )
        before, after = np.where(elapsed, at_midnight, before), np.where(elapsed, at_midnight, after)
        skipped &= ~elapsed
        beyond = ~elapsed & (stamps.time[rows] + (0 if at_end else step) > DAY_MS)
        skipped |= beyond
    if (skipped & priced[rows]).any():
        raise InputError(
            f"{sheet.cell(rows[np.argmax(skipped & priced[rows])], column)} has a price, but that time does "
            f"not exist in {zone}. A file that keeps one offset all year needs a fixed zone, as in "
            f"{setting('timezone', 'UTC+1')}."
        )
    usable[rows[skipped]] = False
    twice = np.flatnonzero(before > after)
    if len(twice):
        flagged = stamps.repeated[rows]
        # A flag that is up in other hours too marks summer time, which is the first pass.
        second = twice[_second_time(sheet, wall, twice, flagged[twice] ^ np.delete(flagged, twice).any())]
        before[second] = after[second]
    offsets[rows] = before
    return usable, offsets


def _for_ends(
    zone: tzinfo, wall: Ints, before: Ints, after: Ints, repeated: Bools
) -> tuple[Ints, Ints, Bools]:
    """The instant of a change is stamped by the old clock in some files, and by the new in others."""
    just_before, just_after = offsets_on_wall(zone, wall - 1)
    closing = wall[(just_before > just_after) & (before == after)]
    opening = wall[(just_before == just_after) & (before > after)]
    repeats = [len(stamps) - len(np.unique(stamps)) for stamps in (closing, opening)]
    old_clock = ((just_before > just_after) | (before > after)) & (repeated.any() or repeats[0] >= repeats[1])
    skipped = (before < after) & (just_before < just_after)
    return np.where(old_clock, just_before, before), np.where(old_clock, just_after, after), skipped


def _elapsed_days(zone: tzinfo, day: Ints, end: Ints, step: int) -> tuple[Bools, Ints]:
    """Rows of the days whose periods count from midnight, 1 to 23 or 1 to 25, and midnight's offset."""
    at_midnight = offsets_on_wall(zone, day)[0]
    length = DAY_MS + at_midnight - offsets_on_wall(zone, day + DAY_MS)[0]
    elapsed = np.zeros(len(day), bool)
    for changing in np.unique(day[length != DAY_MS]):
        rows = day == changing
        ends = np.unique(end[rows])
        elapsed[rows] = ends[-1] == length[rows][0] and (ends[-1] > DAY_MS or len(ends) * step == ends[-1])
    if (elapsed & (length > DAY_MS) & (step == HOUR_MS)).any():
        notice("On a day of 25 numbered hours, the numbers are taken to count the hours since midnight.")
    return elapsed, at_midnight


def _second_time(sheet: Sheet, wall: Ints, twice: Ints, repeated: Bools) -> Bools:
    """Which rows of autumn's repeated hour are the second: by their flag, or else by their order."""
    if repeated.any():
        return repeated
    steps = np.diff(wall)
    forward, backward = int((steps > 0).sum()), int((steps < 0).sum())
    if min(forward, backward) > 0.1 * len(steps):
        notice(
            f"{sheet.name} is unsorted and does not mark autumn's repeated hour. "
            "Of two rows with the same time, the upper is taken as the earlier."
        )
    newest_first = backward > 9 * forward
    order = np.lexsort((-twice if newest_first else twice, wall[twice]))
    sorted_wall = wall[twice][order]
    second = np.empty(len(twice), bool)
    second[order] = (np.arange(len(twice)) - np.searchsorted(sorted_wall, sorted_wall)) % 2 == 1
    return second
