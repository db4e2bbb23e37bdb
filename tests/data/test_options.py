import hashlib
import subprocess
import sys

import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices, read_sessions
from evgym.data.options import DataSettings

ERCOT = ("Delivery Date,Hour Ending,REGUP,REGDN", "01/02/2024,01:00,1,1")
NORWAY = ("Start_plugin;End_plugout;El_kWh", "02.01.2024 10:00;02.01.2024 12:00;5,5")
BARE_PRICES = ("time,energy_da", "2024-01-02 00:00,30")
BARE_SESSIONS = ("start,end,kWh", "2024-01-02 10:00,2024-01-02 12:00,5.5")


@pytest.mark.parametrize(
    ("prices", "sessions", "options", "price_hours", "session_hours"),
    [
        (ERCOT, NORWAY, {}, -6, 1),
        (ERCOT, NORWAY, {"timezone": "Europe/Oslo"}, -6, 1),
        (ERCOT, NORWAY, {"timezone": "America/Chicago"}, -6, 1),
        (ERCOT, BARE_SESSIONS, {"timezone": "Asia/Tokyo", "date_order": "dmy"}, -6, 9),
        (BARE_PRICES, NORWAY, {"timezone": "Asia/Tokyo"}, 9, 1),
        (BARE_PRICES, BARE_SESSIONS, {"timezone": "Asia/Tokyo", "session_timezone": "UTC-3"}, 9, -3),
    ],
)
def test_an_option_goes_only_where_it_is_needed(write, prices, sessions, options, price_hours, session_hours):
    settings = DataSettings.parse({"prices": write(*prices), "sessions": write(*sessions), **options})
    price_table, session_table = settings.price_table(), settings.session_table()
    midnight = pd.Timestamp("2024-01-02").timestamp()
    assert (price_table.offset[0], session_table.arrival_offset[0]) == (
        price_hours * 3600,
        session_hours * 3600,
    )
    assert price_table.time[0] + price_table.offset[0] == midnight
    assert session_table.arrival[0] + session_table.arrival_offset[0] == midnight + 10 * 3600


def test_a_zone_changes_the_clock_of_a_known_format_but_not_its_instants(write):
    own, moved = read_prices(write(*ERCOT)), read_prices(write(*ERCOT), timezone="europe/oslo")
    assert (moved.time[0], moved.offset[0]) == (own.time[0], 3600)


def test_one_mapping_serves_prices_and_sessions(write):
    settings = DataSettings(
        prices=write("time,a", "2024-01-02T00:00Z,30"),
        sessions=write("start,end,b", "2024-01-02T10:00Z,2024-01-02T12:00Z,5"),
        columns={"spin": "a", "energy_kwh": "b"},
    )
    assert (settings.price_table().columns["spin"][0], settings.session_table().energy_kwh[0]) == (30, 5)


def test_a_file_is_read_once_until_it_changes(write):
    file = write(*ERCOT)
    table = read_prices(file)
    assert read_prices(str(file)) is read_prices(table) is table
    assert table.hashes == {file.name: hashlib.sha256(file.read_bytes()).hexdigest()}
    assert not table.columns["reg_up"].flags.writeable
    write(ERCOT[0], "01/02/2024,01:00,25,1", name=file.name)
    assert read_prices(file.parent / "*.csv").columns["reg_up"][0] == 25


def test_frames_are_read_with_the_time_as_index_or_column_and_left_unchanged():
    series = pd.Series(
        [1 / 3, 2.0], pd.date_range("2024-07-01", periods=2, freq="h", tz="Europe/Oslo"), name="spin"
    )
    for source in (
        series.tz_convert("dateutil/Europe/Oslo"),
        series,
        series.to_frame(),
        series.rename_axis("time").reset_index(),
        series.to_frame().iloc[::-1],
    ):
        before = source.copy()
        table = read_prices(source)
        assert table.columns["spin"].tolist() == [1 / 3, 2.0]
        assert (table.time[0], table.offset[0]) == (series.index[0].timestamp(), 7200)
        assert source.equals(before)
    assert read_prices(series).hashes != read_prices(series + 1).hashes


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "Oslo"}, "Did you mean 'Europe/Oslo'"),
        ({"timezone": "../etc"}, "not a time zone"),
        ({"columns": {"energy_de": "x"}}, "Did you mean 'energy_da'"),
        ({"columns": {"energy_da": "x"}}, "No column is headed 'x'"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"price_unit": "apples"}, "not a price's unit"),
        ({"nodes": "A"}, "Did you mean 'node'"),
    ],
)
def test_bad_options(write, options, message):
    with pytest.raises(InputError, match=message):
        read_prices(write(*ERCOT), **options)


@pytest.mark.parametrize("source", [None, 5, "", [], pd.DataFrame(), "no/such/file.csv"])
def test_bad_sources(source):
    for read in (read_prices, read_sessions):
        with pytest.raises(InputError):
            read(source)


def test_the_settings_load_no_heavy_library():
    code = "import sys, evgym.data.options; print({'pandas', 'pyarrow', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
