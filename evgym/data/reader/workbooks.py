"""Workbooks, and the web pages that some publishers save under a workbook's name, as grids."""

import datetime
import io
import re
import zipfile
import zlib
from html.parser import HTMLParser

import python_calamine

from evgym.data.reader.delimited import read_delimited
from evgym.data.reader.grids import HEAD_ROWS, Grid, grid_of
from evgym.data.reader.hints import UnrecognisedError
from evgym.data.reader.sources import Budget, damaged
from evgym.data.reader.spellings import spell_duration

_BYTES_PER_CELL = 32


def read_workbook(name: str, content: bytes, budget: Budget) -> list[Grid]:
    try:
        if content.startswith(b"PK"):
            budget.check(name, _BYTES_PER_CELL * _most_cells(content))
        workbook = python_calamine.load_workbook(io.BytesIO(content))
        grids = []
        for title in workbook.sheet_names:
            cells = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
            rows = [[cell.strip() if type(cell) is str else _text(cell) for cell in row] for row in cells]
            if rows:
                grids.append(_grid(f"{name} [{title}]", rows))
    except python_calamine.PasswordError:
        raise UnrecognisedError(f"{name} has a password. Save a copy without one.") from None
    except (python_calamine.CalamineError, zipfile.BadZipFile, zlib.error):
        raise damaged(name) from None
    if not grids:
        raise UnrecognisedError(f"{name} is empty. Download or export it again.")
    return grids


def _grid(name: str, rows: list[list[str]]) -> Grid:
    """A CSV file that was opened with the wrong delimiter has each line whole in the first column."""
    head = [row for row in rows[:HEAD_ROWS] if any(row)]
    lines = sum(
        bool(re.match(r"\W?\d.*\d\W?[,;\t]|.*[,;\t]\W?\d", row[0][:200])) and not any(row[1:]) for row in head
    )
    if lines > max(0.8 * len(head) - 2, 1) and not any(any(row[1:]) for row in rows[HEAD_ROWS:]):
        return read_delimited(name, "".join(f"{row[0]}\n" for row in rows).encode())
    return grid_of(name, rows, point_is_decimal=True)


def _most_cells(content: bytes) -> int:
    """The area of the largest worksheet. One stray cell far away makes it huge, and it is held whole."""
    most = 0
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for part in archive.namelist():
            if part.startswith("xl/worksheets/") and part.endswith(".xml"):
                with archive.open(part) as stream:
                    corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', stream.read(4096))
                if corner:
                    width = sum((letter - 64) * 26**place for place, letter in enumerate(corner[1][::-1]))
                    most = max(most, width * int(corner[2]))
    return most


def _text(cell: object) -> str:
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(cell)
    if isinstance(cell, datetime.datetime):
        # Times are stored as fractions of a day, and filled-down ones drift: 00:59:59.997 means 01:00.
        nudged = cell + datetime.timedelta(milliseconds=50)
        return str(nudged.replace(microsecond=0) if nudged.microsecond < 100_000 else cell)
    if isinstance(cell, datetime.timedelta):
        return spell_duration(cell)
    return str(cell)


class _TableParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self.in_cell = False

    def handle_starttag(self, tag: str, attrs: object) -> None:
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th") and self.rows:
            self.rows[-1].append("")
            self.in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self.in_cell &= tag not in ("td", "th", "tr")

    def handle_data(self, data: str) -> None:
        if self.in_cell and self.rows[-1]:
            self.rows[-1][-1] += data


def read_markup(name: str, content: bytes) -> Grid:
    parser = _TableParser()
    parser.feed(content.decode())
    if not any(parser.rows):
        raise UnrecognisedError(f"{name} is XML or a web page without a table. Download the data as CSV.")
    if b"</table" not in content.lower():
        raise damaged(name, "its table never ends")
    return grid_of(name, [[" ".join(cell.split()) for cell in row] for row in parser.rows])
