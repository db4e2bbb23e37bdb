"""Which product a price is, and reserve markets' own layouts, against values worked out by hand."""

import json

import numpy as np
import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices

TIME = "2024-01-15T00:00:00+01:00"
QUARTERS = [f"2024-01-15T00:{minute:02}:00+01:00" for minute in (0, 15, 30, 45)]
ESIOS = "id;name;geoid;geoname;value;datetime"
BLOCKS = [f"{hour:02}_{hour + 4:02}" for hour in range(0, 24, 4)]


def first_hour(source, **options):
    return {name: values[0] for name, values in read_prices(source, **options).columns.items()}


def start(table):
    return pd.Timestamp(table.time[0], unit="s").strftime("%Y-%m-%d %H:%M")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("FCR-N price (EUR/MW),Volume (MW)", {"reg_up": 10, "reg_down": 10}),
        ("aFRR_DownCapPriceEUR,aFRR_UpCapPriceEUR", {"reg_up": 30, "reg_down": 20}),
        ("FCR-D upp Pris (EUR/MW),FCR-N Pris (EUR/MW)", {"reg_up": 15, "reg_down": 15}),
        ("FCR-D upp Pris (EUR/MW),FCR-D ned Pris (EUR/MW)", {"reg_up": 20, "reg_down": 30}),
        ("SRL pos Leistungspreis,SRL neg Leistungspreis", {"reg_up": 20, "reg_down": 30}),
        ("aFRR+ [EUR/MW/h],aFRR- [EUR/MW/h]", {"reg_up": 20, "reg_down": 30}),
        ("mFRR up price (EUR/MW),mFRR down price (EUR/MW)", {"non_spin": 20}),
        ("aFRR up marginal price,aFRR up average price", {"reg_up": 30}),
        ("Price,aFRR up activation price (EUR/MWh)", {"energy_da": 20}),
        ("SRMCP ($/MWh),NSRMCP ($/MWh)", {"spin": 20, "non_spin": 30}),
        ("TMSR Clearing Price,TMR Clearing Price", {"spin": 20}),
        ("SpotPriceEUR,ImbalancePriceEUR", {"energy_da": 20, "energy_rt": 30}),
        ("ImbalancePriceEUR,mFRRMarginalPriceUpEUR", {"energy_rt": 20}),
        ("marginalincrementalprice,imbalanceprice", {"energy_rt": 30}),
        ("Up Regulation Price [EUR/MWh],Imbalance Price [EUR/MWh]", {"energy_rt": 30}),
        ("reBAP (EUR/MWh),Saldo (MW)", {"energy_rt": 20}),
        ("systemBuyPrice,replacementPrice", {"energy_rt": 20}),
        ("AEP price,Load", {"energy_da": 20}),
        ("Intraday price,Day-ahead price", {"energy_da": 30}),
    ],
)
def test_the_header_names_the_product(write, header, expected):
    assert first_hour(write(f"time,{header}", f"{TIME},20,30")) == expected


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("Imbalance prices", {"energy_rt": 20}),
        ("RT prices", {"energy_rt": 20}),
        ("Prix de règlement des écarts", {"energy_rt": 20}),
        ("FCR auction results", {"reg_up": 10, "reg_down": 10}),
        ("Day-ahead spinning reserve", {"spin": 20}),
        ("aFRR capacity; upward", {"reg_up": 20}),
        ("Day-ahead prices of the balancing zone. All rights reserved.", {"energy_da": 20}),
    ],
)
def test_the_title_names_the_product(write, title, expected):
    assert first_hour(write(title, "time,price", f"{TIME},20")) == expected


