"""A few rows in each publisher's layout, against values worked out by hand."""

import json

import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices
from evgym.data.tidy import tidy_csv


def rows(source, **options):
    return tidy_csv(read_prices(source, **options)).splitlines()


def test_ercot_ancillary_prices_through_the_repeated_hour(write):
    file = write(
        "Delivery Date,Hour Ending,Repeated Hour Flag,REGDN,REGUP ,RRS,NSPIN,ECRS",
        "11/05/2023,02:00,Y,3,30,0.3,7,9",
        "11/05/2023,01:00,N,1,10,0.1,5,9",
        "11/05/2023,02:00,N,2,20,0.2,6,9",
        "11/05/2023,03:00,N,4,40,0.4,8,9",
    )
    assert rows(file) == [
        "time,reg_up,reg_down,spin,non_spin",
        "2023-11-05T00:00:00-05:00,10.0,1.0,0.1,5.0",
        "2023-11-05T01:00:00-05:00,20.0,2.0,0.2,6.0",
        "2023-11-05T01:00:00-06:00,30.0,3.0,0.3,7.0",
        "2023-11-05T02:00:00-06:00,40.0,4.0,0.4,8.0",
    ]
    assert read_prices(file).currency == "USD"


def test_ercot_real_time_leaves_out_the_energy_weighted_twin(write):
    file = write(
        "Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,"
        "Settlement Point Name,Settlement Point Type,Settlement Point Price",
        *(
            f"02/01/2023,24,{q},N,LZ_WEST,{kind},{q * f}"
            for q in (1, 2, 3, 4)
            for kind, f in (("LZ", 1), ("LZEW", 9))
        ),
    )
    assert rows(file) == ["time,energy_rt", "2023-02-01T23:00:00-06:00,2.5"]


def test_ercot_api_answers_in_json(write):
    fields = [{"name": name} for name in ("deliveryDate", "hourEnding", "ancillaryType", "MCPC", "DSTFlag")]
    data = [
        ["2023-06-01", "01:00", kind, price, False]
        for kind, price in (("REGUP", 4), ("RRS", 2.5), ("ECRS", 9))
    ]
    file = write(json.dumps({"_meta": {"totalRecords": 3}, "fields": fields, "data": data}))
    assert rows(file) == ["time,reg_up,spin", "2023-06-01T00:00:00-05:00,4.0,2.5"]


def test_omie_lists_portugal_first_and_counts_elapsed_hours(write):
    file = write("MARGINALPDBC;", *(f"2023;10;29;{n};{100 + n};{n};" for n in range(1, 26)), "*")
    spain = rows(file, node="Spain")
    assert spain[3:5] == ["2023-10-29T02:00:00+02:00,3.0", "2023-10-29T02:00:00+01:00,4.0"]
    assert spain[-1] == "2023-10-29T23:00:00+01:00,25.0"
    assert rows(file, node="PT")[1] == "2023-10-29T00:00:00+02:00,101.0"
    with pytest.raises(InputError, match="2 locations: 'Portugal', 'Spain'"):
        read_prices(file)


def test_omie_quarter_hours(write):
    file = write("MARGINALPDBC;", *(f"2025;11;03;{n};0;{n};" for n in range(1, 97)), "*")
    assert rows(file, node="España")[1:3] == [
        "2025-11-03T00:00:00+01:00,2.5",
        "2025-11-03T01:00:00+01:00,6.5",
    ]


@pytest.mark.parametrize(
    "label", ["Precio marginal (Cent/kWh)", "Precio marginal en el sistema español (cent/kWh)"]
)
def test_omie_report_in_cents_per_kwh(write, label):
    file = write(
        "OMEL - Mercado de electricidad;Fecha Emisión :01/02/2006 - 10:30;;02/03/2006;Precio del mercado "
        "diario;;",
        "",
        ";" + "".join(f"{n};" for n in range(1, 25)),
        f"{label};" + "  6,694;" * 24,
        "Energía total (MWh);" + " 26.377;" * 24,
        encoding="latin-1",
    )
    assert rows(file)[1] == "2006-03-02T00:00:00+01:00,66.94"


def test_entsoe_old_layout_at_both_clock_changes(write):
    header = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|NL"'
    line = '"{0} 0{1}:00 - {0} 0{2}:00","{3}","EUR"'.format
    spring = write(header, *(line("26.03.2023", h, h + 1, p) for h, p in ((1, 5), (2, ""), (3, 7))))
    autumn = write(header, *(line("29.10.2023", h, h + 1, p) for h, p in ((1, 5), (2, 6), (2, 7), (3, 8))))
    assert rows(spring, node="NL")[1:] == ["2023-03-26T01:00:00+01:00,5.0", "2023-03-26T03:00:00+02:00,7.0"]
    assert rows(autumn)[2:4] == ["2023-10-29T02:00:00+02:00,6.0", "2023-10-29T02:00:00+01:00,7.0"]
    with pytest.raises(InputError, match="'BE' is not in"):
        read_prices(spring, node="BE")


