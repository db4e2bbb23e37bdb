"""Intervals of any length, from any number of files, as one mean for each hour."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from evgym.data.reader.clocks import HOUR_MS
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Bools, Floats, Ints

LEAST_COVER = 0.75
_WHOLE = 0.99
# Prices are published to the cent, so an hourly price may differ by half of one from the mean of its parts.
_ROUNDING = 0.00501


@dataclass(frozen=True)
class Intervals:
    start: Ints
    length: Ints
    value: Floats
    origin: Ints
    """A number from which the caller can tell the file and the line."""

    def take(self, rows: Ints | Bools) -> Intervals:
        return Intervals(self.start[rows], self.length[rows], self.value[rows], self.origin[rows])


@dataclass(frozen=True)
class Averager:
    """Averages one product over `hours` consecutive hours from `first`."""

    product: str
    first: int
    hours: int
    place: Callable[[int], str]

    def means(self, intervals: Intervals) -> Floats:
        """NaN for hours of which less than `LEAST_COVER` has a value."""
        if (np.diff(intervals.start) <= 0).any():
            intervals = self._without_repeats(
                intervals.take(np.lexsort((-intervals.length, intervals.start)))
            )
        mean, cover = self._layered(intervals)
        enough = cover >= LEAST_COVER - 1e-9
        short, partial = int(((cover > 0) & ~enough).sum()), int((enough & (cover < _WHOLE)).sum())
        if short or partial:
            notice(
                f"{self.product}: of the hours that are only partly covered, {partial:,} have three quarters "
                f"or more and take the mean of that part; {short:,} have less and are gaps."
            )
        return np.where(enough, mean, np.nan)

    def _without_repeats(self, intervals: Intervals) -> Intervals:
        repeat = (np.diff(intervals.start) == 0) & (np.diff(intervals.length) == 0)
        clash = repeat & ~np.isclose(intervals.value[1:], intervals.value[:-1], rtol=1e-9, atol=1e-4)
        if clash.any():
            row = int(np.argmax(clash))
            raise self._disagreement(
                intervals.start[row], intervals.value[row : row + 2], intervals.origin[row : row + 2]
            )
        return intervals.take(np.append(True, ~repeat))

    def _layered(self, intervals: Intervals) -> tuple[Floats, Floats]:
        """Each hour's mean and covered share. Intervals that lie inside longer ones must agree with them."""
        end = intervals.start + intervals.length
        reach = np.append(intervals.start[:1], np.maximum.accumulate(end)[:-1])
        inside = intervals.start < reach
        if not inside.any():
            return self._spread(intervals)
        if (end > reach)[inside].any():
            row = int(np.argmax(inside & (end > reach)))
            raise InputError(
                f"The {self.product} interval at {self.place(int(intervals.origin[row]))} overlaps part of "
                f"the one at {self.place(int(intervals.origin[row - 1]))}. Check their times, or remove one."
            )
        outer, inner = intervals.take(~inside), intervals.take(inside)
        (mean, cover), (fine, fine_cover) = self._spread(outer), self._layered(inner)
        comparable = (fine_cover > 0) & (fine_cover >= cover - 1e-9)
        clash = comparable & (np.abs(mean - fine) > _ROUNDING)
        if clash.any():
            hour = int(np.argmax(clash))
            start = self.first + hour * HOUR_MS
            origins = [part.origin[np.argmax(part.start + part.length > start)] for part in (outer, inner)]
            raise self._disagreement(start, np.array([mean[hour], fine[hour]]), np.array(origins))
        return np.where(comparable, fine, mean), cover

    def _spread(self, intervals: Intervals) -> tuple[Floats, Floats]:
        start, length, value = intervals.start - self.first, intervals.length, intervals.value
        hour = start // HOUR_MS
        pieces = (start + length - 1) // HOUR_MS - hour + 1
        if (pieces > 1).any():
            if ((pieces > 1) & (length == HOUR_MS)).any():
                notice(
                    f"{self.product}: hourly values do not start on the local hour, so each is shared "
                    "between two hours. Check the time zone."
                )
            row = np.repeat(np.arange(len(start)), pieces)
            hour = hour[row] + np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]
            length = np.minimum((start + length)[row], (hour + 1) * HOUR_MS) - np.maximum(
                start[row], hour * HOUR_MS
            )
            value = value[row]
        share = length / HOUR_MS
        cover = np.asarray(np.bincount(hour, share, self.hours), np.float64)
        mean = np.bincount(hour, share * value, self.hours) / np.where(cover > 0, cover, 1)
        # Rounding removes the noise of the sum; a price for a whole hour stays as it is written.
        return np.where(np.bincount(hour, share < 1, self.hours) > 0, mean.round(9) + 0.0, mean), cover

    def _disagreement(self, start: int, values: Floats, origins: Ints) -> InputError:
        when = datetime.fromtimestamp(start / 1000, UTC)
        first, second = (f"{v:.10g} ({self.place(int(o))})" for v, o in zip(values, origins, strict=True))
        return InputError(
            f"Two values of {self.product} overlap at {when:%Y-%m-%d %H:%M} UTC and disagree: {first} and "
            f"{second}. Remove one; if they are for different locations, name their column with --column "
            "node=HEADER."
        )
