"""Cells as they lie in a file, before anything is known about titles and headers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

HEAD_ROWS = 100

DATE_LIKE = re.compile(
    r"(?i)\W?(?:[a-z]{2,10}\.?,? )?"
    r"(?:\d{1,4}[-/.年] ?\d{1,2}[-/.月] ?\d{1,4}|\d{8}T\d+"
    r"|\d{1,2}\w{0,2}[-/. ]+[^\W\d]{3,10}[-/., ]+\d{2,4}|[^\W\d]{3,10}\.? \d{1,2}\w{0,2},? \d{4})"
    r"(?:,? ?[^,;\t|]*)"
)
NUMBER_LIKE = re.compile(r"[-+−(]?[$€£]? ?(?:\d+|\d{1,3}(?:[., ']\d{3})+)(?:[.,]\d+)?(?:[eE][-+]?\d+)?\)?")


@dataclass(frozen=True)
class Grid:
    name: str
    columns: list[pa.Array]
    """Trimmed text, never null."""
    lines: NDArray[np.int64]
    """The line of the file, or the row of the worksheet, that each row comes from."""
    point_is_decimal: bool = False
    """Whether 1.234 can only be a fraction: the numbers were stored as numbers, or commas part the cells."""
    widths: Sequence[int] = ()
    """How many cells the first rows have, in a text file. In a worksheet, all rows are as wide as the widest."""

    def rows(self, most: int | None = None) -> list[tuple[str, ...]]:
        return list(zip(*(column[:most].to_pylist() for column in self.columns), strict=True))


def transpose(rows: Sequence[Sequence[str]]) -> list[pa.Array]:
    return [pa.array(column, pa.string()) for column in zip_longest(*rows, fillvalue="")]


def grid_of(name: str, rows: Sequence[Sequence[str]], point_is_decimal: bool = False) -> Grid:
    return Grid(name, transpose(rows), np.arange(1, len(rows) + 1), point_is_decimal)