def test_entsoe_new_layout_takes_the_main_auction(write):
    file = write(
        "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Period (UTC),Intraday Price (EUR/MWh)",
        "01/02/2025 00:00:00 - 01/02/2025 01:00:00,BZN|DE-LU,Sequence Sequence 1,80.5,,",
        "01/02/2025 00:00:00 - 01/02/2025 00:15:00,BZN|DE-LU,Sequence Sequence 2,99,,",
    )
    assert rows(file, timezone="Europe/Berlin")[1:] == ["2025-02-01T01:00:00+01:00,80.5"]


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;Polen [€/MWh] "
            "Originalauflösungen",
            "02.01.2023 13:00;02.01.2023 14:00;1.022,27;-",
        ],
        [
            "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions;Poland [€/MWh] Original "
            "resolutions",
            "Jan 2, 2023 1:00 PM;Jan 2, 2023 2:00 PM;1,022.27;-",
        ],
        [
            "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Berechnete Auflösungen",
            "02.01.2023;13:00;14:00;1.022,27",
        ],
    ],
)
def test_smard(write, lines):
    assert rows(write(*lines), node="DE-LU")[1:] == ["2023-01-02T13:00:00+01:00,1022.27"]


_NORD_POOL_ENTRY = {
    "deliveryStart": "2023-01-02T12:00:00Z",
    "deliveryEnd": "2023-01-02T13:00:00Z",
    "entryPerArea": {"SE3": 812.5, "FI": 1},
}


@pytest.mark.parametrize(
    "lines",
    [
        [
            "Delivery Start (CET);Delivery End (CET);FI Price (SEK);SE3 Price (SEK)",
            "02.01.2023 13:00:00;02.01.2023 14:00:00;1;812.5",
        ],
        [
            "Delivery Start (CET);Delivery End (CET);FI;SE3",
            ";;Price (SEK);Price (SEK)",
            "02.01.2023 13:00:00;02.01.2023 14:00:00;1;812.5",
        ],
        [
            "Elspot Prices in SEK/MWh;;;",
            "Data was last updated 31-12-2023;;;",
            ";Hours;SYS;SE3",
            "02-01-2023;13\xa0-\xa014;1,00;812,50",
        ],
        [
            "<html><table><tr><td>Elspot Prices in "
            "SEK/MWh</td></tr><tr><td></td><td>Hours</td><td>SE3</td></tr>",
            "<tr><td>02-01-2023</td><td>13&nbsp;-&nbsp;14</td><td>812,50</td></tr></table></html>",
        ],
        [
            json.dumps(
                {
                    "multiAreaEntries": [_NORD_POOL_ENTRY],
                    "currency": "SEK",
                    "areaStates": [{"a": 1}, {"a": 2}],
                }
            )
        ],
    ],
)
def test_nord_pool(write, lines):
    file = write(*lines)
    assert rows(file, node="SE3")[1:] == ["2023-01-02T13:00:00+01:00,812.5"]
    assert read_prices(file, node="SE3").currency == "SEK"


def test_esios_prices_but_not_its_demand(write):
    header, time = "id;name;geoid;geoname;value;datetime", "2023-07-01T00:00:00+02:00"
    file = write(
        header, f"600;Precio mercado SPOT Diario;3;España;95.125;{time}", f"600;Precio;2;Francia;80.5;{time}"
    )
    value = {"value": 95.125, "datetime": "2023-07-01T00:00:00.000+02:00", "geo_id": 3, "geo_name": "España"}
    answer = write(json.dumps({"indicator": {"name": "Precio mercado SPOT Diario", "values": [value]}}))
    assert rows(file, node="Spain")[1:] == rows(answer)[1:] == [f"{time},95.125"]
    with pytest.raises(InputError, match="no column that is recognised as a price"):
        read_prices(write(header, f"1293;Demanda real;8741;Península;25000;{time}"))


def test_nyiso_regulation_is_paid_once(write, notices):
    file = write(
        "Time Stamp,Time Zone,Name,PTID,10 Min Spinning Reserve ($/MWHr),10 Min Non-Synchronous Reserve "
        "($/MWHr),30 Min Operating Reserve ($/MWHr),NYCA Regulation Capacity ($/MWHr)",
        "11/05/2023 01:00,EST,WEST,61752,3,2,1,9",
    )
    assert rows(file) == ["time,reg_up,reg_down,spin,non_spin", "2023-11-05T01:00:00-05:00,4.5,4.5,3.0,2.0"]
    assert "half" in notices.text


