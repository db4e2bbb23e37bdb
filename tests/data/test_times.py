"""Times that are not what they seem, and rows and cells in unusual places."""

import json

import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices, read_sessions

UTC = {"timezone": "UTC"}
MIDNIGHT = pd.Timestamp("2024-01-15", tz="UTC").timestamp()


def prices(source, **options):
    """The hours from midnight of 15 January to the first price, and the prices."""
    table = read_prices(source, **UTC | options)
    return (table.time[0] - MIDNIGHT) / 3600, next(iter(table.columns.values())).tolist()


def stays(source, **options):
    table = read_sessions(source, **UTC | options)
    return ((table.departure - table.arrival) / 3600).tolist()


def as_swapped(time):
    return time.strftime("%Y-%d-%m %H:%M" if time.day <= 12 else "%Y-%m-%d %H:%M")


@pytest.mark.parametrize("order", ["by time", "by text", "shuffled and sparse"])
def test_day_and_month_swapped_within_iso_dates_of_a_log(write, notices, order):
    days = pd.date_range("2019-03-01 20:00", periods=45)
    days = days[[40, 2, 33, 17, 7, 25, 36]] if "sparse" in order else days
    lines = [f"{as_swapped(day)},{as_swapped(day + pd.Timedelta(hours=9))},7" for day in days]
    file = write("start,end,kWh", *(sorted(lines) if order == "by text" else lines))
    assert read_sessions(file, **UTC).arrival.tolist() == sorted(day.timestamp() for day in days)
    assert set(stays(file)) == {9}
    assert "swapped" in notices.text
    assert max(stays(file, date_order="ymd")) > 500


@pytest.mark.parametrize("spell", [as_swapped, lambda time: time.strftime("%Y-%d-%m %H:%M")])
def test_day_and_month_swapped_within_iso_dates_of_prices(write, spell):
    hours = pd.date_range("2024-01-01", periods=24 * 20, freq="h")
    file = write("time,price", *(f"{spell(hour)},{n}" for n, hour in enumerate(hours)))
    assert prices(file) == (-14 * 24, list(range(480)))


def test_the_first_day_of_each_month_is_no_swap(write):
    days = pd.date_range("2024-01-01 08:00", periods=12, freq="MS")
    file = write("start,end,kWh", *(f"{day},{day + pd.Timedelta(hours=9)},7" for day in days))
    assert read_sessions(file, **UTC).arrival.tolist() == [day.timestamp() for day in days]


def test_years_of_two_digits_padded_to_four(write):
    file = write(
        "created,ended,kwhTotal", "0024-01-15 08:00,0024-01-15 14:00,7", "0024-01-15 09:00,0001-01-01 00:00,7"
    )
    table = read_sessions(file, **UTC)
    assert (table.arrival.tolist(), table.unusable) == ([MIDNIGHT + 8 * 3600], {"no valid departure time": 1})


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("Interval,GMT Interval End", "2024-01-15 0{0}:00,2024-01-15 0{1}:00"),
        ("Time,Period end", "2024-01-15 0{1}:00,2024-01-15 0{1}:00"),
        ("All times are hour ending\nTime", "2024-01-15 0{1}:00"),
    ],
)
def test_ends_in_part_of_a_day(write, top, row):
    file = write(f"{top},price", *(f"{row.format(hour - 3, hour)},{10 * hour}" for hour in (4, 5, 6)))
    assert prices(file) == (3, [40, 50, 60])


def test_times_that_may_be_ends_get_a_notice(write, notices):
    assert prices(write("time,price", *(f"2024-01-15 0{hour}:00,20" for hour in (1, 2, 3))))[0] == 1
    assert "price_stamps=end" in notices.text


@pytest.mark.parametrize(
    ("header", "cell", "zone", "hours"),
    [
        ("Settlement Period", "{}", "Europe/London", 12),
        ("Settlement Period", "{}", "Europe/Lisbon", 24),
        ("Half hour", "{}", "Europe/Lisbon", 12),
        ("Viertelstunde", "{}", "UTC", 6),
        ("Period,Resolution", "Period {},PT15M", "UTC", 6),
        ("Period", "{}", "UTC", 24),
    ],
)
def test_periods_from_1_to_24(write, header, cell, zone, hours):
    file = write(f"Date,{header},Price", *(f"2024-01-15,{cell.format(n)},{10 * n}" for n in range(1, 25)))
    first, values = prices(file, timezone=zone)
    assert (first, len(values), sum(values) / hours) == (0, hours, 125)


