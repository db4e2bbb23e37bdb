"""Tables of no known publisher: their times, their units, and how several are joined."""

import numpy as np
import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices
from evgym.data.tidy import tidy_csv

HEADER = "time,energy_da"


def rows(source, **options):
    return tidy_csv(read_prices(source, **options)).splitlines()[1:]


def prices(source, column="energy_da", **options):
    return [None if np.isnan(v) else v for v in read_prices(source, **options).columns[column].tolist()]


def at(minutes):
    return f"2024-01-15T{minutes // 60:02}:{minutes % 60:02}+01:00"


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-01-15 13:00", "2024/1/15 13:00:00", "15.01.2024 13.00", "15/01/24 13:00", "1/15/2024 1:00 PM",
        "15-Jan-2024 13:00", "15. Januar 2024 13:00", "Mon Jan 15 2024 1 pm", "2024-01-15T12:00:00.000Z",
        "2024-01-15 07:00 EST", "2024-01-15 17:30:00 +0530", "20240115T130000", "202401151300", "1705320000",
        "1705320000000", "45306.5416667", "2024-01-15 13:00 - 14:00", "2024-01-15T13:00+01:00[Europe/Oslo]",
    ],
)  # fmt: skip
def test_spellings_of_one_hour(write, stamp):
    assert rows(write(HEADER, f"{stamp},5"), timezone="Europe/Oslo") == ["2024-01-15T13:00:00+01:00,5.0"]


@pytest.mark.parametrize(
    "cell",
    [
        "-1234.5",
        "-1,234.50",
        "-1.234,5",
        "−1 234,5",
        "-1'234.5",
        "(1,234.50)",
        "-$1,234.50",
        "-1234,5 €",
        "-1.2345E3",
    ],
)
def test_spellings_of_one_number(write, cell):
    assert prices(write("time;energy_da", f"{at(0)};{cell}")) == [-1234.5]


@pytest.mark.parametrize(
    ("lines", "message", "option", "expected"),
    [
        (
            [HEADER, "2024-01-15 00:00,5"],
            "no time zone.*--timezone",
            {"timezone": "UTC+10"},
            "2024-01-15T00:00:00+10:00,5.0",
        ),
        (
            [HEADER, "01/02/2024 00:00Z,5"],
            "day or the month.*date_order",
            {"date_order": "dmy"},
            "2024-02-01T00:00:00+00:00,5.0",
        ),
        (
            [HEADER, "24-01-15 00:00Z,5"],
            "date_order=ymd",
            {"date_order": "ymd"},
            "2024-01-15T00:00:00+00:00,5.0",
        ),
        (["time;energy_da", f"{at(0)};1,234"], "line 2.*decimal_mark", {"decimal_mark": "point"}, ",1234.0"),
        (["time;energy_da", f"{at(0)};1.234"], "line 2.*decimal_mark", {"decimal_mark": "point"}, ",1.234"),
        (["time,price", f"{at(0)},0.12"], "no unit.*price_unit", {"price_unit": "EUR/kWh"}, ",120.0"),
        (["time,price per kWh", f"{at(0)},12"], "cents.*price_unit", {"price_unit": "ct/kWh"}, ",120.0"),
        (["time,foo", f"{at(0)},12"], "'foo'.*--column", {"columns": {"energy_da": "FOO"}}, ",12.0"),
        (["time,zone,price", f"{at(0)},A,12", f"{at(0)},B,13"], "'A', 'B'.*--node", {"node": "b"}, ",13.0"),
        (["time,NO1 price,NO2 price", f"{at(0)},12,13"], "2 locations", {"node": "NO2"}, ",13.0"),
        (
            ["date,hour (UTC),price", "2024-01-15,3,12"],
            "price_stamps",
            {"price_stamps": "end"},
            "T02:00:00+00:00,12.0",
        ),
    ],
)
def test_what_is_ambiguous_is_asked(write, lines, message, option, expected):
    file = write(*lines)
    with pytest.raises(InputError, match=message):
        read_prices(file)
    assert rows(file, **option)[0].endswith(expected)