@pytest.mark.parametrize(
    ("header", "up", "down"),
    [
        ("Reserve Type,Direction,Regulation Price [EUR / MW / ISP]", "aFRR,Up", "aFRR,Down"),
        (
            "Type de réserve,Sens,Prix (€/MW/h)",
            "Réserve secondaire,A la hausse",
            "Réserve secondaire,A la baisse",
        ),
        ("auction,what,price", "D-1,aFRR up", "D-1,aFRR down"),
        ("Product,Zone,MCP", "RegUp,A", "RegDown,A"),
        ("Round,Direction,Price (EUR/MW)", "A,POS", "A,NEG"),
    ],
)
def test_columns_name_each_rows_product(write, header, up, down):
    file = write(f"time,{header}", f"{TIME},{down},30", f"{TIME},{up},20")
    assert first_hour(file) == {"reg_up": 20, "reg_down": 30}


def test_several_markets_in_one_column(write):
    markets = ["Day-ahead", "Imbalance", "Intraday", "FCR", "mFRR up"]
    file = write("time,market,price", *(f"{TIME},{name},{10 + n}" for n, name in enumerate(markets)))
    assert first_hour(file) == {
        "energy_da": 10,
        "energy_rt": 11,
        "reg_up": 6.5,
        "reg_down": 6.5,
        "non_spin": 14,
    }


def test_the_systems_direction_does_not_split_an_imbalance_price(write):
    rows = zip(QUARTERS, ["Up", "Down", "Up", "None"], (10, 20, 30, 40), strict=True)
    file = write("time,Dominating direction,Imbalance price", *(f"{t},{way},{p}" for t, way, p in rows))
    assert first_hour(file) == {"energy_rt": 25}


@pytest.mark.parametrize(
    ("lines", "advice"),
    [
        (["time,Price (EUR/MW)", f"{TIME},20"], "reg_up"),
        (["time,Reserve price", f"{TIME},20"], "reg_up"),
        (["time,aFRR up", f"{TIME},20"], "reg_up"),
        (["time,ECRS MCPC,FFR price", f"{TIME},20,30"], "reg_up"),
        (["Ancillary services", "time,price", f"{TIME},20"], "reg_up"),
        (["time,product,serviceType,price", f"{TIME},NSR,Slow Reserve,20"], "reg_up"),
        (["time,Up price,Down price", f"{TIME},20,30"], "energy_rt"),
        (["time,aFRR up price (EUR/MWh)", f"{TIME},20"], "energy_rt"),
        (["time,Imbalance price (+),Imbalance price (-)", f"{TIME},20,30"], "energy_rt"),
    ],
)
def test_advice_fits_the_product(write, lines, advice):
    with pytest.raises(InputError, match=f"--column {advice}=") as refusal:
        read_prices(write(*lines))
    assert "energy_da" not in str(refusal.value)
    assert "location" not in str(refusal.value)


def test_a_plain_price_is_day_ahead_with_a_notice(write, notices):
    assert first_hour(write("time,Spot price (EUR/MWh)", f"{TIME},20")) == {"energy_da": 20}
    assert not notices.text
    assert first_hour(write("time,Price (EUR/MWh)", f"{TIME},20")) == {"energy_da": 20}
    assert "read as energy_da" in notices.text


def test_two_imbalance_prices_are_one_if_they_agree(write):
    header = "time,System Sell Price(£/MWh),System Buy Price(£/MWh)"
    assert first_hour(write(header, f"{TIME},20,20")) == {"energy_rt": 20}
    dual = write(header, f"{TIME},20,30")
    assert first_hour(dual, columns={"energy_rt": "System Buy Price"}) == {"energy_rt": 30}
    assert first_hour(dual, node="System Buy Price(£/MWh)") == {"energy_rt": 30}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("Precio Banda de regulación secundaria", {"reg_up": 10, "reg_down": 10}),
        ("Precio reserva de regulación", {"reg_up": 10, "reg_down": 10}),
        ("Precio reserva de regulación secundaria a bajar", {"reg_down": 20}),
        ("Precio de pago desvíos a bajar", {"energy_rt": 20}),
        ("Término de facturación de energía activa del PVPC 2.0TD", {"energy_da": 20}),
        ("Precio medio horario final suma de componentes", None),
        ("Precio mercado SPOT Intradiario Sesión 1", None),
        ("Precio de energía de regulación secundaria a subir", None),
    ],
)
def test_esios_indicators(write, name, expected):
    file = write(ESIOS, f"634;{name};3;España;20;{TIME}")
    if expected:
        assert first_hour(file) == expected
    else:
        with pytest.raises(InputError, match="no column that is recognised as a price"):
            read_prices(file)
        assert first_hour(file, columns={"energy_rt": "value"}) == {"energy_rt": 20}