def test_prices_on_a_12_hour_clock_follow_their_order(write):
    times = pd.date_range("2024-01-15", periods=96, freq="30min").strftime("%Y-%m-%d %I:%M")
    lines = [f"{time},{10 + n // 2}" for n, time in enumerate(times)]
    assert prices(write("time,price", *lines)) == (0, list(range(10, 58)))
    with pytest.raises(InputError, match="12-hour clock"):
        read_prices(write("time,price", *sorted(lines)), **UTC)


def test_am_and_pm_in_a_column_or_as_words(write):
    assert prices(write("Date,Time,AM/PM,Price", "2024-01-15,02:00,PM,20")) == (14, [20])
    spans = ["10 am to 11 am", "11 am to noon", "noon to 1 pm", "1 pm to 2 pm"]
    assert prices(write("Date,Hour,Price", *(f"2024-01-15,{span},20" for span in spans))) == (10, [20] * 4)
    assert stays(write("Date,Start time,,End time,,kWh", "2024-01-15,09:00,AM,05:00,PM,7")) == [8]


def test_sessions_on_a_12_hour_clock_are_refused(write):
    def log(form):
        starts = pd.date_range("2024-01-15 07:30", periods=8, freq="25h")
        return write("start,end,kWh", *(f"{s:{form}},{s + pd.Timedelta(hours=4):{form}},7" for s in starts))

    assert stays(log("%Y-%m-%d %I:%M %p")) == [4] * 8
    with pytest.raises(InputError, match="12-hour clock"):
        stays(log("%Y-%m-%d %I:%M"))


@pytest.mark.parametrize(
    "title",
    [
        "Results for delivery day: 1/15/2024",
        "Published 14.01.2024 12:55\nPrices for 15.01.2024",
        '"Monday, January 15, 2024"',
        "Liefertag,15. Januar 2024\nErstellt,2024-02-01",
    ],
)
def test_a_date_only_in_the_title(write, title):
    assert prices(write(title, "Interval,Price", *(f"{n},{10 + n}" for n in range(1, 25)))) == (
        0,
        list(range(11, 35)),
    )


def test_a_title_with_two_dates_is_no_date(write):
    with pytest.raises(InputError, match="title has several"):
        read_prices(write("15.01.2024 to 16.01.2024", "Hour,Price", "0,20"), **UTC)


@pytest.mark.parametrize(
    "span",
    [
        "{}:00 to {}:00", "von {} bis {} Uhr", "0{}:00 bis 0{}:00", "de {} a {}", "0{}h à 0{}h", "from {} to {}",
        "{} AM to {} AM", "{}am-{}am", "kl. 0{}-0{}", "0{}:00-0{}:00 Uhr", "van {} tot {} uur", "0{}:00 > 0{}:00",
    ],
)  # fmt: skip
def test_hours_as_a_span_with_words(write, span):
    file = write("Date;Hour;Price", *(f"2024-01-15;{span.format(n, n + 1)};{10 * n}" for n in (1, 2, 3)))
    assert prices(file) == (1, [10, 20, 30])


@pytest.mark.parametrize("name", ["H{}", "Hour {}", "{}"])
def test_a_column_for_each_hour(write, name):
    header = ",".join(["Date", *(name.format(n) for n in range(1, 25)), "Mean"])
    days = [
        ",".join([f"2024-01-{15 + day}", *(str(10 + 24 * day + n) for n in range(24)), "9"]) for day in (0, 1)
    ]
    assert prices(write("Prices in EUR/MWh", header, *days)) == (0, list(range(10, 58)))
    with pytest.raises(InputError, match="no column that is recognised as a price"):
        read_prices(write("Load", header, *days), **UTC)


def test_a_header_that_ends_in_unnamed_columns(write):
    stay = "2024-01-15 08:00,2024-01-15 14:00"
    table = read_sessions(
        write("start,end,kWh,,", f"{stay},7,,Car A", f"{stay},8,note,", f"{stay},9,5,"), **UTC
    )
    assert (table.energy_kwh.tolist(), table.unusable) == ([7, 8], {"more cells than the header": 1})
    assert prices(write("time,price,", "2024-01-15 00:00,20,checked", "2024-01-15 01:00,30,")) == (
        0,
        [20, 30],
    )


