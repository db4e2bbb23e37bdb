"""Habits of publishers and of people who edit their files, against values worked out by hand."""

import json

import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices, read_sessions

TIME = "2024-01-15T00:00:00+01:00"
HOURS = [f"2024-01-15T{hour:02}:00:00+01:00" for hour in range(6)]


def first_hour(source, **options):
    return {name: values[0] for name, values in read_prices(source, **options).columns.items()}


def utc(seconds):
    return pd.Timestamp(seconds, unit="s").strftime("%m-%d %H:%M")


@pytest.mark.parametrize(
    ("start", "end", "first", "hours"),
    [
        ("2022-07-04T23", "2022-07-05T03", "07-04 22:00", 4),
        ("2022-07-04T22", "2022-07-05T02", "07-04 22:00", 4),
        ("2022-03-26T23", "2022-03-27T03", "03-26 23:00", 3),
        ("2022-03-26T23", "2022-03-27T02", "03-26 23:00", 3),
        ("2022-10-29T23", "2022-10-30T03", "10-29 22:00", 5),
        ("2022-10-29T22", "2022-10-30T03", "10-29 22:00", 5),
    ],
)
def test_british_blocks_are_the_same_in_local_time_and_in_utc(write, start, end, first, hours):
    header = "Service,Delivery Start,Delivery End,EFA,Clearing Price"
    table = read_prices(write(header, f"DCL,{start}:00:00,{end}:00:00,1,9"))
    assert (utc(table.time[0]), table.columns["reg_up"].tolist()) == (first, [9] * hours)


@pytest.mark.parametrize(
    ("up", "down"), [(" +", " -"), ("_+_", "_-_"), (" (+)", " (–)"), (" plus", " minus")]
)
def test_headers_that_differ_in_a_sign_are_the_two_directions(write, up, down):
    kinds = ("aFRR activated{} [MWh]", "aFRR procured{} [MW]", "aFRR capacity price{} [EUR/MW]")
    header = ",".join(kind.format(way) for kind in kinds for way in (up, down))
    expected = {"reg_up": 7, "reg_down": 3, "reg_up_deployed": 0.1, "reg_down_deployed": 0.4}
    assert first_hour(write(f"time,{header}", f"{TIME},10,20,100,50,7,3")) == expected


def test_a_dash_alone_is_no_direction(write):
    assert first_hour(write("time,Spot price - [EUR/MWh]", f"{TIME},20")) == {"energy_da": 20}


def test_equal_headers_cannot_be_chosen_between(write):
    with pytest.raises(InputError, match="Give them different headers"):
        read_prices(write("time,aFRR price,aFRR price", f"{TIME},20,30"))


@pytest.mark.parametrize(
    ("header", "auctions"), [("AuctionType", ("early", "Total", "late")), ("TENDER_NUMBER", ("2", "1", "3"))]
)
def test_of_several_auctions_the_total_or_the_first_is_read(write, notices, header, auctions):
    rows = [f"{TIME},{auction},{price}" for auction, price in zip(auctions, (90, 20, 2), strict=True)]
    path = write(f"time,{header},FCR price (EUR/MW)", *rows, f"{HOURS[1]},{auctions[0]},8")
    assert read_prices(path).columns["reg_up"].tolist() == [10, 4]
    assert "the other rows (2) are left out" in notices.text


def test_a_price_per_half_hour_is_no_thirty_minute_reserve(write, notices):
    rows = [
        f"2024-01-15T00:{minute}:00+01:00,Réserve {product}"
        for minute in ("00", "30")
        for product in ("secondaire,A la hausse,5", "secondaire,A la baisse,3", "primaire,Symétrique,7")
    ]
    path = write("time,Type de réserve,Sens,Prix (euros/MW/30min)", *rows)
    assert first_hour(path) == {"reg_up": 10, "reg_down": 6}
    assert "--column regulation='Réserve primaire'" in notices.text
    assert first_hour(path, columns={"regulation": "Réserve primaire"}) == {"reg_up": 7, "reg_down": 7}


def test_naming_the_imbalance_price_keeps_the_day_ahead_price(write):
    header = "time,Precio de los desvíos a bajar,Precio de los desvíos a subir,Precio mercado diario"
    path = write(header, f"{TIME},60,30,45")
    with pytest.raises(InputError, match="several columns for energy_rt"):
        read_prices(path)
    named = {"energy_rt": "Precio de los desvíos a subir"}
    assert first_hour(path, columns=named) == {"energy_da": 45, "energy_rt": 30}


