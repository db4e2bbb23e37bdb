"""Readers of the tidy tables."""

from typing import Any

import numpy as np
import pandas as pd

from evgym.data.tables import HOUR, PRICE_COLUMNS, PriceTable, SessionTable


def _frame(source: Any) -> Any:
    if isinstance(source, pd.DataFrame):
        return (
            source.rename_axis("time").reset_index() if isinstance(source.index, pd.DatetimeIndex) else source
        )
    return pd.concat(map(pd.read_csv, source)) if isinstance(source, list | tuple) else pd.read_csv(source)


def _times(column: Any) -> Any:
    text = column.astype(str)
    utc = pd.to_datetime(text, utc=True).dt.tz_localize(None).to_numpy("M8[s]").astype(np.int64)
    return utc, pd.to_datetime(text.str[:19]).to_numpy("M8[s]").astype(np.int64) - utc


def prices(source: Any) -> PriceTable:
    if isinstance(source, PriceTable):
        return source
    frame = _frame(source)
    utc, offset = _times(frame["time"])
    time = np.arange(utc.min(), utc.max() + 1, HOUR)
    frame = frame.assign(offset=offset).set_index(utc).reindex(time)
    columns = {name: frame[name].to_numpy(float) for name in PRICE_COLUMNS if name in frame}
    return PriceTable(time, frame["offset"].ffill().to_numpy(np.int64), columns)


def sessions(source: Any) -> SessionTable:
    if isinstance(source, SessionTable):
        return source
    frame = _frame(source)
    (start, start_offset), (end, end_offset) = _times(frame["arrival"]), _times(frame["departure"])
    numbers = frame.reindex(columns=["energy_kwh", "max_kw", "battery_kwh"]).to_numpy(float).T
    order = np.argsort(start, kind="stable")
    return SessionTable(*(array[order] for array in (start, end, start_offset, end_offset, *numbers)))
