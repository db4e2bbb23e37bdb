"""Ordinary files that a careless reader would take for something else."""

import openpyxl
import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices, read_sessions
from evgym.data.tidy import tidy_csv

TIME = "2024-01-15T00:00:00+01:00"
STAY = "2024-01-15T22:00:00+01:00,2024-01-16T06:00:00+01:00"
OSLO = {"timezone": "Europe/Oslo"}
HOURS = pd.date_range("2024-01-15", periods=3, freq="h", tz="Europe/Oslo")


def prices(source, **options):
    return tidy_csv(read_prices(source, **options)).splitlines()


def sessions(source, **options):
    return tidy_csv(read_sessions(source, **options)).splitlines()[1:]


@pytest.mark.parametrize(
    ("header", "products"),
    [
        ("LMP (DA),LMP (RT)", "energy_da,energy_rt"),
        ("Spot price (day-ahead),Reg up (DA)", "energy_da,reg_up"),
        ("Price,Regulation price (up)", "energy_da,reg_up"),
        ('"Price (real-time, EUR/MWh)",Regulation [down]', "energy_rt,reg_down"),
    ],
)
def test_brackets_may_name_the_product(write, header, products):
    assert prices(write(f"time,{header}", f"{TIME},20,30")) == [f"time,{products}", f"{TIME},20.0,30.0"]


@pytest.mark.parametrize(
    "lines",
    [
        ["time,Price (forecast)", f"{TIME},20"],
        ["datetime_beginning_utc,locale,service,mcp", "2024-01-15 00:00,PJM_RTO,30MIN,20"],
        ["Elspot volumes in MWh;;", ";Hours;SYS", "15-01-2024;00 - 01;5000"],
    ],
)
def test_other_markets_are_not_day_ahead_energy(write, lines):
    with pytest.raises(InputError, match="no column that is recognised as a price"):
        read_prices(write(*lines))


def test_pjm_feeds_that_spell_out_their_regions(write):
    services = ["RTO Regulation Capability", "RTO Synchronized Reserve", "MAD Synchronized Reserve"]
    ancillary = write(
        "datetime_beginning_utc,ancillary_service,unit,value",
        *(f"1/15/2024 5:00:00 AM,{name},Price,{10 + n}" for n, name in enumerate(services)),
        "1/15/2024 5:00:00 AM,RTO Mileage Ratio,Ratio,3",
    )
    assert prices(ancillary) == ["time,reg_up,reg_down,spin", "2024-01-15T00:00:00-05:00,5.0,5.0,11.0"]
    day_ahead = write(
        "datetime_beginning_utc,locale,service,mcp",
        "1/15/2024 5:00:00 AM,PJM RTO Reserve Zone,Synchronized Reserve,2",
        "1/15/2024 5:00:00 AM,Mid-Atlantic/Dominion Reserve Subzone,Synchronized Reserve,3",
    )
    assert prices(day_ahead) == ["time,spin", "2024-01-15T00:00:00-05:00,2.0"]


@pytest.mark.parametrize(
    "top", ["Time (Europe/London),Price", "All times are in UTC.\nTime,Price", "Time zone:,UTC\nTime,Price"]
)
def test_a_zone_in_the_header_or_title_fixes_the_instants(write, top):
    assert prices(write(top, "2024-01-14 23:00,20"), **OSLO)[1] == f"{TIME},20.0"


def test_an_american_zone_in_the_header_rules_out_others(write):
    file = write("Time (EST),Price", "2024-07-15 00:00,20")
    with pytest.raises(InputError, match=r"is in EST.*America/New_York"):
        read_prices(file, timezone="America/Chicago")
    assert prices(file, timezone="UTC-5")[1] == "2024-07-15T00:00:00-05:00,20.0"
    assert prices(file, timezone="America/New_York")[1] == "2024-07-15T00:00:00-04:00,20.0"


@pytest.mark.parametrize("header", ["Date,Hour Ending", "Date,Time"])
def test_midnight_at_the_end_of_its_date(write, header):
    lines = [f"2024-01-{15 + n // 24},{(n + 1) % 24:02}:00,{10 + n}" for n in range(48)]
    table = read_prices(write(f"{header},Price", *lines), **OSLO)
    assert table.time[0] == HOURS[0].timestamp()
    assert table.columns["energy_da"].tolist() == list(range(10, 58))


def test_hours_and_minutes_in_columns_of_their_own(write):
    file = write("Year,Month,Day,Hour,Minute,Price", *(f"2024,1,15,0,{m},{m}" for m in (0, 15, 30, 45)))
    assert prices(file, **OSLO)[1:] == [f"{TIME},22.5"]


def test_blocks_of_four_hours_through_a_change_of_clock(write):
    stamps = pd.date_range("2024-10-26", periods=12, freq="4h")
    table = read_prices(write("time,reg_up", *(f"{s},{n}" for n, s in enumerate(stamps))), **OSLO)
    assert table.columns["reg_up"].tolist() == sorted([*range(12)] * 4 + [6])


@pytest.mark.parametrize("mark", "/.")
def test_a_short_year_may_come_first(write, mark):
    file = write("time,price", *(f"24{mark}01{mark}{day} 00:00,20" for day in (15, 16, 18)))
    with pytest.raises(InputError, match="date_order=ymd"):
        read_prices(file, **OSLO)
    assert prices(file, date_order="ymd", **OSLO)[1] == f"{TIME},20.0"


def test_dates_that_a_spreadsheet_converted_by_halves(write):
    def file(form):
        days = pd.date_range("2024-01-10", "2024-01-14")
        stamps = [day.strftime(form if day.day <= 12 else "%d/%m/%Y") for day in days]
        return write("start,end,kWh", *(f"{stamp} 08:00,{stamp} 17:00,9" for stamp in stamps))

    with pytest.raises(InputError, match="swapped by a spreadsheet"):
        read_sessions(file("%Y-%d-%m"), **OSLO)
    assert len(sessions(file("%Y-%m-%d"), **OSLO)) == 5