@pytest.mark.parametrize(
    ("header", "expected", "currency"),
    [
        ("Price (€/MWh)", 25, "EUR"), ("price_eur_kwh", 25_000, "EUR"), ("Preis [ct/kWh]", 250, ""),
        ("Pris (øre/kWh)", 250, ""), ("Price p/kWh", 250, "GBP"), ("SpotPriceEUR", 25, "EUR"),
        ("USD/MWh", 25, "USD"), ("c€/kWh", 250, "EUR"), ("LMP ($/MWh)", 25, ""),
    ],
)  # fmt: skip
def test_units_in_headers(write, header, expected, currency):
    table = read_prices(write(f"time,{header}", f"{at(0)},25"))
    assert (table.columns["energy_da"].tolist(), table.currency) == ([expected], currency)


def test_a_price_without_a_unit_is_per_mwh_with_a_notice(write, notices):
    assert prices(write("when,My price,load", f"{at(0)},25,900"), columns={"energy_da": "My price"}) == [25]
    assert "per MWh" in notices.text


def test_stamps_from_one_to_midnight_may_be_ends(write):
    stamps = pd.date_range("2024-01-15 01:00", periods=24, freq="h")
    file = write("timestamp,price", *(f"{stamp},30" for stamp in stamps))
    with pytest.raises(InputError, match="price_stamps=end"):
        read_prices(file, timezone="UTC")
    assert rows(file, timezone="UTC", price_stamps="end")[0] == "2024-01-15T00:00:00+00:00,30.0"


@pytest.mark.parametrize(
    ("day", "hours"),
    [
        ("2024-03-10", [1, 2, *range(4, 25)]),
        ("2024-03-10", [1, *range(3, 25)]),
        ("2024-03-10", range(1, 24)),
        ("2024-11-03", [1, 2, *range(2, 25)]),
        ("2024-11-03", [1, 1, *range(2, 25)]),
        ("2024-11-03", [1, 2, "02X", *range(3, 25)]),
        ("2024-11-03", range(1, 26)),
    ],
)
def test_every_way_to_number_the_hours_of_a_changing_day(write, day, hours):
    file = write("Date,Hour Ending,Price", *(f"{day},{hour},{10 + n}" for n, hour in enumerate(hours)))
    table = read_prices(file, timezone="America/New_York")
    assert table.columns["energy_da"].tolist() == [10 + n for n in range(len(hours))]
    assert table.time[0] == pd.Timestamp(day, tz="America/New_York").timestamp()


@pytest.mark.parametrize(
    "header", ["Timestamp (HE)", "interval_ending", "Time, end of hour", "HourEndingLocal"]
)
def test_a_header_may_say_that_stamps_are_ends(write, header):
    assert rows(write(f"{header};energy_da", f"{at(60)};5")) == ["2024-01-15T00:00:00+01:00,5.0"]


def test_half_hour_periods_and_dates_in_three_columns(write):
    file = write("year,month,day,period,price", *(f"2024,7,1,{n},{n}" for n in range(1, 49)))
    assert rows(file, timezone="Europe/London")[::23] == [
        "2024-07-01T00:00:00+01:00,1.5",
        "2024-07-01T23:00:00+01:00,47.5",
    ]


def test_a_price_in_the_skipped_hour_shows_that_the_zone_is_wrong(write):
    file = write(HEADER, *(f"2024-03-31 0{hour}:00,5" for hour in range(4)))
    with pytest.raises(InputError, match=r"line 4.*does not exist in Europe/Oslo"):
        read_prices(file, timezone="Europe/Oslo")


def test_the_repeated_hour_in_a_file_that_is_newest_first(write):
    file = write(
        HEADER, *(f"2024-10-27 0{hour}:00,{price}" for hour, price in ((3, 4), (2, 3), (2, 2), (1, 1)))
    )
    assert prices(file, timezone="Europe/Oslo") == [1, 2, 3, 4]


