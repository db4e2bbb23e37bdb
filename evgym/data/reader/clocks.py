"""Local clocks. Times and offsets here are whole milliseconds, in arrays."""

from __future__ import annotations

import functools
import re
import zoneinfo
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from evgym.arrays import Ints

SECOND_MS = 1000
MINUTE_MS = 60 * SECOND_MS
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS

# A zone, with the abbreviations of its standard and its summer time.
_ABBREVIATED = (
    ("Europe/Brussels", "cet", "cest"),
    ("Europe/Berlin", "mez", "mesz"),
    ("Europe/Helsinki", "eet", "eest"),
    ("Europe/Lisbon", "wet", "west"),
    ("Europe/London", "", "bst"),
    ("America/New_York", "est", "edt"),
    ("America/Chicago", "cst", "cdt"),
    ("America/Denver", "mst", "mdt"),
    ("America/Los_Angeles", "pst", "pdt"),
    ("Australia/Sydney", "aest", "aedt"),
    ("Pacific/Auckland", "nzst", "nzdt"),
    ("Asia/Tokyo", "jst", ""),
)
STANDARD_LABELS = {label: zone for zone, label, _ in _ABBREVIATED if label}
SUMMER_LABELS = {label: zone for zone, _, label in _ABBREVIATED if label}
# European labels name a clock that changes in summer. An American one may mean standard time all year.
HEADER_ZONES = {
    "utc": "UTC",
    "gmt": "UTC",
    "ept": "America/New_York",
    "cpt": "America/Chicago",
    "ppt": "America/Los_Angeles",
} | {
    label: zone
    for label, zone in (STANDARD_LABELS | SUMMER_LABELS).items()
    if zone.startswith("Europe") and label not in ("west", "bst")
}


@functools.lru_cache(maxsize=256)
def find_zone(name: str) -> tzinfo | None:
    """The zone of an IANA name in any case, or of a fixed offset such as UTC+10 or -05:00."""
    name = name.strip()
    if name.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if fixed := re.fullmatch(r"(?i)(?:utc|gmt)?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        span = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-span if fixed[1] == "-" else span)
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        spelt = _zone_names().get(name.lower().replace(" ", "_"))
        return zoneinfo.ZoneInfo(spelt) if spelt else None


@functools.cache
def _zone_names() -> dict[str, str]:
    return {name.lower(): name for name in zoneinfo.available_timezones()}


def _offset_seconds(zone: tzinfo, second: int) -> int:
    return int((datetime.fromtimestamp(second, zone).utcoffset() or timedelta()).total_seconds())


_WEEK_SECONDS = 7 * 86_400
_BLOCK_SECONDS = 52 * _WEEK_SECONDS


@functools.lru_cache(maxsize=1024)
def _changes_in_block(zone: tzinfo, block: int) -> list[tuple[int, int]]:
    """Each second at which the clock changes, and the offset from then on."""
    changes = []
    for low in range(block * _BLOCK_SECONDS, (block + 1) * _BLOCK_SECONDS, _WEEK_SECONDS):
        high, before = low + _WEEK_SECONDS, _offset_seconds(zone, low)
        if _offset_seconds(zone, high) != before:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset_seconds(zone, middle) == before else (low, middle)
            changes.append((high, _offset_seconds(zone, high)))
    return changes


def _changes(zone: tzinfo, times: Ints) -> tuple[Ints, Ints]:
    """The instants of the changes around `times`, and the offsets between them (one more)."""
    low, high = (int(times.min()), int(times.max())) if len(times) else (0, 0)
    first, last = (max(time // SECOND_MS // _BLOCK_SECONDS, 0) for time in (low - DAY_MS, high + DAY_MS))
    changes = [change for block in range(first, last + 1) for change in _changes_in_block(zone, block)]
    offsets = [_offset_seconds(zone, first * _BLOCK_SECONDS), *(offset for _, offset in changes)]
    return np.array([when for when, _ in changes], np.int64) * SECOND_MS, np.array(
        offsets, np.int64
    ) * SECOND_MS


def offsets_at(zone: tzinfo, utc: Ints) -> Ints:
    instants, offsets = _changes(zone, utc)
    return offsets[np.searchsorted(instants, utc, side="right")]


def offsets_on_wall(zone: tzinfo, wall: Ints) -> tuple[Ints, Ints]:
    """The offset of each clock reading, by the rule before a change and by the rule after it.

    The first is larger in the hour that autumn repeats, and smaller in the hour that spring skips.
    """
    instants, offsets = _changes(zone, wall)
    late, early = np.maximum(offsets[:-1], offsets[1:]), np.minimum(offsets[:-1], offsets[1:])
    return (
        offsets[np.searchsorted(instants + late, wall, side="right")],
        offsets[np.searchsorted(instants + early, wall, side="right")],
    )