def afrr(write, day, unit="(EUR/MW)/h"):
    prices = [
        f"{land}_{kind}_CAPACITY_PRICE_[{unit}]"
        for land in ("TOTAL", "GERMANY")
        for kind in ("AVERAGE", "MARGINAL")
    ]
    return write(
        f"DATE_FROM;DATE_TO;TYPE_OF_RESERVES;PRODUCT;{';'.join(prices)};GERMANY_AVERAGE_ENERGY_PRICE_[EUR/MWh]",
        *(
            f"{day};{day};aFRR;{way}_{block};1;2;{level + n};{level + 60};99"
            for way, level in (("POS", 12), ("NEG", 24))
            for n, block in enumerate(BLOCKS)
        ),
    )


@pytest.mark.parametrize(("day", "first"), [("02.05.2023", 4), ("26.03.2023", 3), ("29.10.2023", 5)])
def test_regelleistung_blocks_follow_the_local_clock(write, day, first):
    table = read_prices(afrr(write, day))
    assert table.columns["reg_up"].tolist() == [12] * first + np.repeat(range(13, 18), 4).tolist()
    assert (list(table.columns), table.columns["reg_down"][0]) == (["reg_up", "reg_down"], 24)
    assert (table.nodes, (table.time[0] + table.offset[0]) % 86_400) == (("GERMANY",), 0)


def test_regelleistung_other_columns_and_prices_for_a_block(write):
    file = afrr(write, "2021-05-02", "EUR/MW")
    assert first_hour(file) == {"reg_up": 3, "reg_down": 6}
    assert first_hour(file, price_unit="EUR/MW/h") == {"reg_up": 12, "reg_down": 24}
    assert first_hour(file, node="total") == {"reg_up": 0.25, "reg_down": 0.25}
    marginal = {"reg_up": "GERMANY_MARGINAL_CAPACITY_PRICE"}
    assert first_hour(file, columns=marginal) == {"reg_up": 18, "reg_down": 21}


@pytest.mark.parametrize(("blocks", "price"), [(BLOCKS, 6), (["00_24"], 1)])
def test_fcr_is_priced_for_a_block_and_both_directions(write, blocks, price):
    file = write(
        "DATE_FROM,DATE_TO,PRODUCT_TYPE,TENDER_NUMBER,PRODUCTNAME,CROSSBORDER_SETTLEMENTCAPACITY_PRICE_[EUR/MW],"
        "DE_DEMAND_[MW],DE_SETTLEMENTCAPACITY_PRICE_[EUR/MW],FR_SETTLEMENTCAPACITY_PRICE_[EUR/MW]",
        *(f"2020-06-02,2020-06-02,FCR,1,NEGPOS_{block},1,570,48,96" for block in blocks),
        *(f"2020-06-02,2020-06-02,FCR,2,NEGPOS_{block},-,-,-,-" for block in blocks),
    )
    table = read_prices(file)
    assert table.columns["reg_up"].tolist() == table.columns["reg_down"].tolist() == [price] * 24
    assert first_hour(file, node="France")["reg_up"] == 2 * price


@pytest.mark.parametrize(
    ("unit", "price"), [("EUR/MW/15min", 12), ("EUR/MW/ISP", 12), ("EUR/MW/h", 3), ("EUR/MW/4h", 0.75)]
)
def test_the_unit_says_how_long_a_price_buys_its_capacity(write, unit, price):
    assert first_hour(write(f"time,aFRR up ({unit})", *(f"{t},3" for t in QUARTERS))) == {"reg_up": price}