def test_hours_are_local_in_a_zone_of_half_hours(write):
    file = write(HEADER, *(f"2024-01-15 00:{minute:02},{minute}" for minute in (0, 15, 30, 45)))
    assert rows(file, timezone="Asia/Kolkata") == ["2024-01-15T00:00:00+05:30,22.5"]


def test_a_local_column_gives_the_clock_of_utc_stamps(write):
    file = write(
        "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR",
        "2024-07-01 10:00;2024-07-01 12:00;DK1;74,6;10,0",
    )
    assert rows(file) == ["2024-07-01T12:00:00+02:00,10.0"]


def test_uneven_intervals_are_weighted_by_time(write):
    assert prices(write(HEADER, f"{at(0)},10", f"{at(45)},50", f"{at(60)},20", f"{at(105)},60")) == [20, 30]
    assert prices(write("start,end,energy_da", f"{at(0)},{at(90)},10", f"{at(90)},{at(120)},30")) == [10, 20]


def test_the_resolution_may_change_within_a_file(write):
    minutes = [0, 60, 120, 135, 150, 165]
    assert prices(write(HEADER, *(f"{at(m)},{n}" for n, m in enumerate(minutes)))) == [0, 1, 3.5]


def test_an_hour_needs_three_quarters_of_its_prices(write, notices):
    minutes = [0, 15, 30, 45, 60, 90, 105, 120, 135, 180, 195, 210, 225]
    assert prices(write(HEADER, *(f"{at(m)},{m}" for m in minutes))) == [22.5, 85, None, 202.5]
    assert "1 have less and are gaps" in notices.text


def test_gaps_stay_gaps(write):
    assert prices(write(HEADER, f"{at(0)},1", f"{at(60)},N/A", f"{at(180)},4")) == [1, None, None, 4]


@pytest.mark.parametrize("step", ["2s", "500ms", "15min"])
def test_a_signal_becomes_deployed_shares(step):
    time = pd.date_range("2024-01-15", "2024-01-15 01:00", freq=step, tz="UTC", inclusive="left")
    frame = pd.DataFrame({"RegD": np.where(time.minute < 15, 0.8, -0.4)}, index=time)
    assert (prices(frame, "reg_up_deployed"), prices(frame, "reg_down_deployed")) == ([0.2], [0.3])
    with pytest.raises(InputError, match=r"outside \[-1, 1\]"):
        read_prices(frame * 2)


def test_files_join_by_time_and_product(write):
    early = write(HEADER, f"{at(0)},1", f"{at(60)},2")
    late = write("time,energy_da,spin", f"{at(60)},2,7", f"{at(120)},3,")
    quarters = write(HEADER, *(f"{at(m)},{p}" for m, p in ((0, 0), (15, 2), (30, 0.5), (45, 1.5))))
    assert [row[26:] for row in rows([late, early, quarters])] == ["1.0,", "2.0,7.0", "3.0,"]
    assert rows(early.parent) == rows([late, early, quarters])


def test_an_hour_that_is_split_between_files(write):
    halves = [write(HEADER, *(f"{at(m)},{m}" for m in range(first, first + 30, 5))) for first in (0, 30)]
    assert prices(halves) == [27.5]


@pytest.mark.parametrize("minutes", [[0], [0, 15, 30, 45]])
def test_overlaps_that_disagree_name_both_places(write, minutes):
    first, second = (
        write(HEADER, f"{at(0)},1", name="a.csv"),
        write(HEADER, *(f"{at(m)},2" for m in minutes), name="b.csv"),
    )
    with pytest.raises(InputError, match=r"disagree: 1 \(.*a.csv, line 2\) and 2 \(.*b.csv, line 2\)"):
        read_prices([first, second])


