"""A table with a header: the one shape in which every format is read."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from evgym.data.reader.grids import DATE_LIKE, HEAD_ROWS, NUMBER_LIKE, Grid
from evgym.data.reader.headers import Header, parse_header, squash
from evgym.data.reader.hints import UnrecognisedError, listing, quoted

if TYPE_CHECKING:
    from evgym.arrays import Bools, Ints

LONGEST_FOOTER = 20


@dataclass(frozen=True, eq=False)
class Sheet:
    """Columns of trimmed text. Empty rows and repeats of the header are gone; footers are still there."""

    name: str
    headers: list[Header]
    columns: list[pa.Array]
    lines: Ints
    overlong: Bools
    """Rows with more cells than the header has, whose cells may therefore lie in the wrong columns."""
    title: str = ""
    """Whatever stands above the header."""
    footer: str = ""
    """The words below the last row of data."""
    point_is_decimal: bool = True
    zone: tzinfo | None = None
    """The zone of a typed time column."""
    row_word: str = "line"
    _unique: dict[int, pa.Array] = field(default_factory=dict, init=False, repr=False)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def notes(self) -> str:
        return f"{self.title[:1000]} {self.footer[:1000]}"

    @property
    def tab(self) -> list[str]:
        """The worksheet's name, if this is one."""
        return re.findall(r" \[([^\[\]]+)\]$", self.name)

    def find_all(self, pattern: str) -> list[int]:
        fits = re.compile(pattern).fullmatch
        return [index for index, header in enumerate(self.headers) if fits(header.name)] if pattern else []

    def find(self, *patterns: str) -> int | None:
        """The first column whose key fits, trying the patterns in turn."""
        return next((index for pattern in patterns for index in self.find_all(pattern)), None)

    def named(self, text: str) -> int | None:
        """The column that a user means: as typed, or else spelt loosely, or else without its unit."""
        exact = [index for index, header in enumerate(self.headers) if header.text == text.strip()]
        loose = [index for index, header in enumerate(self.headers) if squash(header.text) == squash(text)]
        bare = [
            index for index, header in enumerate(self.headers) if header.key and header.key == squash(text)
        ]
        return next(iter(exact or loose or (bare if len(bare) == 1 else [])), None)

    def sample(self, column: int) -> list[str]:
        """Some of the column's first cells that are not empty."""
        return [cell for cell in self.columns[column][: 2 * HEAD_ROWS].to_pylist() if cell]

    def looks_like(self, column: int, test: Callable[[str], object]) -> bool:
        cells = self.sample(column)[:30]
        return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)

    def unique(self, column: int) -> pa.Array:
        if column not in self._unique:
            self._unique[column] = pc.unique(self.columns[column])
        return self._unique[column]

    def distinct(self, column: int) -> list[str]:
        return [cell for cell in self.unique(column).to_pylist() if cell]

    def rows_with(self, column: int, cells: list[str]) -> Bools:
        return flags(pc.is_in(self.columns[column], pa.array(cells, pa.string())))

    def take(self, rows: Bools) -> Sheet:
        if rows.all():
            return self
        mask = pa.array(rows)
        columns = [column.filter(mask) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows], overlong=self.overlong[rows])

    def with_column(self, header: str, cells: pa.Array) -> Sheet:
        return replace(self, headers=[*self.headers, parse_header(header)], columns=[*self.columns, cells])

    def place(self, row: int | np.integer) -> str:
        return f"{self.name}, {self.row_word} {self.lines[row]}"

    def cell(self, row: int | np.integer, column: int) -> str:
        """A cell and where it is, to open a message."""
        return f"{self.place(row)}: {quoted(self.columns[column][int(row)].as_py())}"

    def header_list(self) -> str:
        return listing([header.text for header in self.headers if header.text])


def flags(mask: pa.Array) -> Bools:
    return mask.to_numpy(zero_copy_only=False)


def filled(column: pa.Array) -> Bools:
    return pc.binary_length(column).to_numpy() > 0


