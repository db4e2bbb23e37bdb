"""Publishers' own files, from the folder that EVGYM_TEST_DATA names."""

import csv
import os
from pathlib import Path

import numpy as np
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
