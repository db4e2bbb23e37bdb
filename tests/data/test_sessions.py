import json

import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_sessions
from evgym.data.tidy import tidy_csv

HEADER = "arrival,departure,energy_kwh"
STAY = "2019-07-02T22:30:00+02:00,2019-07-03T06:15:00+02:00"


def rows(source, **options):
    return tidy_csv(read_sessions(source, **options)).splitlines()[1:]


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Start_plugin;Start_plugin_hour;End_plugout;End_plugout_hour;El_kWh",
            "02.07.2019 22:30;22;03.07.2019 06:15;6;9,5",
        ],
        [
            "UTCTransactionStart,UTCTransactionStop,ConnectedTime,ChargeTime,TotalEnergy",
            "2019-07-02 20:30,2019-07-03 04:15,7.75,2,9.5",
        ],
        [
            "Started,Ended,TotalEnergy,ConnectedTime,ChargeTime",
            "2019-07-02 20:30:00,2019-07-03 04:15:00,9500,7.75,2",
        ],
        [
            "arrival,departure,requested_energy (kWh),delivered_energy (kWh),estimated_departure",
            f"{STAY},40,9.5,2019-07-04",
        ],
        [
            "Start,End,Start Time Zone,End Time Zone,Energy (kWh)",
            "2019-07-02 22:30,2019-07-03 06:15,CEST,CEST,9.5",
        ],
        ["Start,End,Energy", f"{STAY},9500 Wh"],
        ["Start,End,Energy K Wh", f"{STAY},9.5"],
        ["Start,End,Energy in watt-hours", f"{STAY},9500"],
    ],
)
def test_logs_that_tell_their_zone(write, lines):
    assert rows(write(*lines)) == [f"{STAY},9.5"]


@pytest.mark.parametrize(
    "lines",
    [
        ["Start Date,Start Time,End Date,End Time,Total kWh", "2019-07-02,22:30,2019-07-03,6:15 AM,9.5"],
        [
            "Date,Start time,End time,Connected time,Energy (Wh),Cost per kWh",
            "2019-07-02,22:30,06:15,7:45,9500,0.3",
        ],
        ["Ladebeginn;Ladeende;Lademenge [kWh]", "02.07.2019 22:30;03.07.2019 06:15;9,5"],
        ["Plug In Time,Charge End,Unplug Time,kWh", "2019-07-02 22:30,2019-07-03 01:00,2019-07-03 06:15,9.5"],
        ["sessionStart,sessionStop,meterStartWh,energyWh", "2019-07-02 22:30,2019-07-03 06:15,700000,9500"],
    ],
)
def test_logs_under_the_usual_names(write, lines):
    file = write(*lines)
    assert rows(file, timezone="Europe/Oslo") == [f"{STAY},9.5"]
    with pytest.raises(InputError, match=r"no time zone.*--timezone"):
        read_sessions(file)


def test_acn_download_is_in_gmt_and_names_its_zone(write):
    item = {
        "connectionTime": "Tue, 02 Jul 2019 20:30:00 GMT",
        "disconnectTime": "Wed, 03 Jul 2019 04:15:00 GMT",
        "doneChargingTime": "Tue, 02 Jul 2019 23:00:00 GMT",
        "kWhDelivered": 6.146,
        "timezone": "America/Los_Angeles",
        "userInputs": [{"kWhRequested": 50}],
    }
    expected = ["2019-07-02T13:30:00-07:00,2019-07-02T21:15:00-07:00,6.146"]
    assert (
        rows(write(json.dumps({"_meta": {"site": "a"}, "_items": [item]})))
        == rows(pd.DataFrame([item]))
        == expected
    )


def test_an_offset_in_the_cell_beats_the_zone_beside_it(write):
    file = write(
        "Start_Date___Time,Start_Time_Zone,End_Date___Time,End_Time_Zone,Energy__kWh_",
        "2019/11/13 18:38:00+00,MST,2019/11/13 21:58:00+00,MST,10.414",
    )
    assert rows(file) == ["2019-11-13T11:38:00-07:00,2019-11-13T14:58:00-07:00,10.414"]


def test_columns_can_be_named(write):
    file = write("d,a,b,c,p", "2019-07-02,22:30,06:15,9.5,11")
    columns = {"arrival_date": "d", "arrival": "a", "departure": "b", "energy_kwh": "c", "max_kw": "p"}
    assert rows(file, columns=columns, timezone="Europe/Oslo") == [f"{STAY},9.5,11.0"]
    with pytest.raises(InputError, match="--column arrival="):
        read_sessions(file)


def test_every_unusable_row_is_counted(write, notices):
    arrival, departure = STAY.split(",")
    lines = [f"{STAY},5", f"{STAY},0", f"{STAY},-1", f"{STAY},NA", f"{STAY},5,5", f"{departure},{arrival},5"]
    lines += [f"{arrival},1970-01-01T00:00Z,5", f"2019-02-29T00:00Z,{departure},5", "Total,,19"]
    table = read_sessions(write(HEADER, *lines))
    assert len(table.arrival) == 1
    assert table.unusable == {
        "energy zero or negative": 2,
        "energy missing or not a number": 1,
        "more cells than the header": 1,
        "departure not after arrival": 1,
        "no valid departure time": 1,
        "no valid arrival time": 1,
        "neither a valid arrival nor a valid departure": 1,
    }
    assert "2 rows with energy zero or negative" in notices.text


def test_overlapping_exports_count_a_session_once(write):
    table = read_sessions([write(HEADER, f"{STAY},5", f"{STAY},5"), write(HEADER, f"{STAY},5", f"{STAY},6")])
    assert table.energy_kwh.tolist() == [5, 5, 6]
    assert sum(table.unusable.values()) == 1


def test_an_energy_of_no_clear_unit_is_asked(write):
    file = write("start,end,energy", f"{STAY},300")
    with pytest.raises(InputError, match="energy_unit"):
        read_sessions(file)
    assert read_sessions(file, energy_unit="Wh").energy_kwh.tolist() == [0.3]
    with pytest.raises(InputError, match="no vehicle takes"):
        read_sessions(write(HEADER, f"{STAY},9500"))


def test_a_session_takes_no_thousands_of_kwh(write):
    stay = STAY.replace(",", ";")
    assert read_sessions(write("start;end;kWh", f"{stay};6,146")).energy_kwh.tolist() == [6.146]
    with pytest.raises(InputError, match="decimal_mark"):
        read_sessions(write("start;end;energy (Wh)", f"{stay};6,146"))


def test_stays_are_real_hours_when_the_clock_changes(write):
    file = write(HEADER, "2019-10-26 22:00,2019-10-27 06:00,5", "2019-10-27 02:50,2019-10-27 02:20,1")
    table = read_sessions(file, timezone="Europe/Oslo")
    assert ((table.departure - table.arrival) / 3600).tolist() == [9, 0.5]


def test_the_departure_may_be_what_shows_the_order_of_dates(write):
    file = write(HEADER, "12/07/2019 22:00Z,13/07/2019 06:00Z,5")
    assert rows(file) == ["2019-07-12T22:00:00+00:00,2019-07-13T06:00:00+00:00,5.0"]


def test_a_log_with_nothing_usable_says_why(write):
    with pytest.raises(InputError, match="no usable session: 1 row with energy zero"):
        read_sessions(write(HEADER, f"{STAY},0"))