@pytest.mark.parametrize(
    ("header", "actual", "forecast"),
    [
        ("Type", "ACTUAL", "FORECAST"),
        ("PERIODTYPE", "TRADE", "PD"),
        ("is_forecast", "0", "1"),
        ("Art", "", "Prognose"),
    ],
)
def test_forecast_rows_are_left_out(write, notices, header, actual, forecast):
    rows = [(0, 10, actual), (1, 99, forecast), (1, 20, actual), (2, 99, forecast)]
    file = write(
        f"time,price,{header}", *(f"2024-01-15 0{hour}:00,{price},{kind}" for hour, price, kind in rows)
    )
    assert prices(file) == (0, [10, 20])
    assert "left out (2)" in notices.text


def test_a_footer_may_give_the_unit_and_the_zone(write):
    file = write("time;price", "2024-01-15 00:00;12,5", "", "Preise in ct/kWh", "All times in UTC")
    assert prices(file, timezone="Europe/Oslo") == (0, [125])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Duration", "26:30:00"), ("Duration", "26:30"), ("Dauer", "26h30m0s"), ("Durée", "26h30"),
        ("duration", "PT26H30M"), ("Connected time", "1 days 02:30:00"), ("Session duration", "1.02:30:00"),
        ("Duration (min)", "1590"), ("chargeTimeHrs", "26.5"), ("Duree totale (s)", "95400.0"),
        ("Charging time (hh:mm),Total Duration (hh:mm)", "02:00,26:30"), ("Duration (mm:ss)", "1590:00"),
    ],
)  # fmt: skip
def test_a_start_and_a_duration(write, header, cell):
    assert stays(write(f"Start,{header},kWh", f"2024-03-30 20:00,{cell},7"), timezone="Europe/Oslo") == [26.5]


def test_a_duration_can_be_named_and_needs_a_unit(write):
    file = write("Date,Time,Charging time,Held (h),Duration,kWh", "2024-01-15,08:00,02:00,3,4,7")
    assert stays(file, columns={"departure": "Charging time"}) == [2]
    assert stays(file, columns={"duration": "Held (h)"}) == [3]
    with pytest.raises(InputError, match=r"'Duration'.*has no unit"):
        stays(file)


def _hours(*values, first=0):
    return [{"start": f"2024-01-15T0{first + n}:00:00Z", "price": value} for n, value in enumerate(values)]


@pytest.mark.parametrize(
    ("document", "node"),
    [
        (
            [{"area": area, "averagePrice": 1, "prices": _hours(p, 20)} for area, p in (("A", 5), ("B", 10))],
            "B",
        ),
        ({"areas": {"A": {"values": _hours(5, 20)}, "B": {"values": _hours(10, 20)}}}, "B"),
        ({"data": {"homes": [{"info": {"today": _hours(10), "tomorrow": _hours(20, first=1)}}]}}, None),
        ([{"date": "2024-01-15", "hours": [{"hour": 0, "price": 10}, {"hour": 1, "price": 20}]}], None),
        ({"2024-01-14": [], "2024-01-15": [{"hour": 0, "price": 10}, {"hour": 1, "price": 20}]}, None),
        ({"actual": _hours(10, 20), "forecast": _hours(1, 2, 3, first=2)}, None),
        ({"dayAhead": _hours(10, 20), "imbalance": _hours(1, 2)}, None),
        ({"links": [{"page": n} for n in range(5)], "result": {"records": _hours(10, 20)}}, None),
        ({"unit": "EUR/MWh", "series": [[MIDNIGHT * 1000, 10], [(MIDNIGHT + 3600) * 1000, 20]]}, None),
    ],
)
def test_prices_deep_in_json(write, document, node):
    assert prices(write(json.dumps(document)), node=node) == (0, [10, 20])


def test_sessions_deep_in_json(write):
    stay = {
        "start_date_time": "2024-01-15T08:00:00Z",
        "end_date_time": "2024-01-15T14:00:00Z",
        "total_energy": 7,
    }
    record = stay | {"periods": [{"start_date_time": f"2024-01-15T0{n}:00:00Z", "energy": 3} for n in (8, 9)]}
    for document in (record, [record], {"data": record}, {"sites": [{"name": "A", "sessions": [record]}]}):
        assert stays(write(json.dumps(document))) == [6]
    assert stays(write(json.dumps({"sessions": {"a1": stay, "b2": stay | {"total_energy": 8}}}))) == [6, 6]
