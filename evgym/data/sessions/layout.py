"""Which columns of a charging log hold the arrival, the departure and the energy."""

import re
from dataclasses import dataclass

from evgym.data.reader.grids import Grid
from evgym.data.reader.headers import squash
from evgym.data.reader.hints import Hints, UnrecognisedError, column_setting, listing, quoted
from evgym.data.reader.opening import mapped_columns
from evgym.data.reader.sheet import Sheet, find_header, with_am_and_pm_joined
from evgym.data.reader.spellings import is_date, is_date_or_count, is_time_of_day
from evgym.data.sessions import formats
from evgym.errors import InputError, notice


@dataclass(frozen=True)
class Moment:
    date: int | None
    """A date, with or without its time. A departure without one falls within a day of the arrival."""
    time_of_day: int | None
    zone: int | None


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    format: formats.SessionFormat
    arrival: Moment
    departure: Moment | int
    """Or the column of each stay's duration."""
    energy: int
    max_power: int | None
    battery: int | None


def recognise(table: Grid | Sheet, hints: Hints) -> Layout:
    given = {squash(header) for _, header in hints.columns}
    sheet = (
        table
        if isinstance(table, Sheet)
        else find_header(table, lambda header: header.matches(formats.KNOWN) or squash(header.text) in given)
    )
    sheet = with_am_and_pm_joined(sheet)
    mapped = mapped_columns(sheet, hints)
    arrival = _arrival(sheet, mapped)
    departure = _departure(sheet, mapped, arrival)
    fitting = (f for f in formats.FORMATS if all(sheet.find(mark) is not None for mark in f.marks))
    powers = [
        c
        for c in sheet.find_all(formats.MAX_POWER)
        if sheet.headers[c].measure in ("w", "kw") or "power" in sheet.headers[c].key
    ]
    batteries = [c for c in sheet.find_all(formats.BATTERY) if sheet.headers[c].measure.endswith("wh")]
    return Layout(
        sheet=sheet,
        format=next(fitting, formats.TABLE),
        arrival=arrival,
        departure=departure,
        energy=mapped["energy_kwh"] if "energy_kwh" in mapped else _energy(sheet),
        max_power=mapped.get("max_kw", next(iter(powers), None)),
        battery=mapped.get("battery_kwh", next(iter(batteries), None)),
    )


def _missing(sheet: Sheet, what: str, name: str) -> UnrecognisedError:
    return UnrecognisedError(
        f"{sheet.name} has no column that is recognised as the {what}; it has {sheet.header_list()}. "
        f"Name it with {column_setting(name)}."
    )


def _arrival(sheet: Sheet, mapped: dict[str, int]) -> Moment:
    for patterns in (formats.ARRIVAL, formats.OPENED, (formats.WHEN,)):
        if moment := _moment(sheet, mapped, "arrival", patterns, formats.ARRIVAL_ZONE):
            if patterns is not formats.ARRIVAL and moment.date is not None:
                notice(f"The column {quoted(sheet.headers[moment.date].text)} is read as the arrival.")
            return moment
    return _by_name(sheet, "arrival", formats.ARRIVAL, formats.ARRIVAL_ZONE)


def _departure(sheet: Sheet, mapped: dict[str, int], arrival: Moment) -> Moment | int:
    if "duration" in mapped:
        return mapped["duration"]
    durations = [
        column
        for pattern in formats.DURATION
        for column in sheet.find_all(pattern)
        if column not in (arrival.date, arrival.time_of_day) and not sheet.looks_like(column, is_date)
    ]
    if mapped.get("departure") in durations and "departure_date" not in mapped:
        return mapped["departure"]
    for patterns in (formats.DEPARTURE, formats.CLOSED):
        if moment := _moment(sheet, mapped, "departure", patterns, formats.DEPARTURE_ZONE):
            return moment
    return (
        durations[0] if durations else _by_name(sheet, "departure", formats.DEPARTURE, formats.DEPARTURE_ZONE)
    )


def _by_name(sheet: Sheet, name: str, patterns: tuple[str, ...], zone: str) -> Moment:
    """A column with the right name is read whatever it holds, so that its rows are counted by their fault."""
    named = [c for pattern in patterns for c in sheet.find_all(pattern) if not sheet.headers[c].measure]
    if not named:
        raise _missing(sheet, name, name)
    return Moment(named[0], None, sheet.find(zone, formats.ZONE))


def _moment(
    sheet: Sheet, mapped: dict[str, int], name: str, patterns: tuple[str, ...], zone: str
) -> Moment | None:
    def is_time(column: int) -> bool:
        return sheet.looks_like(column, lambda cell: not cell.isdigit() and is_time_of_day(cell))

    def is_charging(column: int) -> bool:
        return sheet.headers[column].matches(".*(charg|lade).*")

    named = [column for pattern in patterns for column in sorted(sheet.find_all(pattern), key=is_charging)]
    named = [column for column in named if not sheet.headers[column].measure]
    dates = [column for column in named if sheet.looks_like(column, is_date_or_count)]
    # "Connected time" is a duration in some logs, so a time of day must share its name with the date.
    kin = next((p for p in patterns if dates and sheet.headers[dates[0]].matches(p)), None)
    times = [
        c for c in (sheet.find_all(kin) if kin else [*sheet.find_all(patterns[-1]), *named]) if is_time(c)
    ]
    if name in mapped:
        (times if f"{name}_date" in mapped or is_time(mapped[name]) else dates).insert(0, mapped[name])
    if f"{name}_date" in mapped:
        dates.insert(0, mapped[f"{name}_date"])
    if not dates and times and name == "arrival":
        dates = sheet.find_all(formats.DATE)
        if not dates:
            raise _missing(sheet, "date of arrival", "arrival_date")
    if not dates and not times:
        return None
    return Moment(next(iter(dates), None), next(iter(times), None), sheet.find(zone, formats.ZONE))


def _energy(sheet: Sheet) -> int:
    with_unit = [
        column
        for column, header in enumerate(sheet.headers)
        if header.measure.endswith("wh") and not header.money and not header.matches(formats.NOT_ENERGY)
    ]
    whole = [column for column in with_unit if re.fullmatch(formats.WHOLE_ENERGY, sheet.headers[column].key)]
    for found in (*map(sheet.find_all, formats.ENERGY), whole, with_unit):
        is_usual = found is not with_unit
        found = [column for column in found if not sheet.headers[column].money]
        found = [column for column in found if not re.search(formats.OTHER_UNIT, sheet.headers[column].text)]
        found = [column for column in found if column in with_unit] or found
        # The same energy in two units is no choice.
        headers = {sheet.headers[column] for column in found}
        if len({header.key for header in headers}) > 1 or len({h.measure for h in headers}) < len(headers):
            names = listing([sheet.headers[column].text for column in found])
            raise InputError(
                f"{sheet.name} has several energies: {names}. Choose with {column_setting('energy_kwh')}."
            )
        if found:
            if not is_usual:
                notice(f"The column {quoted(sheet.headers[found[0]].text)} is read as the session's energy.")
            return found[0]
    raise _missing(sheet, "energy", "energy_kwh")
