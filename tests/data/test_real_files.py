"""Publishers' own files, from the folder that EVGYM_TEST_DATA names."""

import csv
import os
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from evgym import InputError
from evgym.data import read_prices, read_sessions

DATA = Path(os.environ.get("EVGYM_TEST_DATA", ""))
pytestmark = pytest.mark.skipif("EVGYM_TEST_DATA" not in os.environ, reason="EVGYM_TEST_DATA is not set")


def test_every_price_file_gives_its_reference_hours_and_mean():
    references = list(csv.DictReader((DATA / "expected_prices.csv").read_text().splitlines()))
    assert references
    for row in references:
        values = read_prices(DATA / row["file"], node=row["node"] or None).columns[row["column"]]
        assert np.isfinite(values).sum() == int(row["hours_with_a_value"]), row
        assert np.nanmean(values) == pytest.approx(float(row["mean"]), abs=1e-4), row


def _small_cases():
    path = DATA / "small_cases/expected.csv"
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines())) if path.exists() else []


@pytest.mark.parametrize("case", _small_cases(), ids=lambda case: case["file"])
def test_small_cases_in_the_layouts_of_real_files(case):
    options, words = {"columns": {}}, shlex.split(case["options"])
    for flag, value in zip(words[::2], words[1::2], strict=True):
        if flag == "--column":
            options["columns"].update([value.split("=")])
        else:
            options[flag.removeprefix("--")] = value
    path, first = DATA / "small_cases" / case["file"], pd.Timestamp(case["first_utc_hour"]).timestamp()
    if case["file"] == "sessions_12h_no_ampm.csv":
        with pytest.raises(InputError, match=case["or_refused_with"]):
            read_sessions(path, **options)
    elif case["command"] == "sessions":
        table = read_sessions(path, **options)
        assert (table.arrival[0], len(table.arrival)) == (first, int(case["count"]))
        assert table.energy_kwh.sum() == pytest.approx(float(case["total_kwh"]))
        stay_hours = (table.departure - table.arrival).mean() / 3600
        assert stay_hours == pytest.approx(float(case["mean_stay_h"]), abs=1e-3)
    else:
        table = read_prices(path, **options)
        values = table.columns[case["column"]]
        assert (table.time[0], np.isfinite(values).sum()) == (first, int(case["count"]))
        assert np.nanmean(values) == pytest.approx(float(case["mean"]), abs=1e-4)
        assert case["column"] == "energy_da" or "energy_da" not in table.columns


@pytest.mark.parametrize(
    ("name", "hours", "means"),
    [
        ("regelleistung", 8784, {"reg_up": 13.1403, "reg_down": 10.8445}),
        (
            "other/smard_afrr_2021-09_one_week.csv",
            168,
            {"reg_up": 7.8876, "reg_down": 5.1962, "reg_up_deployed": 0.0449, "reg_down_deployed": 0.0425},
        ),
    ],
)
def test_german_reserves(name, hours, means):
    table = read_prices(DATA / "prices" / name)
    assert len(table.time) == hours
    assert {name: values.mean() for name, values in table.columns.items()} == pytest.approx(means, abs=5e-5)


def test_ercots_native_files_join_to_the_tidy_file():
    folder = DATA / "prices/ercot"
    names = ["DAMASMCPC_2024.csv", "DAMLZHBSPP_2024.xlsx", "rtm_15min_HB_HOUSTON_2024_gridstatus.csv.gz"]
    native = read_prices([folder / name for name in names], node="HB_HOUSTON")
    tidy = read_prices(folder / "ercot_hourly_2022-2024.csv")
    assert list(native.columns) == list(tidy.columns)
    np.testing.assert_array_equal([native.time, native.offset], [tidy.time[-8784:], tidy.offset[-8784:]])
    for name, values in native.columns.items():
        np.testing.assert_allclose(values, tidy.columns[name][-8784:], atol=1e-9)


@pytest.mark.parametrize("name", ["Native_Load_2023.xlsx", "wind_hourly_2023_gridstatusio.csv"])
def test_load_and_wind_are_not_taken_for_prices(name):
    with pytest.raises(InputError, match="no column that is recognised as a price"):
        read_prices(DATA / "prices/ercot" / name)


@pytest.mark.parametrize(
    ("name", "rows", "usable", "stay_hours", "energy_kwh", "busiest_hours"),
    [
        ("norway_residential.csv", 6878, 6827, 10.07, 9.09, range(15, 20)),
        ("acn_office001.json", 1481, 1481, 6.22, 14.30, range(6, 11)),
        ("acn_jpl_2019.csv", 6026, 6026, 8.39, 11.16, range(6, 11)),
        ("boulder.csv", 8000, 7193, 1.67, 6.88, range(8, 15)),
        ("nl_laadpaaldata_2018.csv", 10188, 10181, 3.80, 7.13, range(7, 10)),
    ],
)
def test_session_counts_and_local_hours(name, rows, usable, stay_hours, energy_kwh, busiest_hours):
    table = read_sessions(DATA / "sessions" / name)
    assert (len(table.arrival), sum(table.unusable.values())) == (usable, rows - usable)
    assert np.median(table.departure - table.arrival) / 3600 == pytest.approx(stay_hours, abs=0.0051)
    assert np.median(table.energy_kwh) == pytest.approx(energy_kwh, abs=0.0051)
    assert np.bincount((table.arrival + table.arrival_offset) // 3600 % 24).argmax() in busiest_hours