def test_neso_auctions(write, notices):
    products = {"DCL": 1, "DCH": 2, "DML": 3, "DRH": -4, "DRL": 5, "PBR": 6}
    file = write(
        "auctionID,auctionProduct,serviceType,deliveryStart,deliveryEnd,clearedVolume,clearingPrice",
        *(
            f"7,{name},Response,2024-06-01T22:00:00,2024-06-02T02:00:00,300,{p}"
            for name, p in products.items()
        ),
    )
    table = read_prices(file)
    assert {name: values.tolist() for name, values in table.columns.items()} == {
        "reg_up": [5] * 4,
        "reg_down": [-4] * 4,
    }
    assert (start(table), table.offset[0], table.currency) == ("2024-06-01 22:00", 3600, "GBP")
    assert "'DCH', 'DCL', 'DML', 'PBR' are not read" in notices.text
    chosen = {"reg_up": "DCL", "reg_down": "DCH", "spin": "PBR"}
    assert first_hour(file, columns=chosen) == {"reg_up": 1, "reg_down": 2, "spin": 6}
    assert first_hour(file, columns={"node": "auctionProduct"}, node="DCH") == {"reg_down": 2}


def test_aemo_fcas_among_other_tables(write):
    ends = pd.date_range("2023-05-17 10:05", periods=12, freq="5min").strftime("%Y/%m/%d %H:%M:%S")
    file = write(
        "C,NEMP.WORLD,DISPATCHIS,AEMO,PUBLIC,2023/05/17,10:00:12",
        "I,DISPATCH,CASE_SOLUTION,2,SETTLEMENTDATE,RUNNO",
        f"D,DISPATCH,CASE_SOLUTION,2,{ends[0]},1",
        "I,DISPATCH,PRICE,5,SETTLEMENTDATE,REGIONID,INTERVENTION,RRP,RAISE6SECRRP,RAISEREGRRP,LOWERREGRRP",
        *(f"D,DISPATCH,PRICE,5,{end},SA1,0,80,1,{n},4" for n, end in enumerate(ends)),
        "I,DISPATCH,REGIONSUM,8,SETTLEMENTDATE,REGIONID,INTERVENTION,TOTALDEMAND",
        f"D,DISPATCH,REGIONSUM,8,{ends[0]},SA1,0,1500",
        'C,"END OF REPORT",18',
    )
    assert first_hour(file) == {"energy_rt": 80, "reg_up": 5.5, "reg_down": 4}


def test_miso_has_a_column_for_each_hour(write):
    hours = ",".join(f"HE {n}" for n in range(1, 25))

    def row(labels, level):
        return ",".join([labels, *(str(level + n) for n in range(24))])

    top = ["Real-Time Market MCPs.", "07/21/2025", ",,All Hours-Ending are Eastern Standard Time (EST)"]
    kinds = {"DEMREGMCP": 1, "GENREGMCP": 20, "GENSPINMCP": 3, "GENSUPPMCP": 2}
    file = write(
        *top,
        f",,MCP Type,{hours}",
        *(row(f"MISO Wide,-,{kind}", level) for kind, level in kinds.items()),
        "",
        f"Pnode,Zone,MCP Type,{hours}",
        row("A.UNIT1,Zone 1,GENREGMCP", 40),
    )
    assert first_hour(file) == {"reg_up": 10, "reg_down": 10, "spin": 3, "non_spin": 2}
    table = read_prices(file, node="A.UNIT1")
    assert (start(table), table.columns["reg_up"][-1]) == ("2025-07-21 05:00", 31.5)
    energy = write(*top, f"Node,Type,Value,{hours}", row("HUB,Hub,LMP", 30), row("HUB,Hub,MCC", 1))
    assert first_hour(energy) == {"energy_rt": 30}