def test_nyiso_real_time_ends_its_uneven_intervals(write):
    header = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)"
    lines = [f"01/02/2023 {m // 60:02}:{m % 60:02}:00,WEST,1,10,0" for m in range(5, 61, 5)]
    # The extra stamp ends one minute at 610, which adds 10 to the hour's mean.
    assert rows(write(header, *lines, "01/02/2023 00:31:00,WEST,1,610,0")) == [
        "time,energy_rt",
        "2023-01-02T00:00:00-05:00,20.0",
    ]
    assert (
        rows(write(header, "01/02/2023 00:00,WEST,1,10,0", name="20230102rtlbmp_zone.csv"))[0]
        == "time,energy_rt"
    )


def test_pjm_energy_and_reserves(write):
    times = "7/8/2023 4:00:00 AM,7/8/2023 12:00:00 AM"
    energy = write(
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,zone,system_energy_price_da,"
        "total_lmp_da,congestion_price_da,row_is_current",
        f"{times},1,AEP,,20,21.5,1.5,TRUE",
        f"{times},1,AEP,,20,99,79,FALSE",
        f"{times},2,DOM,,20,25,5,TRUE",
    )
    reserves = write(
        "datetime_beginning_utc,datetime_beginning_ept,locale,service,mcp,reg_ccp,reg_pcp",
        f"{times},PJM_RTO,REG,30,28,2",
        f"{times},PJM_RTO,SR,4,,",
        f"{times},MAD,SR,6,,",
    )
    assert rows([energy, reserves], node="AEP") == [
        "time,energy_da,reg_up,reg_down,spin",
        "2023-07-08T00:00:00-04:00,21.5,15.0,15.0,4.0",
    ]
    assert rows([energy, reserves], node="DOM,MAD") == [
        "time,energy_da,spin",
        "2023-07-08T00:00:00-04:00,25.0,6.0",
    ]


def test_pjm_signal_with_a_column_for_each_day(write):
    file = write("Time,7/13/2020,7/14/2020", "0:00:00,1,0.5", "0:30:00,-0.5,0.5", "0:00:00,0.5,0")
    found = rows(file)
    assert (found[1], found[-1]) == (
        "2020-07-13T00:00:00-04:00,0.5,0.25",
        "2020-07-14T00:00:00-04:00,0.5,0.0",
    )


def test_caiso_energy_and_reserves(write):
    times = "2023-02-01T15:00:00-00:00,2023-02-01T16:00:00-00:00,2023-02-01,8,0"
    start = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL"
    energy = write(
        f"{start},NODE_ID_XML,NODE_ID,NODE,MARKET_RUN_ID,LMP_TYPE,MW",
        f"{times},N1,N1,N1,RTM,MCC,3",
        f"{times},N1,N1,N1,RTM,LMP,74.5",
    )
    reserves = write(
        f"{start},ANC_TYPE,ANC_REGION,MARKET_RUN_ID,MW",
        *(
            f"{times},{kind},AS_CAISO_EXP,DAM,{price}"
            for price, kind in enumerate(["RMU", "RU", "RD", "SR", "NR"])
        ),
        f"{times},RU,AS_SP26,DAM,0",
    )
    assert rows([energy, reserves]) == [
        "time,energy_rt,reg_up,reg_down,spin,non_spin",
        "2023-02-01T07:00:00-08:00,74.5,1.0,2.0,3.0,4.0",
    ]


def test_aemo_stamps_the_end_on_standard_time(write):
    ends = ["2020/01/01 23:30:00", "2020/01/02 00:00:00", "2020/01/02 00:30:00", "2020/01/02 01:00:00"]
    file = write(
        "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP", *(f"NSW1,{end},7000,{n}" for n, end in enumerate(ends))
    )
    assert rows(file) == ["time,energy_rt", "2020-01-01T23:00:00+10:00,0.5", "2020-01-02T00:00:00+10:00,2.5"]


def test_gridstatus_frames():
    start = pd.Timestamp("2023-07-01", tz="US/Pacific")
    times = {"Time": start, "Interval Start": start, "Interval End": start + pd.Timedelta(hours=1)}
    energy = pd.DataFrame(
        {"Market": ["DAY_AHEAD_HOURLY", "REAL_TIME_HOURLY"], "Location": "HUB", "LMP": [30, 40], "Energy": 1}
        | times
    )
    reserves = pd.DataFrame({"Market": ["DAM"], "Regulation Up": 5, "Non-Spinning Reserves": 2} | times)
    assert rows([energy, reserves]) == [
        "time,energy_da,energy_rt,reg_up,non_spin",
        "2023-07-01T00:00:00-07:00,30.0,40.0,5.0,2.0",
    ]