def test_currencies_and_locations_do_not_mix(write):
    with pytest.raises(InputError, match=r"EUR but .* USD"):
        read_prices([write("time,EUR/MWh", f"{at(0)},1"), write("time,USD/MWh", f"{at(60)},1")])
    files = [write("time,zone,energy_da", f"{at(m)},{zone},{m}") for m, zone in ((0, "A"), (60, "B"))]
    with pytest.raises(InputError, match="2 locations"):
        read_prices(files)
    assert prices(files, node="B") == [60]


def test_daily_files_share_the_order_of_their_dates(write):
    files = [write(HEADER, f"{day}/02/2024 00:00Z,{day}") for day in (12, 13)]
    assert rows(files)[0] == "2024-02-12T00:00:00+00:00,12.0"


def test_a_publishers_order_is_doubted_when_the_days_scatter(write):
    file = write("Delivery Date,Hour Ending,REGUP,REGDN", *(f"0{day}/01/2024,01:00,1,1" for day in (1, 2, 3)))
    with pytest.raises(InputError, match="date_order"):
        read_prices(file)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([f"{at(0)},1", f"{at(60)},abc"], "line 3: 'abc' under 'energy_da' is not a number"),
        ([f"{at(0)},1", f"{at(60)},inf"], "not a number"),
        ([f"{at(0)},1", "soon,2", f"{at(60)},3"], "line 3: 'soon' is not a date"),
        ([f"{at(0)},1", "2024-02-30T00:00Z,2"], "line 3.*is not a date"),
        ([f"{at(0)},1", f"{at(60)},2,5"], "line 3 has more cells"),
        ([f"{at(0)},1.5", f'{at(60)},"2,5"'], "decimal point, but.*decimal comma"),
        (["13/01/2024 00:00Z,1", "01/14/2024 00:00Z,2"], "day first, but.*month first"),
        (["2024-01-15,1", "2024-01-16,2"], "no time of day"),
        ([f"2024-01-1{day}T00:00Z,1" for day in range(5)], "a day or more"),
        ([f"{at(0)},"], "holds no price"),
        ([f"{at(0)},1", *["later,2"] * 30], "'later' is not a date"),
    ],
)
def test_faults_are_named(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(HEADER, *lines))


def test_columns_that_only_resemble_prices_are_left_with_a_notice(write, notices):
    file = write("Nr,time,Price (EUR/MWh),Reg up (MW),Gas price", f"1,{at(0)},30,500,4")
    assert list(read_prices(file).columns) == ["energy_da"]
    assert "'Nr', 'Reg up (MW)', 'Gas price'" in notices.text


@pytest.mark.parametrize(
    ("title", "expected"), [("Prices in ct/kWh", 300), ("Volumes in kWh and prices in EUR", 30)]
)
def test_a_title_may_give_the_unit(write, title, expected):
    assert prices(write(title, "time,price", f"{at(0)},30")) == [expected]


def test_a_node_picks_a_column_that_bears_its_name(write):
    assert prices(write("time,SE1,SE2", f"{at(0)},30,40"), node="SE2") == [40]


def test_dates_in_merged_cells_and_hours_saved_as_floats(write):
    file = write("Date,Hour ending,Price", "2024-01-15,23.0,10", ",24.0,20", "2024-01-16,1.0,30")
    assert prices(file, timezone="UTC") == [10, 20, 30]


def test_a_flag_that_marks_summer_time_is_not_taken_for_the_repeat(write):
    lines = ("00:00,True,10", "01:00,True,20", "01:00,False,30", "02:00,False,40")
    file = write("time,DST flag,price", *(f"2024-11-03 {line}" for line in lines))
    assert prices(file, timezone="America/Chicago") == [10, 20, 30, 40]


def test_hourly_prices_are_not_blended_to_fit_the_clock(write):
    assert prices(write(HEADER, f"{at(0)},10", f"{at(60)},20"), timezone="Asia/Kolkata") == [10, 20]