@pytest.mark.parametrize("others", ["Price,Load", "Spot price North,Spot price South"])
def test_a_doubtful_price_beside_a_named_one_is_left_out_with_a_notice(write, notices, others):
    path = write(f"time,Mine,{others}", f"{TIME},60,30,45")
    assert first_hour(path, columns={"energy_rt": "Mine"}) == {"energy_rt": 60}
    assert f"not read as prices: '{others.split(',')[0]}'" in notices.text


def test_a_capacity_price_that_looks_like_one_per_kw_needs_its_unit(write):
    path = write("time,FCR price", f"{TIME},0.012")
    with pytest.raises(InputError, match="price_unit"):
        read_prices(path)
    assert first_hour(path, price_unit="EUR/kWh") == {"reg_up": 6, "reg_down": 6}


def test_an_intraday_index_is_no_day_ahead_price(write):
    with pytest.raises(InputError, match="neither a day-ahead nor a real-time price"):
        read_prices(write("time,ID AEP in EUR/MWh", f"{TIME},80"))


def test_volumes_in_two_directions_are_not_offered_as_energy_prices(write):
    with pytest.raises(InputError, match="--column reg_up="):
        read_prices(write("time,NEG [MW],POS [MW]", f"{TIME},80,3"))


def test_pjm_names_its_whole_system_in_two_ways(write):
    rows = [
        f"2024-01-15T05:00:00,{row}"
        for row in ("PJM RTO Synchronized Reserve,4", "Mid-Atlantic/Dominion Synchronized Reserve,9")
    ]
    assert first_hour(write("datetime_beginning_utc,ancillary_service,value", *rows)) == {"spin": 4}


@pytest.mark.parametrize("node", ["East", "12"])
def test_a_node_is_found_by_its_name_or_its_number(write, node):
    path = write("time,ReserveZoneId,ReserveZoneName,spin", f"{TIME},11,West,3", f"{TIME},12,East,5")
    assert first_hour(path, node=node) == {"spin": 5}


@pytest.mark.parametrize(("other", "is_told"), [("NO11", True), ("no1", True), ("FI", False)])
def test_a_mistyped_location_is_told(write, notices, other, is_told):
    rows = [f"{time},{'NO1' if time != HOURS[-1] else other},50" for time in HOURS]
    assert len(read_prices(write("time,zone,price", *rows), node="NO1").time) == 5
    assert (f"line 7: '{other}' is taken for another location" in notices.text) == is_told


def test_a_mistyped_time_zone_is_told(write, notices):
    rows = ["2024-07-15 00:00,CEST,50", "2024-07-15 01:00,CETS,60"]
    table = read_prices(write("time,Zeitzone von,price", *rows))
    assert [utc(time) for time in table.time] == ["07-14 22:00", "07-14 23:00"]
    assert "line 3: 'CETS' is no time zone" in notices.text


def test_a_tidy_table_with_more_columns_only_lists_them(write, notices):
    path = write("time,energy_da,reg_up,activation_up,load_forecast", f"{TIME},50,4,70,900")
    assert first_hour(path) == {"energy_da": 50, "reg_up": 4}
    assert notices.messages == ["These columns are not read as prices: 'activation_up', 'load_forecast'."]


@pytest.mark.parametrize(
    "spelling",
    [
        "Tue May 16 2023 {}:30:00 GMT+0200 (Central European Summer Time)",
        "Tue May 16 2023 {}:30:00 GMT+0200 (Mitteleuropäische Sommerzeit)",
        "Tue May 16 {}:30:00 CEST 2023",
        "Tue May 16 {}:30:00 +0200 2023",
    ],
)
def test_dates_as_programs_print_them(write, spelling):
    table = read_sessions(write("start,end,kWh", f"{spelling.format(10)},{spelling.format(14)},5"))
    assert (utc(table.arrival[0]), utc(table.departure[0])) == ("05-16 08:30", "05-16 12:30")


def test_energy_at_the_meter_beats_that_in_the_high_voltage_battery(write):
    stay = {"startTime": 1700000000, "endTime": 1700007200}
    energies = {"energyIncreaseHvbKwh": 9, "energyConsumedFromPowerGridKwh": 10}
    assert read_sessions(write(json.dumps([stay | energies]), name="car.json")).energy_kwh.tolist() == [10]
