"""A price table cut into episodes, each with the forecast that could have been made before it."""

import datetime
import functools
import math
import zoneinfo
from collections.abc import Collection
from typing import Any, Self

import numpy as np

from evgym.arrays import Floats, Ints, Seeds
from evgym.data.tables import CAPACITY, DEPLOYED, ENERGY, HOUR, PRICE_COLUMNS, PriceTable
from evgym.errors import InputError, notice
from evgym.uncertainty import forecast
from evgym.uncertainty.generator import Generator
from evgym.uncertainty.split import DAY, Split, SplitDates, is_weekend, split_span

ENERGY_DA, ENERGY_RT, REG_UP, REG_DOWN, SPIN, NON_SPIN, UP_DEPLOYED, DOWN_DEPLOYED, SPIN_DEPLOYED = range(9)
NEXT = "next"
_zones = functools.cache(zoneinfo.available_timezones)


class NoEpisodeError(InputError):
    """A split holds no whole episode."""


class History:
    """The usable days of one split. It never changes, so simulations share it.

    Days are numbered from 0 to `days − 1`. One more, numbered `days` and named "next", follows the end of
    the data. It is for planning: its realised prices are only its forecast.
    """

    def __init__(
        self,
        table: PriceTable,
        generator: Generator,
        uses: Collection[str],
        split: Split,
        split_dates: SplitDates | None,
        start_hour: int,
        hours: int = 24,
    ) -> None:
        self.split, self.hours, self.currency = split, hours, table.currency
        self.traded = {name: name in uses and name in table.columns for name in CAPACITY}
        """Capacity products without prices are not traded."""
        values = _complete(table, generator, uses)
        whole = np.flatnonzero(np.isfinite(values).all(axis=1))
        if len(whole) == 0:
            names = ", ".join(name for name in table.columns if name in uses)
            raise InputError(f"No hour has all of {names}. Give price files that cover the same period.")

        rows, padding = whole[-1] + 1, hours + 48
        self.values: Floats = np.vstack([values[:rows], np.full((padding, values.shape[1]), np.nan)])
        """[row, column], in the order of `PRICE_COLUMNS`; 0 for what is not used."""
        self.time: Ints = table.time[0] + HOUR * np.arange(rows + padding)
        self.offset: Ints = np.append(table.offset[:rows], np.full(padding, table.offset[rows - 1]))
        if table.zone and table.zone in _zones():
            zone = zoneinfo.ZoneInfo(table.zone)
            later = (datetime.datetime.fromtimestamp(time, zone) for time in self.time[rows:].tolist())
            self.offset[rows:] = [
                (stamp.utcoffset() or datetime.timedelta()).total_seconds() for stamp in later
            ]
        local = self.time + self.offset
        if len(values) - rows > 48:
            notice(
                f"The prices' last {(len(values) - rows) // 24} days lack a column that is needed, and are left out."
            )

        # A day starts at its first hour from `start_hour` on, which also serves when clocks skip that hour.
        day = (local - start_hour * HOUR) // DAY
        starts = np.flatnonzero(np.diff(day, prepend=(local[0] - (start_hour + 1) * HOUR) // DAY) > 0)
        starts = starts[(starts >= whole[0]) & (starts + max(hours, 24) <= len(local))]
        gaps = np.cumsum(np.append(0, ~np.isfinite(self.values).all(axis=1)))
        self._past_starts = starts[gaps[starts + 24] == gaps[starts]]

        first, end = split_span(local[whole[0]], local[rows - 1] + HOUR, split, split_dates)
        inside = (local[starts] >= first) & (local[starts + hours - 1] < end) & (starts + hours <= rows)
        unbroken = gaps[starts + hours] == gaps[starts]
        earlier = np.searchsorted(self._past_starts, starts - 24, side="right")
        usable = inside & unbroken & (earlier >= forecast.FEWEST_DAYS)
        self.days = int(usable.sum())
        self.skipped = int((inside & ~unbroken).sum())
        """Episodes left out because they touch a gap."""
        if self.days == 0:
            raise NoEpisodeError(
                f"Too little history: the prices hold {len(self._past_starts)} whole days, which leaves no "
                f"{hours}-hour episode in the {split} split, as each needs {forecast.FEWEST_DAYS} earlier days "
                "for its forecast. Give a longer history or other split_dates, or fit a world with `evgym fit`."
            )
        if self.skipped:
            notice(f"{self.skipped} episodes of the {split} split touch a gap in the prices and are skipped.")

        usable[np.searchsorted(starts, rows)] = True
        self.starts: Ints = starts[usable]
        """Each day's first row."""
        self.dates = day[self.starts].astype("datetime64[D]")
        self.weekend: Ints = is_weekend(day[self.starts]).astype(np.int64)
        self._last = earlier[usable]
        self.forecast: Floats = forecast.forecast(self.values, self._past_starts, self._last)
        """[day, hour, column] for the day's first 24 hours."""
        self.values[self.starts[-1] :][:hours] = self.forecast[-1][np.arange(hours) % 24]
        # Consecutive seeds then spread over the split, and repeat no day before all have been used.
        self._stride = next(k for k in range(round(0.618 * self.days), 2**31) if math.gcd(k, self.days) == 1)

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def choose(self, seeds: Seeds, day: str | None) -> Ints:
        """The days of episodes with these seeds, unless one is named."""
        if day is not None:
            return np.full(len(seeds), self.find(day))
        return (seeds % np.uint64(self.days)).astype(np.int64) * self._stride % self.days

    def find(self, day: str) -> int:
        if day == NEXT:
            return self.days
        try:
            date = np.datetime64(datetime.datetime.fromisoformat(day).date())
        except ValueError:
            raise InputError(f"{day!r} is not a day. Write it as YYYY-MM-DD.") from None
        found = np.flatnonzero(self.dates == date)
        if len(found) == 0:
            remedy = "" if self.split == "all" else ' Choose one of those, or set split="all".'
            raise InputError(
                f"No episode starts on {date}: the {self.split} split has whole days with enough history from "
                f"{self.dates[0]} to {self.dates[-2]}, gaps aside.{remedy}"
            )
        return int(found[0])

    def realised(self, day: int) -> Floats:
        """[hour, column] as it happened."""
        return self.values[self.starts[day] :][: self.hours].copy()

    def past(self, day: int) -> Floats:
        """[day, hour, column] of the whole days that the forecast rests on, oldest first."""
        return self.whole_past(day)[-forecast.WINDOW_DAYS :].copy()

    def whole_past(self, day: int) -> Floats:
        """[day, hour, column] of every whole day before an episode, oldest first. It is read-only."""
        return self._whole_days[: self._last[day]]

    @functools.cached_property
    def _whole_days(self) -> Floats:
        days = self.values[self._past_starts[:, None] + np.arange(24)]
        days.flags.writeable = False
        return days

    def clock(self, day: int | Ints) -> Ints:
        """The local hour, from 0 to 23, of each of the day's hours."""
        rows = self.starts[day, None] + np.arange(self.hours)
        return (self.time[rows] + self.offset[rows]) // HOUR % 24

    def stamps(self, day: int) -> list[str]:
        """The day's hours as ISO 8601 on the local clock."""
        rows = self.starts[day] + np.arange(self.hours)
        zones = [datetime.timezone(datetime.timedelta(seconds=int(self.offset[row]))) for row in rows]
        times = zip(self.time[rows].tolist(), zones, strict=True)
        return [datetime.datetime.fromtimestamp(time, zone).isoformat() for time, zone in times]


def _complete(table: PriceTable, generator: Generator, uses: Collection[str]) -> Floats:
    """All columns as one array, with stand-ins for those that the table lacks."""
    columns = dict(table.columns)
    energy = [name for name in ENERGY if name in columns]
    if not energy:
        raise InputError(
            f"The prices have no energy_da or energy_rt column, only {', '.join(columns)}. "
            "Add a file with energy prices."
        )
    if len(energy) == 1:
        notice(f"The prices have only {energy[0]}, so it serves as the day-ahead and the real-time price.")
        columns |= dict.fromkeys(ENERGY, columns[energy[0]])
    if untraded := [name for name in CAPACITY if name in uses and name not in columns]:
        notice(f"Not traded, for lack of prices: {', '.join(untraded)}.")

    needed = [name for name in DEPLOYED if name in uses and name.removesuffix("_deployed") in columns]
    blank = np.full(len(table.time), np.nan)
    if lacking := [name for name in needed if np.isnan(columns.get(name, blank)).any()]:
        notice(f"Drawn from the generator where the prices lack them: {', '.join(lacking)}.")
        drawn = generator.deployments(table.time)
        for name in lacking:
            given = columns.get(name, blank)
            columns[name] = np.where(np.isnan(given), drawn[name], given)

    kept = {*ENERGY, *needed, *(name for name in CAPACITY if name in uses and name in columns)}
    return np.column_stack(
        [columns[name] if name in kept else np.zeros(len(blank)) for name in PRICE_COLUMNS]
    )
