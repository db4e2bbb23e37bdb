"""Delimited text as a grid, whatever its delimiter and however ragged its rows."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from evgym.data.reader.grids import DATE_LIKE, HEAD_ROWS, NUMBER_LIKE, Grid, transpose
from evgym.data.reader.hints import UnrecognisedError
from evgym.data.reader.sources import damaged

_DELIMITERS = ",;\t|"
_SAMPLE_BYTES = 1 << 17
_MOST_COLUMNS = 20_000


def read_delimited(name: str, content: bytes) -> Grid:
    try:
        content = _without_outer_quotes(content)
        sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
        delimiter = max((d for d in _DELIMITERS if d in sample), key=lambda d: _fit(sample, d), default=None)
        if delimiter is None:
            raise UnrecognisedError(
                f"{name} is not a table: no commas, semicolons or tabs part its columns. Export it as CSV."
            )
        if not re.search(r"\d", sample):
            raise UnrecognisedError(
                f"{name} has no rows of data. It needs times and numbers below its header."
            )
        _refuse_cut_line(name, content, delimiter)
        head = _rows(sample, delimiter)
        columns = _columns(name, content, delimiter, head)
    except (csv.Error, pa.ArrowInvalid):
        raise damaged(name, "a quotation mark is never closed, or a line never ends") from None
    if b'"' in content and len(columns[0]) < content.count(b"\n"):
        _refuse_swallowed_rows(name, columns, delimiter)
    return Grid(
        name, columns, np.arange(1, len(columns[0]) + 1), delimiter == ",", [len(row) for row in head]
    )


def _rows(text: str, delimiter: str, most: int | None = HEAD_ROWS) -> list[list[str]]:
    return list(islice(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), most))


def _fit(sample: str, delimiter: str) -> tuple[int, int]:
    """The right delimiter leaves the most cells that are a whole date or number."""
    cells = [cell.strip() for row in _rows(sample, delimiter) if len(row) > 1 for cell in row[:30]]
    return sum(bool(NUMBER_LIKE.fullmatch(cell) or DATE_LIKE.fullmatch(cell)) for cell in cells), len(cells)


def _without_outer_quotes(content: bytes) -> bytes:
    """Undo a spreadsheet that took each line for one cell and quoted it whole."""
    lines = [line for line in content[:_SAMPLE_BYTES].split(b"\n")[:HEAD_ROWS] if line]
    whole = re.compile(rb'^"((?:[^"\n]|"")*[,;\t](?:[^"\n]|"")*)"[,;\t]*$', re.MULTILINE)
    wrapped = (line for line in lines if line[:1] == b'"' and len(line) < 4000 and whole.match(line))
    if sum(1 for _ in wrapped) <= 0.8 * len(lines):
        return content
    return whole.sub(lambda match: match[1].replace(b'""', b'"'), content)


def _columns(name: str, content: bytes, delimiter: str, head: list[list[str]]) -> list[pa.Array]:
    """Arrow parses the rows of the usual width; the few others are parsed here and put back in place."""
    width = Counter(len(row) for row in head if row).most_common(1)[0][0]
    if width > _MOST_COLUMNS:
        raise UnrecognisedError(f"{name} has over {_MOST_COLUMNS:,} columns. Export fewer locations.")
    ragged: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    if f'{delimiter} "'.encode() in content[:_SAMPLE_BYTES]:
        content = content.replace(f'{delimiter} "'.encode(), f'{delimiter}"'.encode())
    names = [str(index) for index in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(content if content.endswith(b"\n") else content + b"\n"),
        pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    columns = [column.combine_chunks() for column in table.columns]
    if ragged:
        # Cells far beyond the usual width matter only as a sign that the row is too long.
        widest = max(width, *map(len, head)) + 8
        others = transpose(
            [(_rows(text, delimiter, 1) or [[]])[0][:widest] or [""] for text in ragged.values()]
        )
        is_ragged = np.zeros(len(table) + len(ragged), bool)
        is_ragged[list(ragged)] = True
        order = np.where(is_ragged, len(table) + np.cumsum(is_ragged), np.cumsum(~is_ragged)) - 1
        columns += [pa.repeat("", len(table))] * (len(others) - width)
        others += [pa.repeat("", len(ragged))] * (width - len(others))
        columns = [pa.concat_arrays(pair).take(order) for pair in zip(columns, others, strict=True)]
    return [pc.utf8_trim_whitespace(column) for column in columns]


def _refuse_cut_line(name: str, content: bytes, delimiter: str) -> None:
    """A last line with no line end, which starts like the rows above it and stops short of them all."""
    if content.endswith(b"\n"):
        return
    *above, line = content[-_SAMPLE_BYTES:].decode(errors="ignore").split("\n")[-20:]
    rows = [row for text in above for row in _rows(text, delimiter) if any(map(DATE_LIKE.fullmatch, row))]
    if not rows or not line.strip():
        return
    last = _rows(line, delimiter)[0]
    start = re.sub(r"\d+", "0", last[0])
    alike = len(last) > 2 or (start and any(re.sub(r"\d+", "0", row[0]).startswith(start) for row in rows))
    if alike and (len(last) < min(map(len, rows)) or line.count('"') % 2):
        raise damaged(name, "its last line stops in the middle of a row")
    decimals = [len(re.split("[.,]|$", row[-1], maxsplit=1)[1]) for row in (*rows, last)]
    if (
        alike
        and len(rows) > 10
        and NUMBER_LIKE.match(last[-1])
        and max(decimals[:-1]) == min(decimals[:-1]) > decimals[-1]
    ):
        raise damaged(
            name, "its last line has no line end, and its last number is shorter than all before it"
        )


def _refuse_swallowed_rows(name: str, columns: list[pa.Array], delimiter: str) -> None:
    row_inside_cell = rf"\n[^\n]*(\d:\d\d[^\n]*[{delimiter}]|[{delimiter}][^\n]*\d:\d\d)"
    for column in columns:
        found = pc.index(pc.match_substring_regex(column, row_inside_cell), True).as_py()
        if found >= 0:
            raise damaged(name, f"a quotation mark on line {found + 1} is never closed")
