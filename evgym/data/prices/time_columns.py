"""Which columns of a price table say when."""

import re
from dataclasses import dataclass

from evgym.data.prices import names
from evgym.data.reader.hints import UnrecognisedError, column_setting
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.spellings import is_date, is_date_or_count, is_time_of_day

# In order of preference; the fourth is any other name.
_ROLES = (names.START, names.TIME, names.DATE, f"(?!({names.END})$).*", names.END)
_BARE_DATE, _END = 2, 4
NUMBERED = r"(?i)(?:(?:period[oe]?|interval|sp|qh?|he?|hour) ?)?(\d{1,3})(?:\.0+)?"


@dataclass(frozen=True)
class TimeColumns:
    stamp: int
    """A date, with or without its time."""
    time_of_day: int | None
    """A time or an hour's number, for a date without one."""
    part_of_hour: int | None
    minute: int | None
    end: int | None
    local: int | None
    """The same times on the local clock, where `stamp` is in UTC."""
    repeat: int | None
    zone: int | None
    resolution: int | None

    def columns(self) -> set[int | None]:
        return set(vars(self).values())


def find_time_columns(sheet: Sheet, mapped: dict[str, int]) -> TimeColumns:
    headers = sheet.headers

    def is_dated(column: int) -> bool:
        named = headers[column].matches(
            "|".join([names.START, names.TIME, names.DATE, names.END, "", "index"])
        )

        def test(cell: str) -> bool:
            # A column without a header may count the rows, but not into the billions.
            may_count = named and (headers[column].text or len(cell) >= 10)
            return is_date_or_count(cell) if may_count else is_date(cell)

        return not headers[column].matches(names.NOT_DELIVERY) and sheet.looks_like(column, test)

    def role(column: int) -> int:
        return next(rank for rank, pattern in enumerate(_ROLES) if headers[column].matches(pattern))

    def is_utc(column: int) -> bool:
        return headers[column].zone == "UTC"

    searched = sorted({*range(min(len(headers), 60)), len(headers) - 1})
    dated = sorted(filter(is_dated, searched), key=lambda column: (role(column), not is_utc(column)))
    hours = [
        column
        for pattern in (names.START, names.HOUR, names.PART_OF_HOUR)
        for column in sheet.find_all(pattern)
        if column not in dated
        and sheet.looks_like(column, lambda cell: is_time_of_day(cell) or re.fullmatch(NUMBERED, cell))
    ]
    ends = [column for column in dated if role(column) == _END]
    if ends and names.marks(headers[dated[0]]) is None and _is_end_too(sheet, dated[0], ends[0]):
        dated.insert(0, ends[0])
    if "time" in mapped:
        is_hour = "date" in mapped or sheet.looks_like(mapped["time"], is_time_of_day)
        (hours if is_hour else dated).insert(0, mapped["time"])
    if "date" in mapped:
        dated.insert(0, mapped["date"])
    if not dated:
        # A column with the right name is read all the same, so that the fault is shown on its line.
        dated = [c for pattern in _ROLES[:3] for c in sheet.find_all(pattern) if c not in hours]
    if not dated:
        raise UnrecognisedError(
            f"{sheet.name} has no column of dates; it has {sheet.header_list()}. "
            f"Name it with {column_setting('time')}."
        )
    stamp = dated[0]
    ends = [c for c in dated if c != stamp and role(c) == _END and is_utc(c) == is_utc(stamp)]
    twins = [c for c in dated if is_utc(stamp) and not is_utc(c) and role(c) != _BARE_DATE]
    twins = [c for c in twins if names.marks(headers[c]) == names.marks(headers[stamp])]
    if not hours and not any(re.search(r"\d[:T]\d", cell) for cell in sheet.sample(stamp)):
        hours = [
            c for c in searched if sheet.looks_like(c, lambda cell: ":" in cell and is_time_of_day(cell))
        ]
    return TimeColumns(
        stamp=stamp,
        time_of_day=hours[0] if hours else None,
        part_of_hour=next((c for c in sheet.find_all(names.PART_OF_HOUR) if hours and c != hours[0]), None),
        minute=sheet.find(names.MINUTE) if hours else None,
        end=ends[0] if ends else None,
        local=twins[0] if twins else None,
        repeat=sheet.find(names.REPEAT),
        zone=sheet.find(names.ZONE),
        resolution=sheet.find(names.RESOLUTION),
    )


def _is_end_too(sheet: Sheet, unmarked: int, end: int) -> bool:
    """Whether a column of ends beats times that may be starts or ends: it repeats them, or fixes their zone."""
    in_utc = sheet.headers[end].zone == "UTC" and not sheet.headers[unmarked].zone
    in_utc &= not any(re.search(r":\d\d[-+]\d\d(:?\d\d)?$", cell) for cell in sheet.sample(unmarked)[:1])
    has_times = any(":" in cell for cell in sheet.sample(end))
    return has_times and (in_utc or sheet.sample(unmarked) == sheet.sample(end))
