"""The tidy tables as CSV text. Reading it back gives the same times and the same numbers."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from evgym.data.tables import PriceTable, SessionTable

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints


def iso_times(seconds: Ints, offsets: Ints) -> list[str]:
    """ISO 8601 on the local clock, with the offset."""
    local = np.datetime_as_string((seconds + offsets).astype("M8[s]")).tolist()
    suffixes = {offset: offset_text(offset) for offset in np.unique(offsets).tolist()}
    return [text + suffixes[offset] for text, offset in zip(local, offsets.tolist(), strict=True)]


def offset_text(seconds: int) -> str:
    return f"{'-' if seconds < 0 else '+'}{abs(seconds) // 3600:02}:{abs(seconds) // 60 % 60:02}"


def _cells(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _tidy_columns(table: PriceTable | SessionTable) -> dict[str, Sequence[str | float | None]]:
    if isinstance(table, PriceTable):
        prices = {name: _cells(values) for name, values in table.columns.items()}
        return {"time": iso_times(table.time, table.offset), **prices}
    amounts = {"energy_kwh": table.energy_kwh, "max_kw": table.max_kw, "battery_kwh": table.battery_kwh}
    return {
        "arrival": iso_times(table.arrival, table.arrival_offset),
        "departure": iso_times(table.departure, table.departure_offset),
        **{name: _cells(values) for name, values in amounts.items() if not np.isnan(values).all()},
    }


def tidy_csv(table: PriceTable | SessionTable) -> str:
    columns = _tidy_columns(table)
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


def tidy_records(table: PriceTable | SessionTable) -> list[dict[str, str | float | None]]:
    columns = _tidy_columns(table)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
