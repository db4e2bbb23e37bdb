"""From a user's sources to recognised sheets, whatever holds them."""

import hashlib
import re
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

from evgym.data.reader.decoding import to_utf8
from evgym.data.reader.delimited import read_delimited
from evgym.data.reader.documents import read_json
from evgym.data.reader.grids import Grid
from evgym.data.reader.hints import Hints, UnrecognisedError, column_setting, quoted
from evgym.data.reader.records import frame_sheet, read_parquet
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.sources import Budget, files_of, load, unpack
from evgym.data.reader.stamps import DateOrderError
from evgym.errors import InputError, notice

_Layout = TypeVar("_Layout")
_Result = TypeVar("_Result")


def open_sources(
    sources: Sequence[Any],
    hints: Hints,
    recognise: Callable[[Grid | Sheet], _Layout],
    innermost: bool = False,
) -> tuple[list[_Layout], dict[str, str]]:
    """What `recognise` makes of each table in the sources, and the SHA-256 of each file that holds one.

    Where JSON has rows within rows, `innermost` tries the inner ones first.
    """
    budget = Budget()
    layouts: list[_Layout] = []
    hashes: dict[str, str] = {}
    for number, source in enumerate(sources, 1):
        if not isinstance(source, Path):
            sheet = frame_sheet("DataFrame" if len(sources) == 1 else f"DataFrame {number}", source)
            layouts.append(recognise(sheet))
            hashes[sheet.name] = _digest(sheet)
            continue
        before = len(layouts)
        refusals: list[UnrecognisedError] = []
        for path in files_of(source):
            content, known = load(path, budget), len(layouts)
            for name, inner in unpack(str(path), content, budget):
                try:
                    tables = _tables(name, inner, hints, budget, innermost)
                except UnrecognisedError as error:
                    refusals.append(error)
                else:
                    layouts += _recognised(tables, recognise, refusals)
            if len(layouts) > known:
                hashes[str(path) if path.name in hashes else path.name] = hashlib.sha256(content).hexdigest()
        if len(layouts) == before:
            raise refusals[0]
        for refusal in refusals[:5]:
            notice(f"Passed over: {refusal}")
        if len(refusals) > 5:
            notice(f"Passed over {len(refusals) - 5} more tables in {source} that are not recognised.")
    return layouts, hashes


def _recognised(
    tables: Sequence[Iterable[Grid | Sheet]],
    recognise: Callable[[Grid | Sheet], _Layout],
    refusals: list[UnrecognisedError],
) -> Iterator[_Layout]:
    for candidates in tables:
        failures = []
        for table in candidates:
            try:
                yield recognise(table)
                break
            except UnrecognisedError as refusal:
                failures.append(refusal)
        else:
            refusals.append(failures[0])


def _tables(
    name: str, content: bytes, hints: Hints, budget: Budget, innermost: bool
) -> Sequence[Iterable[Grid | Sheet]]:
    """For each table in a file, the candidates, of which the first that is recognised is taken."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        from evgym.data.reader.workbooks import read_workbook

        return [[grid] for grid in read_workbook(name, content, budget)]
    if content.startswith(b"PAR1"):
        return [[read_parquet(name, content, budget)]]
    content = to_utf8(name, content, hints.encoding)
    if re.match(rb'\s*(\{|\[\s*[\[\]{"]|\[\s*$)', content):
        return [read_json(name, content, innermost)]
    if re.match(rb"\s*<[?!\w]", content):
        from evgym.data.reader.workbooks import read_markup

        return [[read_markup(name, content)]]
    return [[read_delimited(name, content)]]


def _digest(sheet: Sheet) -> str:
    digest = hashlib.sha256()
    for header, column in zip(sheet.headers, sheet.columns, strict=True):
        digest.update("\0".join([header.text, *column.to_pylist(), ""]).encode())
    return digest.hexdigest()


def mapped_columns(sheet: Sheet, hints: Hints) -> dict[str, int]:
    """The columns of this sheet that the user has named."""
    found = {name: sheet.named(header) for name, header in hints.columns}
    return {name: column for name, column in found.items() if column is not None}


def require_mapped_columns(sheets: Sequence[Sheet], hints: Hints, found: Container[str] = ()) -> None:
    """`found` are names that the sheets answer otherwise than by a header."""
    for name, header in hints.columns:
        if name not in found and all(sheet.named(header) is None for sheet in sheets):
            raise InputError(
                f"No column is headed {quoted(header)}; {sheets[0].name} has {sheets[0].header_list()}. "
                f"Correct {column_setting(name)}."
            )


def read_each(
    sheets: Sequence[Sheet], read: Callable[[int, str | None], tuple[_Result, str | None]]
) -> list[_Result]:
    """Call `read(index, date order)` for each sheet; it returns a result and the order that it proves.

    A file of one day, such as 01/02/2024, takes the order from others that have the same header.
    """
    keys = [tuple(header.text for header in sheet.headers) for sheet in sheets]
    proven: dict[tuple[str, ...], set[str]] = {key: set() for key in keys}
    results: dict[int, _Result] = {}
    for index, key in enumerate(keys):
        try:
            results[index], order = read(index, None)
        except DateOrderError:
            continue
        proven[key] |= {order} if order else set()
    for index, key in enumerate(keys):
        if index not in results:
            results[index], _ = read(index, next(iter(proven[key])) if len(proven[key]) == 1 else None)
    return [results[index] for index in range(len(keys))]