@pytest.mark.parametrize(("cell", "value"), [("55,-", 55), ("55.–", 55), ("-55,-", -55), ("5,5-", -5.5)])
def test_a_dash_for_no_cents_is_no_minus(write, cell, value):
    assert read_prices(write("time;price", f"{TIME};{cell}")).columns["energy_da"].tolist() == [value]


def test_a_signal_is_not_taken_for_a_regulation_price(write):
    file = write("time,Regulation", f"{HOURS[0]},0.5", f"{HOURS[1]},-0.25")
    with pytest.raises(InputError, match="--column regulation_signal"):
        read_prices(file)
    assert prices(file, columns={"regulation_signal": "Regulation"})[1] == f"{TIME},0.5,0.0"


def test_doubtful_values_are_pointed_out(write, notices):
    read_prices(write("time,price,reg_up", f"{TIME},-9999,12"), price_unit="EUR/kWh")
    read_sessions(write("start,end,Solar (kWh)", f"{TIME},2099-12-31T23:59Z,2"))
    for words in ("'-9999' is read as a price", "applies to 'reg_up'", "'Solar (kWh)' is read", "90 days"):
        assert words in notices.text


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"date": pd.Timestamp("2024-01-15"), "time": HOURS - HOURS[0], "price": 40}),
        pd.DataFrame({"time": HOURS, "price": pd.arrays.SparseArray([40.0] * 3)}),
        pd.DataFrame({"price": 40}, pd.IntervalIndex.from_arrays(HOURS, HOURS + pd.Timedelta(hours=1))),
        pd.DataFrame({"price": 40}, [str(int(hour.timestamp()) * 1000) for hour in HOURS]),
    ],
)
def test_rarer_types_of_column(frame):
    assert prices(frame, **OSLO)[1:] == [f"{hour.isoformat()},40.0" for hour in HOURS]


def test_a_workbook_with_each_line_in_one_cell(tmp_path):
    workbook = openpyxl.Workbook()
    for line in ["time;price", *(f"{hour};40,5" for hour in HOURS)]:
        workbook.active.append([line])
    workbook.create_sheet("Notes").append(["Rows 1, 2 and 3 are checked"])
    workbook.save(tmp_path / "lines.xlsx")
    assert prices(tmp_path / "lines.xlsx")[1:] == [f"{hour.isoformat()},40.5" for hour in HOURS]


@pytest.mark.parametrize(
    "lines",
    [
        ["Time (start),Time (end),Energy (requested) kWh,Energy (delivered) kWh", f"{STAY},30,9"],
        ["carConnected,carDisconnected,Solar (kWh),Total (kWh)", f"{STAY},2,9"],
        ["Début de session,Fin de session,Énergie (kWh),Énergie (Wh)", f"{STAY},9,9000"],
        ["Start (UTC),End,kWh", "2024-01-15 21:00,2024-01-16 05:00,9"],
        ["Start (local),End (UTC),kWh", "2024-01-15 22:00,2024-01-16 05:00,9"],
    ],
)
def test_the_right_columns_of_a_log(write, lines):
    assert sessions(write(*lines), **OSLO) == [f"{STAY},9.0"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["start,end,Energy (kWh) [peak],Energy (kWh) [off-peak]", f"{STAY},3,9"], "several energies"),
        (["start,end,Usage (min),Consumption (kWh/100 km)", f"{STAY},60,18"], "recognised as the energy"),
        (["Date,Arrival,Departure,kWh", "2024-01-15,8.50,17.25,9", "2024-01-15,8.75,17.50,9"], "decimal"),
    ],
)
def test_logs_that_cannot_be_trusted(write, lines, message):
    with pytest.raises(InputError, match=message):
        read_sessions(write(*lines), **OSLO)


def test_a_column_of_units_beside_the_energy(write):
    file = write("start,end,energy,unit", f"{STAY},400,Wh", f"{STAY},9,kWh")
    assert read_sessions(file).energy_kwh.tolist() == [0.4, 9]


@pytest.mark.parametrize(
    "top",
    [
        "Time,NO1,,NO2,\n,Price (EUR/MWh),Volume (MW),Price (EUR/MWh),Volume (MW)",
        ",NO1,,NO2,\nTime,Price,Volume,Price,Volume",
    ],
)
def test_merged_cells_above_repeated_names(write, top):
    assert prices(write(top, f"{TIME},20,900,30,800"), node="NO2")[1:] == [f"{TIME},30.0"]


def test_a_sheet_for_each_location(tmp_path):
    with pd.ExcelWriter(tmp_path / "areas.xlsx") as workbook:
        for area, price in (("NO1", 20), ("NO2", 30)):
            pd.DataFrame({"time": [TIME], "price": price}).to_excel(workbook, sheet_name=area, index=False)
    assert prices(tmp_path / "areas.xlsx", node="NO2")[1:] == [f"{TIME},30.0"]


@pytest.mark.parametrize(
    "lines",
    [
        ["Real-time prices", "time,price", f"{TIME},20"],
        ["Interval Start,SCED Timestamp,Location,LMP", f"{TIME},{TIME},HUB,20"],
    ],
)
def test_real_time_prices_that_no_header_calls_so(write, lines):
    assert prices(write(*lines)) == ["time,energy_rt", f"{TIME},20.0"]


def test_capacity_for_another_period_is_refused(write):
    with pytest.raises(InputError, match="not a price for one hour"):
        read_prices(write("time,reg_up (EUR/MW/day)", f"{TIME},240"))
