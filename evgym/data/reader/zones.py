"""Which zone a column of times is written in, and which clock its users live by."""

from __future__ import annotations

import re
from datetime import UTC, tzinfo
from typing import TYPE_CHECKING

import numpy as np

from evgym.data.reader.clocks import (
    DAY_MS,
    STANDARD_LABELS,
    SUMMER_LABELS,
    find_zone,
    offsets_at,
    offsets_on_wall,
)
from evgym.data.reader.headers import parse_header
from evgym.data.reader.hints import Hints, quoted, setting
from evgym.data.reader.sheet import Sheet, filled
from evgym.data.reader.stamps import Stamps
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Bools

_JANUARY_AND_JULY = np.array([19_737, 19_919]) * DAY_MS
_ZONE_IN_TITLE = re.compile(
    r"(?i)\b(?:time ?zone|zeitzone|times|timestamps|hours)\W+(?:(?:are|is|given|shown|in) )*(\S+)"
)


def _zone_of(label: str) -> tzinfo | None:
    return find_zone(SUMMER_LABELS.get(label.lower()) or STANDARD_LABELS.get(label.lower()) or label)


def apply_labels(stamps: Stamps, sheet: Sheet, zone_column: int | None) -> None:
    """Give an offset to each time whose zone is named in its own cell or in a column beside it."""
    beside = {}
    if zone_column is not None:
        names = [label for label in sheet.distinct(zone_column)[:100] if _zone_of(label)]
        beside = {label: sheet.rows_with(zone_column, [label]) for label in names}
    _give_offsets(stamps, stamps.labels)
    if not stamps.has_offset[stamps.has_date].all():
        _give_offsets(stamps, beside)
        if zone_column is not None and beside:
            _tell_of_unknown_zones(stamps, sheet, zone_column)
    elif beside and not stamps.offset.any():
        # The times are UTC, and the column tells where the site is.
        zone = _zone_of(max(beside, key=lambda label: int(beside[label].sum())))
        stamps.zone = None if zone is UTC else zone


def _tell_of_unknown_zones(stamps: Stamps, sheet: Sheet, column: int) -> None:
    rows = stamps.has_date & ~stamps.has_offset & filled(sheet.columns[column])
    if rows.any():
        notice(
            f"{sheet.cell(np.argmax(rows), column)} is no time zone, so such rows ({int(rows.sum()):,}) are read as if "
            "they named none. If it is mistyped, correct it."
        )


def _give_offsets(stamps: Stamps, labels: dict[str, Bools]) -> None:
    with_summer = {SUMMER_LABELS.get(label.lower()) for label in labels}
    for label, labelled in labels.items():
        zone, standard = _zone_of(label), STANDARD_LABELS.get(label.lower())
        rows = labelled & ~stamps.has_offset
        if zone is None:
            stamps.has_date[rows] = False
            continue
        before, after = offsets_on_wall(zone, stamps.wall[rows])
        if standard and standard not in with_summer and not standard.startswith("Europe"):
            # A file that never says EDT may keep EST all year, as Arizona and some markets do.
            after[:] = offsets_at(zone, _JANUARY_AND_JULY).min()
        elif zone is not UTC:
            stamps.zone = stamps.zone or zone
        stamps.offset[rows], stamps.has_offset[rows] = after if standard else before, True


def written_zone(stamps: Stamps, sheet: Sheet, column: int, publisher: str, hints: Hints) -> tzinfo | None:
    """The zone of the times that carry no offset, or None if all carry one."""
    bare = stamps.has_date & ~stamps.has_offset
    if not bare.any():
        return None
    name = sheet.headers[column].zone or publisher or _noted_zone(sheet.notes)
    zone = find_zone(name) if name else stamps.zone or hints.zone
    if zone is None:
        raise InputError(
            f"{sheet.cell(np.argmax(bare), column)} has no time zone, and the file names none. "
            f"Set the zone that it is written in, as in {setting('timezone', 'Europe/Oslo')}."
        )
    if not name:
        _refuse_other_zone(sheet, column, zone)
    return zone


def _noted_zone(notes: str) -> str:
    """As in "All times are in UTC". A zone elsewhere in a title may be that of the export's own time."""
    found = _ZONE_IN_TITLE.search(notes)
    return parse_header(found[1]).zone if found else ""


def _refuse_other_zone(sheet: Sheet, column: int, zone: tzinfo) -> None:
    """EST in a header leaves summer time open, but it rules out the zones of other longitudes."""
    text = sheet.headers[column].text
    for label in re.findall(r"(?<![A-Za-z])[A-Z]{1,2}[SD]T(?![A-Za-z])", text):
        named = _zone_of(label) if label.lower() in STANDARD_LABELS | SUMMER_LABELS else None
        if named is None:
            continue
        own, given = (offsets_at(one, _JANUARY_AND_JULY) for one in (named, zone))
        if own.min() != given.min() and not (label.lower() in SUMMER_LABELS and (given == own.max()).all()):
            raise InputError(
                f"{quoted(text)} in {sheet.name} is in {label}, but would be read in {zone}. Set "
                f"{setting('timezone', str(named))}, or a fixed offset if the file has no summer time."
            )


def local_clock(own: tzinfo | None, has_offsets: bool, hints: Hints, what: str) -> tzinfo | None:
    """The clock for hours of the day: the user's or the files' own. None leaves it to the files' offsets."""
    has_own = own is not None or has_offsets
    if hints.zone is not None and not (hints.zone_is_shared and has_own):
        return hints.zone
    if has_own:
        return own
    notice(
        f"The {what} are in UTC and name no local clock, so hours of the day are UTC's. "
        f"For local hours set, for example, {setting('timezone', 'Europe/Oslo')}."
    )
    return UTC
