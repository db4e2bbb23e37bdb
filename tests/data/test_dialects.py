"""Random tables, written in random dialects by the standard library, are read back exactly."""

import csv
import gzip
import io
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from evgym.data import read_prices, read_sessions
from evgym.data.tidy import tidy_csv

# Each starts some hours before a change of the clock, or on a plain day.
STARTS = [
    ("Europe/Berlin", "2023-03-25 23:00"),
    ("Europe/Berlin", "2023-10-28 22:00"),
    ("America/Chicago", "2024-03-10 00:00"),
    ("America/Chicago", "2024-11-03 00:00"),
    ("Australia/Adelaide", "2024-04-06 12:30"),
    ("Asia/Tokyo", "2021-12-31 10:00"),
]
DATES = {
    "%Y-%m-%d": None,
    "%Y/%m/%d": None,
    "%d.%m.%Y": None,
    "%d %b %Y": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%y": "mdy",
}


class Dialect:
    def __init__(self, seed):
        self.random = random.Random(seed)
        choose = self.random.choice
        zone, start = choose(STARTS)
        self.zone, self.start = ZoneInfo(zone), datetime.fromisoformat(start).replace(tzinfo=UTC)
        self.date, self.time = choose(list(DATES)), choose(["%H:%M", "%H:%M:%S", "%I:%M %p"])
        self.offsets, self.split = choose([(True, False), (False, False), (False, True)])
        self.decimal, self.thousands = choose([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")])
        self.options = {"timezone": zone, "date_order": DATES[self.date]}

    def moment(self, instant):
        local = instant.astimezone(self.zone)
        cells = [local.strftime(self.date), local.strftime(self.time + (" %z" if self.offsets else ""))]
        return cells if self.split else [" ".join(cells)]

    def number(self, value):
        return f"{value:,.2f}".translate({ord(","): self.thousands, ord("."): self.decimal})

    def save(self, header, rows):
        choose = self.random.choice
        case, pad = choose([str, str.upper, str.lower]), choose(["", " "])
        rows = [[pad + cell + pad for cell in row] for row in rows]
        for _ in range(choose([0, 2])):
            rows.insert(self.random.randrange(len(rows)), choose([[], [""] * len(header)]))
        titles = choose([[], [["Prüfbericht, März"], ["Exported", "2024-12-01 10:00"], []]])
        footers = choose(
            [[], [[], ["Source: our own records"]], [["Total", *[""] * (len(header) - 2), "12"]]]
        )
        text = io.StringIO()
        writer = csv.writer(
            text,
            delimiter=choose(",;\t|"),
            lineterminator=choose(["\n", "\r\n", "\r"]),
            quoting=choose([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        )
        writer.writerows([*titles, [case(name) + pad for name in header], *rows, *footers])
        content = text.getvalue().encode(choose(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))
        return choose([bytes, gzip.compress])(content)


@pytest.mark.parametrize("seed", range(100))
def test_prices(write, seed):
    dialect = Dialect(seed)
    choose = dialect.random.choice
    hours, per_hour, at_end = 30, choose([1, 2, 4]), choose([False, True])
    values = np.random.default_rng(seed).normal(50, 900, (hours, per_hour, 2)).round(2)
    values[dialect.random.randrange(15, 25), :, 1] = np.nan
    missing = choose(["", "-", "N/A"])
    rows = [
        dialect.moment(dialect.start + timedelta(hours=(index + at_end) / per_hour))
        + [missing if np.isnan(value) else dialect.number(value) for value in pair]
        for index, pair in enumerate(values.reshape(-1, 2))
    ]
    if dialect.offsets:
        dialect.random.shuffle(rows)
    header = ["Date"] * dialect.split + [
        "Interval End" if at_end else "Time",
        "Day-ahead price (€/MWh)",
        "Reg Up",
    ]
    table = read_prices(write(dialect.save(header, rows[:: choose([1, -1])])), **dialect.options)

    instants = [dialect.start + timedelta(hours=hour) for hour in range(hours)]
    assert table.time.tolist() == [instant.timestamp() for instant in instants]
    assert table.offset.tolist() == [
        instant.astimezone(dialect.zone).utcoffset().total_seconds() for instant in instants
    ]
    np.testing.assert_allclose(
        [table.columns["energy_da"], table.columns["reg_up"]], values.mean(1).T, atol=1e-8
    )
    assert table.currency == "EUR"
    assert tidy_csv(read_prices(write(tidy_csv(table).encode()))) == tidy_csv(table)


@pytest.mark.parametrize("seed", range(50))
def test_sessions(write, seed):
    dialect = Dialect(seed)
    draw, (unit, factor) = dialect.random.randrange, dialect.random.choice([("kWh", 1), ("Wh", 1000)])
    sessions = []
    while len(sessions) < 20:
        arrival = dialect.start + timedelta(minutes=draw(2000))
        stay = (arrival, arrival + timedelta(minutes=draw(1, 3000)))
        # Without an offset, nothing tells the two passes of autumn's repeated hour apart.
        if dialect.offsets or not any(instant.astimezone(dialect.zone).fold for instant in stay):
            sessions.append((*stay, draw(1, 8000) / 100))
    rows = [
        ["Straße 1; north", *dialect.moment(a), *dialect.moment(d), dialect.number(e * factor)]
        for a, d, e in sessions
    ]
    names = (
        ["Start date", "Start time", "End date", "End time"]
        if dialect.split
        else ["Plug-in time", "Unplugged at"]
    )
    table = read_sessions(write(dialect.save(["Site", *names, f"Energy ({unit})"], rows)), **dialect.options)

    found = list(
        zip(table.arrival.tolist(), table.departure.tolist(), table.energy_kwh.tolist(), strict=True)
    )
    assert found == sorted((a.timestamp(), d.timestamp(), energy) for a, d, energy in sessions)
    assert tidy_csv(read_sessions(write(tidy_csv(table).encode()))) == tidy_csv(table)