def test_miso_every_five_minutes(write):
    times = pd.date_range("2025-07-21", periods=12, freq="5min").strftime("%Y-%m-%d %I:%M:%S %p")
    header = "Time (EST),Zone,RT Ex-Ante MCP Regulation,RT Ex-Ante MCP Spin,RT Ex-Ante MCP Supp"
    file = write(header, *(f"{time},Zone {zone},8,{zone},1" for time in times for zone in (1, 2)))
    assert first_hour(file, node="Zone 2") == {"reg_up": 4, "reg_down": 4, "spin": 2, "non_spin": 1}
    assert start(read_prices(file, node="Zone 2")) == "2025-07-21 05:00"


def test_spp_in_a_file_for_each_interval(write):
    header = (
        "Interval,GMTIntervalEnd,Reserve Zone,RegUPService,RegDNService,RegUpMile, RegDNMile,RampUP,Spin,Supp"
    )
    for n, end in enumerate(pd.date_range("2025-02-18 13:05", periods=12, freq="5min")):
        times = f"{end:%m/%d/%Y %H:%M:%S},{end + pd.Timedelta(hours=6):%m/%d/%Y %H:%M:%S}"
        file = write(header, f"{times},1,0,0,0,0,0,0,0", f"{times},SPP,{n},2,9,9,9,3,1")
    assert first_hour(file.parent) == {"reg_up": 5.5, "reg_down": 2, "spin": 3, "non_spin": 1}
    assert start(read_prices(file.parent)) == "2025-02-18 19:00"


def test_ercot_real_time_capacity(write):
    kinds = {"REGUP": 4, "ECRS": 9, "RRS": 2}
    quarters = write(
        "DeliveryDate,DeliveryHour,DeliveryInterval,RepeatedHourFlag,ASType,MCPC",
        *(f"01/20/2026,15,{q},N,{kind},{price * q}" for q in (1, 2, 3, 4) for kind, price in kinds.items()),
    )
    runs = write(
        "SCEDTimestamp,RepeatedHourFlag,ASType,CappedMCPC,UncappedMCPC",
        *(f"01/20/2026 14:{m:02}:18,N,{k},{p * 2.5},99" for m in range(0, 60, 5) for k, p in kinds.items()),
    )
    for file in (quarters, runs):
        assert first_hour(file) == {"reg_up": 10, "spin": 5}
        assert start(read_prices(file)) == "2026-01-20 20:00"


_SMARD = (
    "Datum von;Datum bis;Abgerufene Menge (+) [MWh]{0};Abgerufene Menge (-) [MWh]{0};Arbeitspreis (+) [€/MWh]{0};"
    "Arbeitspreis (-) [€/MWh]{0};Vorgehaltene Menge (+) [MW]{0};Vorgehaltene Menge (-) [MW]{0};"
    "Leistungspreis (+) [€/MW]{0};Leistungspreis (-) [€/MW]{0}"
).format(" Originalauflösungen")


def test_smard_balancing(write):
    ends = pd.date_range("2023-01-02", periods=5, freq="15min").strftime("%d.%m.%Y %H:%M")
    spans = [f"{ends[n]};{ends[n + 1]}" for n in range(4)]
    lines = [_SMARD, *(f"{span};{50 * n};25,0;90,5;-;2.000;1.000;1,25;0,5" for n, span in enumerate(spans))]
    assert first_hour(write(*lines)) == {
        "reg_up": 5,
        "reg_down": 2,
        "reg_up_deployed": 0.15,
        "reg_down_deployed": 0.1,
    }
    assert first_hour(write(*lines, name="Minutenreserve_2023.csv")) == {"non_spin": 5}
    fcr = write(
        "Datum von;Datum bis;Vorgehaltene Menge [MW];Leistungspreis [€/MW]", *(f"{s};570;3" for s in spans)
    )
    assert first_hour(fcr) == {"reg_up": 6, "reg_down": 6}
    header = "Datum von;Datum bis;Volumen (+) [MWh];Volumen (-) [MWh];Preis [€/MWh];Nettoerlöse [€]"
    assert first_hour(write(header, *(f"{span};5;0;70;350" for span in spans))) == {"energy_rt": 70}


