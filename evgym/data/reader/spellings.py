"""The ways to write a date and a time, as patterns over shapes, in which every digit is 0."""

import functools
import re
from datetime import timedelta

from evgym.data.reader.clocks import STANDARD_LABELS, SUMMER_LABELS
from evgym.data.reader.headers import squash

# The beginnings of each month's name in English, German, French, Spanish, Italian, Dutch and Norwegian.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mei|mag|maj", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic|des",
)  # fmt: skip
_NAME = r"(?P<name>[^\W\d]{3,10})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<year>0000)[-/.年] ?(?P<month>00?)[-/.月] ?(?P<day>00?)[日.]?",
    r"(?P<first>00?)(?P<separator>[-/.]) ?(?P<second>00?)[-/.] ?(?P<year>0000|00)",
    rf"{_DAY}[-/ ]?{_NAME}[-/, ]*(?P<year>0000|00)",
    rf"{_NAME}[- ]{_DAY}[-, ]+(?P<year>0000)",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
)
_LABELS = "|".join(["z", "utc", "gmt", *STANDARD_LABELS, *SUMMER_LABELS])
_TIME = (
    r"(?:he? ?)?(?P<hour>00?)(?:[:.h](?P<minute>00)(?:[:.](?P<seconds>00)(?:[.,](?P<fraction>0+))?)?)?"
    r" ?(?:(?P<half>[ap])\.? ?m\.?|h|uhr)?(?P<repeat> ?\*|x| dst)?"
)
_ZONE = (
    r" ?(?:(?:utc|gmt)?(?P<sign>[-+−])(?P<offset_hours>00?)(?::?(?P<offset_minutes>00))?)?"
    rf" ?[(\[]?(?P<label>{_LABELS}|[a-z]+/[a-z_/]+)?[)\]]?"
    r"(?(sign)(?: \([^()0]+\))?)"  # JavaScript spells out the zone after its offset.
)
WHOLE_FLOAT = r"^(\d+)[.,]0$"
_WEEKDAY = r"(?:[^\W\d]{2,10}\.?,? )??"
# As in "Hour 1", "kl. 13" and "from 00:00".
_BEFORE_TIME = (
    r"(?:(?:hours?|hr|stunde|hora|heure|ora|uur|kl"
    r"|from|between|von|de|desde|das|dalle|van|fra|från|od)\.? ?)?"
)
HOUR_OF_SPAN = r"\d\d?(?:[:.h]\d\d){0,2} ?(?:[ap]\.?m\.?|h|uhr)?"
UNTIL = " (?:to|until|till?|through|and|bis|a|à|às|hasta|alle|tot|do|-?>|→|~) "
_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        *(rf"{_WEEKDAY}{date}(?:(?:[t_/]|,? |, ?| (?:at|um|à|kl\.?) ){_TIME}{_ZONE})?" for date in _DATES),
        rf"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[t_ ]{_TIME}{_ZONE})?",
        rf"(?P<year>0000)(?P<month>00)(?P<day>00)[t_ ]?(?P<hour>00)(?P<minute>00)(?P<seconds>00)?{_ZONE}",
        rf"{_WEEKDAY}{_NAME} +{_DAY} {_TIME}{_ZONE} (?P<year>0000)",
        _BEFORE_TIME + _TIME + _ZONE,
        r"(?P<epoch>0{9,10})(?:\.(?P<fraction>0+))?",
        r"(?P<epoch>0{10})(?P<fraction>000|0{6}|0{9})",
        r"(?P<serial>00000)(?:[.,](?P<day_part>0{1,12})0*)?",
    )
]


@functools.lru_cache(maxsize=4096)
def spelling(shape: str) -> re.Match[str] | None:
    """The parts of a shape, at their places in it."""
    if len(shape) > 80:
        return None
    shape = re.sub(r"\s", " ", shape)
    start, end = len(shape) - len(shape.lstrip("'=\"")), len(shape.rstrip('"'))
    return next((match for pattern in _PATTERNS if (match := pattern.fullmatch(shape, start, end))), None)


def spell_duration(duration: timedelta) -> str:
    """As a time of day, which is what a duration beside a date stands for."""
    minutes, seconds = divmod(round(duration.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def month_number(name: str) -> int:
    """From 1 to 12, or 0 for a word that is no month."""
    return next((number for number, start in enumerate(_MONTHS, 1) if re.match(start, squash(name))), 0)


def _parts(cell: str) -> set[str]:
    match = spelling(re.sub(r"\d", "0", " ".join(re.sub(WHOLE_FLOAT, r"\1", cell[:100]).split())))
    return set(match.groupdict()) if match else set()


def is_date(cell: str) -> bool:
    """A date with or without a time, or a span of two. A bare number is not taken for one."""
    return not cell.isdigit() and "year" in _parts(re.split(rf"(?i)\s[-–]\s|–|{UNTIL}(?=\d)", cell)[0])


def is_date_or_count(cell: str) -> bool:
    """Also 20240131, seconds since 1970 and a spreadsheet's count of days."""
    return is_date(cell) or bool(_parts(cell) & {"year", "epoch", "serial"})


def is_time_of_day(cell: str) -> bool:
    """A time or an hour's number without a date, or a span of two."""
    parts = _parts(re.split(rf"(?i)\s?[-–]\s?|{UNTIL}(?=\d)", cell)[0])
    return "hour" in parts and "year" not in parts