def find_header(grid: Grid, is_known: Callable[[Header], bool]) -> Sheet:
    """The sheet under the row that names the most known columns."""
    head = grid.rows(HEAD_ROWS)

    def merit(index: int) -> tuple[int, int]:
        cells = [cell for cell in head[index] if cell]
        return sum(is_known(parse_header(cell)) for cell in cells[:200]), len(cells)

    wordy = [
        index for index, row in enumerate(head) if _is_wordy(row) and any(map(_is_data, head[index + 1 :]))
    ]
    if not wordy:
        problem = "no header row" if any(map(_is_data, head)) else "no rows of data"
        raise UnrecognisedError(
            f"{grid.name} has {problem}. It needs a row of column names with data below it."
        )
    top = max(wordy, key=merit)
    names, body = list(head[top]), top + 1
    if _is_unit_row(head[body]):
        names = _stacked(head[top], head[body])
        body += 1
    elif top and _groups_repeats(head[top - 1], head[top]):
        names = _stacked(head[top - 1], head[top])
    width = max(index for index, name in enumerate(names) if name) + 1
    columns = [column[body:] for column in grid.columns]
    used = [filled(column) for column in columns]
    repeat = np.logical_and.reduce([flags(pc.equal(columns[i], head[top][i])) for i in range(min(width, 3))])
    # The header may end in columns without a name.
    room = max(width, grid.widths[top]) if top < len(grid.widths) else len(columns)
    overlong = np.logical_or.reduce([np.zeros(len(repeat), bool), *used[room:]])
    if room > width and grid.point_is_decimal and _holds_amounts(parse_header(names[width - 1]), is_known):
        overlong |= _split_numbers(*columns[width - 1 : width + 1])
    sheet = Sheet(
        name=grid.name,
        headers=[parse_header(name) for name in names[:width]],
        columns=columns[:width],
        lines=grid.lines[body:],
        overlong=overlong,
        title=" ".join(cell for row in head[:top] for cell in row if cell),
        footer=footer_of(columns, head[top]),
        point_is_decimal=grid.point_is_decimal,
    )
    return sheet.take(np.logical_or.reduce(used[:width]) & ~repeat | overlong)


def with_am_and_pm_joined(sheet: Sheet) -> Sheet:
    """A column of AM and PM belongs to the times on its left."""
    columns = list(sheet.columns)
    for index in range(1, min(len(columns), 60)):
        if sheet.looks_like(index, re.compile(r"(?i)[ap]\.?m\.?").fullmatch):
            is_time = pc.match_substring_regex(columns[index - 1], r"(^|[ T])(0?[1-9]|1[0-2])(:\d\d){0,2}$")
            joined = pc.binary_join_element_wise(columns[index - 1], columns[index], " ")
            columns[index - 1] = pc.if_else(is_time, pc.utf8_rtrim_whitespace(joined), columns[index - 1])
    return replace(sheet, columns=columns)


def footer_of(body: list[pa.Array], header: tuple[str, ...]) -> str:
    last = zip(*(column[-LONGEST_FOOTER:].to_pylist() for column in body[:30]), strict=True)
    return " ".join(cell for row in last if not _is_data(row) for cell in row if cell and cell not in header)


def _holds_amounts(header: Header, is_known: Callable[[Header], bool]) -> bool:
    return bool(header.measure or header.money) or is_known(header)


def _split_numbers(whole: pa.Array, fraction: pa.Array) -> Bools:
    """Rows in which a decimal comma may have parted a number in two."""
    return flags(pc.match_substring_regex(whole, r"^-?\d+$")) & flags(pc.utf8_is_digit(fraction))


def _stacked(upper: tuple[str, ...], lower: tuple[str, ...]) -> list[str]:
    """Two header rows as one. A merged cell above reaches over the names that repeat below it."""
    names, group, counts = [], "", Counter(lower)
    for above, below in zip(upper, lower, strict=True):
        group = above or (group if below and counts[below] > 1 else "")
        names.append(f"{group} {below}".strip() if below != group else group)
    return names


def _groups_repeats(upper: tuple[str, ...], lower: tuple[str, ...]) -> bool:
    """Whether the row above tells equal names apart, as "NO1" and "NO2" do above "Price" and "Price"."""
    labels = {above for above, below in zip(upper, lower, strict=True) if above and below}
    repeats = [name for name, count in Counter(lower).items() if name and count > 1]
    names = [name for name, below in zip(_stacked(upper, lower), lower, strict=True) if below in repeats]
    return len(labels) > 1 and bool(repeats) and len(set(names)) == len(names) and not _is_data(upper)


def _is_data(row: tuple[str, ...]) -> bool:
    return any(DATE_LIKE.fullmatch(cell) or NUMBER_LIKE.fullmatch(cell) for cell in row)


def _is_wordy(row: tuple[str, ...]) -> bool:
    if row == ("", "0"):  # What pandas writes above a series without a name.
        return True
    return not any(map(DATE_LIKE.fullmatch, row)) and any(c and not NUMBER_LIKE.fullmatch(c) for c in row)


def _is_unit_row(row: tuple[str, ...]) -> bool:
    units = [parse_header(cell) for cell in row if cell]
    return not _is_data(row) and any(unit.measure or unit.money for unit in units)