@pytest.mark.parametrize(
    ("header", "cells", "share"),
    [
        ("aFRR down activated (MW),aFRR down procured (MW)", "-50,200", 0.25),
        ("aFRR down activated (MWh),aFRR down procured (MW)", "10,200", 0.2),
        ("aFRR down energy (kWh),aFRR down capacity (MW)", "10000,200", 0.2),
        ("Reg down deployed (MWh),Reg down (MW)", "10,200", 0.2),
        ("Called down (MWh),Held down (MWh)", "10,50", 0.2),
        ("Called down (MW),Held down (MW)", "300,200", 1),
    ],
)
def test_energy_called_over_capacity_held(write, header, cells, share):
    assert first_hour(write(f"time,{header}", *(f"{t},{cells}" for t in QUARTERS))) == {
        "reg_down_deployed": share
    }


def test_called_and_held_in_files_of_their_own(write, notices):
    called = write(ESIOS, f"680;Energía utilizada de Regulación Secundaria subir;8741;Península;150;{TIME}")
    value = {"value": 600, "datetime": TIME, "geo_id": 8741, "geo_name": "Península"}
    name = "Asignación Banda de regulación secundaria a subir"
    held = write(json.dumps({"indicator": {"name": name, "values": [value]}}))
    assert first_hour([called, held]) == {"reg_up_deployed": 0.25}
    with pytest.raises(InputError, match="no column that is recognised as a price"):
        read_prices(called)
    assert "without the capacity" in notices.text


@pytest.mark.parametrize("closing", ["1900-01-01 00:00:00", "1/1/1900 0:00", "24:00:00"])
def test_pjm_signal_with_its_closing_row_and_the_hour_that_march_skips(write, notices, closing):
    lines = [f"{hour:02}:00:00,{hour / 100}" for hour in range(24)]
    table = read_prices(write(",2019-03-10", *lines, f"{closing},0.9"))
    assert table.columns["reg_up_deployed"].tolist() == [hour / 100 for hour in range(24) if hour != 2]
    assert "the clock skips" in notices.text


def test_pjm_regulation_without_its_mileage(write):
    file = write(
        "datetime_beginning_utc,locale,service,mcp,reg_ccp,reg_pcp",
        *(f"7/8/2023 4:00:00 AM,PJM_RTO,{row}" for row in ("REG,30,28,2", "SR,4,,")),
    )
    assert first_hour(file) == {"reg_up": 15, "reg_down": 15, "spin": 4}
    assert first_hour(file, columns={"regulation": "reg_ccp"}) == {"reg_up": 14, "reg_down": 14, "spin": 4}


def test_a_quarter_hours_price_per_mw_is_asked(write):
    file = write("time,aFRR up price (EUR/MW)", *(f"{time},3" for time in QUARTERS))
    with pytest.raises(InputError, match="price_unit=EUR/MW/block"):
        read_prices(file)
    assert first_hour(file, price_unit="EUR/MW/block") == {"reg_up": 12}


def test_volumes_that_do_not_fit_each_other_are_refused(write):
    with pytest.raises(InputError, match="500 times the capacity"):
        read_prices(write("time,aFRR up called (MWh),aFRR up held (MW)", f"{TIME},1000,2"))


@pytest.mark.parametrize(
    "title",
    [
        "Energy and regulation prices",
        "Battery capacity 50 kWh",
        "Commission Regulation (EU) 543/2013",
        "Balancing zone DE",
    ],
)
def test_words_in_a_title_that_name_no_product(write, title):
    assert first_hour(write(title, "time,price", f"{TIME},20")) == {"energy_da": 20}


def test_rows_of_an_unknown_product_are_no_energy(write):
    file = write("time,product,price", f"{TIME},Spin,2", f"{TIME},XYZ,9")
    assert first_hour(file) == {"spin": 2}
