"""Sources whose columns are already named: DataFrames and parquet."""

import io
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from evgym.data.reader.clocks import find_zone
from evgym.data.reader.headers import parse_header
from evgym.data.reader.hints import UnrecognisedError
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.sources import Budget, damaged
from evgym.data.reader.spellings import spell_duration


def frame_sheet(name: str, frame: Any, title: str = "") -> Sheet:
    """A DataFrame or a Series, with its index as the first columns unless that only counts the rows."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame("price" if frame.name is None else frame.name)
    if frame.empty:
        raise UnrecognisedError(f"{name} has no rows of data. Give a table that holds some.")
    index = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(level.name, level.to_series()) for level in index if level.name or level.dtype.kind not in "iu"]
    named += [(label, frame.iloc[:, place]) for place, label in enumerate(frame.columns)]
    labels = [" ".join(map(str, label)) if isinstance(label, tuple) else label for label, _ in named]
    zones = [series.dt.tz for _, series in named if isinstance(series.dtype, pd.DatetimeTZDtype)]
    return Sheet(
        name=name,
        headers=[parse_header("" if label is None else str(label).strip()) for label in labels],
        columns=[_text(series) for _, series in named],
        lines=np.arange(1, len(frame) + 1),
        overlong=np.zeros(len(frame), bool),
        title=title,
        zone=next((find_zone(str(zone)) for zone in zones if str(zone) != "UTC"), None),
        row_word="row",
    )


def _text(series: Any) -> pa.Array:
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.IntervalDtype):
        series = pd.Series(series.array.left)
    if series.dtype.kind == "m":
        series = series.astype("m8[ms]").map(spell_duration, na_action="ignore").astype("string")
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.start_time
    if isinstance(series.dtype, pd.DatetimeTZDtype):
        # Arrow spells an offset slowly, so the few that occur are spelt here.
        wall = series.dt.tz_localize(None)
        minutes = (wall - series.dt.tz_convert(None)).dt.total_seconds().fillna(0).to_numpy() // 60
        distinct, which = np.unique(minutes.astype(int), return_inverse=True)
        offsets = [f"{'-' if m < 0 else '+'}{abs(m) // 60:02}:{abs(m) % 60:02}" for m in distinct]
        cells = pc.binary_join_element_wise(
            pa.array(wall).cast(pa.string()), pa.array(offsets).take(which), ""
        )
    elif series.dtype.kind in "fiuM":
        cells = pa.array(series, from_pandas=True).cast(pa.string())
    else:
        cells = pa.array(series.astype("string"), from_pandas=True).cast(pa.string())
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    return pc.utf8_trim_whitespace(cells.fill_null(""))


def read_parquet(name: str, content: bytes, budget: Budget) -> Sheet:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        cells = file.metadata.num_rows * file.metadata.num_columns
        budget.spend(name, max(8 * cells, sum(group.total_byte_size for group in groups)))
        return frame_sheet(name, file.read().to_pandas())
    except (pa.ArrowException, OSError):
        raise damaged(name) from None
