"""Reading five-minute prices, against pandas doing no more than parse the same file."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from evgym.data import read_prices
from evgym.evaluation.studies.speed.bench import Bench, Measurement

_ROWS_PER_YEAR = 365 * 288


def measure(bench: Bench) -> Iterator[Measurement]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        _seconds(bench, path, 1)  # Loads the libraries.
        short, _ = _seconds(bench, path, 2)
        ours, bare = _seconds(bench, path, 10)
    note = f"{10 * _ROWS_PER_YEAR:,} rows in {ours:.2f} s"
    yield Measurement(
        "ten years of five-minute prices", ours / bare, "× read_csv and dates", at_most=3, note=note
    )
    yield Measurement(
        "time per row, ten years against two", ours / short / 5, "×", at_most=1.5, note="1 is linear"
    )


def _seconds(bench: Bench, path: Path, years: int) -> tuple[float, float]:
    """Our time and pandas', each the better of two. The file is written anew, so no cache answers."""
    times = []
    for _ in range(2):
        _write_aemo_file(path, years * _ROWS_PER_YEAR)
        ours, table = bench.timed(lambda: read_prices(path))
        if np.isfinite(table.columns["energy_rt"]).sum() != years * _ROWS_PER_YEAR // 12:
            raise RuntimeError("The speed benchmark's prices were misread.")
        bare, _ = bench.timed(
            lambda: pd.to_datetime(pd.read_csv(path)["SETTLEMENTDATE"], format="%Y/%m/%d %H:%M:%S")
        )
        times.append((ours, bare))
    return min(ours for ours, _ in times), min(bare for _, bare in times)


def _write_aemo_file(path: Path, rows: int) -> None:
    ends = np.datetime64("2014-01-01T00:05:00") + 300 * np.arange(rows)
    demand, price = np.random.default_rng(0).normal((7000, 60), (900, 40), (rows, 2)).round(2).T
    table = {
        "REGION": pa.repeat("NSW1", rows),
        "SETTLEMENTDATE": pc.replace_substring(pa.array(ends).cast(pa.string()), "-", "/"),
        "TOTALDEMAND": demand,
        "RRP": price,
        "PERIODTYPE": pa.repeat("TRADE", rows),
    }
    pyarrow.csv.write_csv(pa.table(table), path, pyarrow.csv.WriteOptions(quoting_style="none"))
