"""How long a day's numbered periods are."""

import re

from evgym.data.prices import names
from evgym.data.prices.layout import Layout
from evgym.data.reader.clocks import HOUR_MS, MINUTE_MS
from evgym.data.reader.hints import Hints, quoted
from evgym.errors import notice

# Where a settlement period is half an hour. Britain's files are often read in UTC.
_HALF_HOURLY = ("UTC", "Europe/London", "Europe/Dublin", "Pacific/Auckland", "Asia/Singapore", "Asia/Tokyo")


def period_length(layout: Layout, column: int, highest: int, hints: Hints) -> int:
    """By a column of resolutions, or the header, or else the highest number."""
    sheet, header = layout.sheet, layout.sheet.headers[column]
    if layout.times.part_of_hour is not None and highest <= 25:
        return HOUR_MS
    if layout.times.resolution is not None:
        stated = re.fullmatch(
            r"(?i)(?:pt)?(5|15|30|60) ?m(?:in\w*)?", " ".join(sheet.distinct(layout.times.resolution))
        )
        if stated:
            return int(stated[1]) * MINUTE_MS
    # A day has up to 25 hours, 50 half-hours, 100 quarters or 300 five-minute periods.
    per_hour = next((n for n in (1, 2, 4) if highest <= 25 * n), 12)
    is_whole_day = highest >= 23 * per_hour
    if header.matches(names.HALF_HOUR):
        return HOUR_MS // max(per_hour, 2)
    # An imbalance period is a quarter-hour today, and was longer in some countries.
    if header.matches(names.QUARTER_HOUR) and not (is_whole_day and header.matches("isp|ptu")):
        return HOUR_MS // max(per_hour, 4)
    is_half_hourly = str(hints.zone) in _HALF_HOURLY or any(
        other.currency == "GBP" for other in sheet.headers
    )
    if per_hour == 1 and header.matches(names.SETTLEMENT_PERIOD) and (is_half_hourly or not is_whole_day):
        notice(
            f"{quoted(header.text)} is taken to count half-hours. If it counts hours, head it 'Hour ending'."
        )
        return HOUR_MS // 2
    if per_hour > 1 and not is_whole_day:
        notice(
            f"{quoted(header.text)} goes up to {highest}, so it is taken to count periods of {60 // per_hour} minutes."
        )
    elif per_hour == 1 and "period" in header.key:
        notice(
            f"{quoted(header.text)} is taken to count hours. If it counts half-hours, head it 'Half hour'."
        )
    return HOUR_MS // per_hour
