"""OMIE's two layouts, turned into a row for each interval under a header."""

import re
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from evgym.data.reader.grids import HEAD_ROWS, Grid, transpose
from evgym.data.reader.headers import parse_header, squash
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.sources import damaged
from evgym.errors import InputError

_MADRID = ZoneInfo("Europe/Madrid")
_OMIE_QUARTERS_FROM = date(2025, 10, 1)

# A line of the file, a day, a period from 1, and one price for each country.
_Period = tuple[int, date, int, tuple[str, ...]]


def omie_sheet(grid: Grid) -> Sheet | None:
    """Either of OMIE's layouts as a sheet with a column for each country, or None for any other grid."""
    first_cells = [squash(cell[:60]) for cell in grid.columns[0][:12].to_pylist()]
    if any(re.fullmatch("marginalpdbc(pt)?", cell) for cell in first_cells):
        return _omie_list(grid)
    if any(cell.startswith("preciomarginal") for cell in first_cells):
        return _omie_report(grid)
    return None


def _omie_list(grid: Grid) -> Sheet:
    periods: list[_Period] = []
    rows = grid.rows()
    for line, row in zip(grid.lines.tolist(), rows, strict=True):
        if row[0][:1].isdigit():
            try:
                year, month, day, period = (int(cell.removesuffix(".0")) for cell in row[:4])
                periods.append((line, date(year, month, day), period, (row[5], row[4])))
            except (ValueError, IndexError, OverflowError):
                raise damaged(grid.name, f"line {line} is not year;month;day;period;price;price") from None
            if any(row[6:]):
                raise damaged(grid.name, f"line {line} has more than two prices")
    if not periods or not any(row[0] == "*" for row in rows[periods[-1][0] :]):
        raise damaged(grid.name, "OMIE's closing line with * is missing")
    return _omie_periods(grid.name, ["Spain", "Portugal"], periods)


def _omie_report(grid: Grid) -> Sheet:
    rows = grid.rows(HEAD_ROWS)
    prices = {index: row for index, row in enumerate(rows) if squash(row[0]).startswith("preciomarginal")}
    above = rows[: min(prices)]
    days = [
        cell
        for row in above
        for cell in row
        if re.fullmatch(r"(\d\d?[/.]\d\d?[/.]\d{4}|\d{4}-\d\d-\d\d)( .*)?", cell)
    ]
    labels = next((row for row in reversed(above) if len(row) > 2 and row[1] and row[2] and not row[0]), None)
    try:
        written = days[-1].split()[0].replace(".", "/")
        day = datetime.strptime(written, "%d/%m/%Y" if "/" in written else "%Y-%m-%d").date()
    except (IndexError, ValueError):
        raise damaged(grid.name, "OMIE's title line with the delivery date is missing") from None
    if labels is None:
        raise damaged(grid.name, "OMIE's line of periods is missing")
    count = sum(map(bool, labels))
    if any(sum(map(bool, row[1:])) != count for row in prices.values()):
        raise damaged(grid.name, f"a line of prices does not have {count} periods")
    # Before Portugal joined there was one price, and until 2010 it was in cents per kWh.
    title = " ".join(cell for row in above for cell in row)
    headers = []
    for row in prices.values():
        unit = re.search(r"\([^)]*Wh\)", f"{row[0]} {title}", re.IGNORECASE)
        headers.append(f"{'Portugal' if 'portugu' in row[0].lower() else 'Spain'} {unit[0] if unit else ''}")
    if any("," in cell for row in prices.values() for cell in row[1:]):
        # OMIE's comma is decimal even before three digits.
        prices = {i: tuple(c.replace(".", "").replace(",", ".") for c in row) for i, row in prices.items()}
    periods = [
        (min(prices) + 1, day, n, tuple(row[n] for row in prices.values())) for n in range(1, count + 1)
    ]
    return _omie_periods(grid.name, headers, periods)


def _omie_periods(name: str, headers: list[str], periods: list[_Period]) -> Sheet:
    """Periods count the time elapsed since midnight, in hours or in quarters."""
    last: dict[date, int] = {}
    for _, day, period, _ in periods:
        last[day] = max(last.get(day, 0), period)
    rows = []
    for line, day, period, prices in periods:
        if not 1990 <= day.year <= 2100:
            raise damaged(name, f"line {line} is dated {day}")
        midnight, next_midnight = (
            int(datetime.combine(day + timedelta(days), time(), _MADRID).timestamp()) for days in (0, 1)
        )
        whole_day_of_hours = last[day] * 3600 == next_midnight - midnight
        seconds = 900 if last[day] > 25 or (day >= _OMIE_QUARTERS_FROM and not whole_day_of_hours) else 3600
        end = midnight + period * seconds
        if midnight < end <= next_midnight:
            rows.append((line, (str(end - seconds), str(end), *prices)))
        elif any(prices):
            raise InputError(f"{name}, line {line}: {day} has no period {period}. Download the file again.")
    return Sheet(
        name=name,
        headers=[parse_header(header) for header in ("start", "end", *headers)],
        columns=transpose([cells for _, cells in rows] or [[""] * (2 + len(headers))]),
        lines=np.array([line for line, _ in rows] or [1]),
        overlong=np.zeros(max(len(rows), 1), bool),
    )
