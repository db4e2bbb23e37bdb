"""The tidy tables as CSV text. Reading it back gives the same times and the same numbers."""

from __future__ import annotations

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


def tidy_columns(table: PriceTable | SessionTable) -> dict[str, list[str] | Floats]:
    if isinstance(table, PriceTable):
        return {"time": iso_times(table.time, table.offset), **table.columns}
    optional = {"max_kw": table.max_kw, "battery_kwh": table.battery_kwh}
    return {
        "arrival": iso_times(table.arrival, table.arrival_offset),
        "departure": iso_times(table.departure, table.departure_offset),
        "energy_kwh": table.energy_kwh,
        **{name: values for name, values in optional.items() if not np.isnan(values).all()},
    }


def tidy_csv(table: PriceTable | SessionTable) -> str:
    columns = tidy_columns(table)
    cells = [
        column
        if isinstance(column, list)
        else ["" if value != value else repr(value) for value in column.tolist()]
        for column in columns.values()
    ]
    return "\n".join([",".join(columns), *map(",".join, zip(*cells, strict=True)), ""])
