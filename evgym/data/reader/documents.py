"""The tables in a JSON document, at whatever depth they lie."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from evgym.data.reader.grids import DATE_LIKE, NUMBER_LIKE
from evgym.data.reader.hints import UnrecognisedError
from evgym.data.reader.records import frame_sheet
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.sources import damaged

_Record = dict[str, Any]
_ROWS = {"multiAreaEntries", "values", "_items", "items"}
_TIMED = re.compile(r"(?i)hour|time|period|interval|position|start")
_ASIDE = re.compile(r"(?i)block|aggregat|summar|average|statistic|forecast")


@dataclass
class _Table:
    path: tuple[str, ...]
    title: str
    is_inner: bool
    """Its rows lie within the rows of another table."""
    rows: list[_Record] = field(default_factory=list)


def read_json(name: str, content: bytes, innermost: bool) -> Iterator[Sheet]:
    """Each table of the document, the likeliest first. `innermost` prefers a row's own rows to the row."""
    try:
        try:
            document = json.loads(content)
        except json.JSONDecodeError as error:
            if not error.msg.startswith("Extra data"):
                raise
            document = [json.loads(line) for line in content.splitlines() if line.strip()]
        finder = _Finder()
        finder.search(document, (), "", None)
    except json.JSONDecodeError as error:
        raise damaged(name, f"its JSON breaks off or goes wrong on line {error.lineno}") from None
    except (RecursionError, ValueError, TypeError):
        raise damaged(name, "its JSON is not laid out as a table") from None

    def rank(table: _Table) -> tuple[bool, bool, bool, int]:
        # A publisher's own list of rows beats its summaries, however long.
        is_aside = any(map(_ASIDE.search, table.path))
        return table.is_inner and not innermost, is_aside, _ROWS.isdisjoint(table.path), -len(table.rows)

    tables = sorted((table for table in finder.tables.values() if any(table.rows)), key=rank)
    # A lone record is a table of one row, unless it sums up a list of others.
    if not any(len(table.rows) > 1 and len(_dates(table.rows[0])) > 1 for table in tables):
        tables += [record for record in finder.records if _dates(record.rows[0])]
    if not tables:
        raise UnrecognisedError(f"{name} has no rows of data. Give a table that holds some.")
    return (
        frame_sheet(
            name, pd.DataFrame(table.rows, dtype=object), " ".join([table.title, *table.path]).strip()
        )
        for table in tables[:20]
    )


class _Finder:
    """Lists at the same path make one table, whose rows carry the labels of the records around them."""

    def __init__(self) -> None:
        self.tables: dict[tuple[str, ...], _Table] = {}
        self.records: list[_Table] = []

    def search(self, value: Any, path: tuple[str, ...], title: str, labels: _Record | None) -> None:
        if not value or _is_single(value):
            return
        # Rows within a row that have no time of their own are its details.
        if (rows := _rows(value)) and ("" not in path or _dates(rows[0]) or any(map(_TIMED.search, rows[0]))):
            table = self.tables.setdefault(path, _Table(path, title, "" in path))
            table.rows += [labels | row for row in rows] if labels else rows
        if isinstance(value, list):
            for record in value:
                if isinstance(record, dict) and _holds_list(record):
                    self._search_within(record, (*path, ""), title, (labels or {}) | _labels(_flat(record)))
        elif labels is not None:
            self._search_within(value, path, title, labels | _labels(value))
        else:
            title = " ".join([title, *(f"{key} {part}" for key, part in value.items() if _is_single(part))])
            if len(self.records) < 5:
                self.records.append(_Table(path, "", False, [_flat(value)]))
            self._search_within(value, path, title, None)

    def _search_within(
        self, record: _Record, path: tuple[str, ...], title: str, labels: _Record | None
    ) -> None:
        """Parts that are laid out alike, as for two days or two areas, are one table with a column for the key."""
        firsts = {key: _first_row(part) for key, part in record.items()}
        alike = Counter(tuple(first) for first in firsts.values() if _dates(first))
        at_once = Counter(tuple(_dates(first)) for first in firsts.values())
        for key, part in record.items():
            if DATE_LIKE.fullmatch(key):
                self.search(part, (*path, "*"), title, (labels or {}) | {"date": key})
            elif alike[tuple(firsts[key])] > 1:
                column = "location" if at_once[tuple(_dates(firsts[key]))] > 1 else "series"
                self.search(part, (*path, "*"), title, (labels or {}) | {column: key})
            else:
                self.search(part, (*path, key), title, labels)


def _rows(value: list[Any] | _Record) -> list[_Record]:
    """The rows of a value that is itself a table, in any of the ways to write one."""
    if isinstance(value, list):
        if all(isinstance(row, dict) for row in value):
            return [_flat(row) for row in value]
        if not all(isinstance(row, list) for row in value):
            return []
        is_series = len(value[0]) == 2 and not isinstance(value[0][1], str)
        return _named(["time", "value"], value) if is_series else _named(value[0], value[1:])
    names, rows = value.get("fields") or value.get("columns"), value.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(isinstance(row, list) for row in rows):
        rows = _named([name.get("name") if isinstance(name, dict) else name for name in names], rows)
        return (
            [{"": key} | row for key, row in zip(value["index"], rows, strict=True)]
            if "index" in value
            else rows
        )
    if len(value) > 1 and all(isinstance(part, dict) and not _holds_list(part) for part in value.values()):
        rows = [{"": key} | _flat(part) for key, part in value.items()]
        if rows[0].keys() == rows[1].keys() and all(map(_dates, rows)):
            return rows
    if all(isinstance(part, dict) and all(map(_is_single, part.values())) for part in value.values()):
        if not next(iter(value))[:1].isdigit():
            keys = dict.fromkeys(key for column in value.values() for key in column)
            value = {key: {name: column.get(key) for name, column in value.items()} for key in keys}
        return [{"": key} | row for key, row in value.items()]
    if len(value) > 1 and all(DATE_LIKE.fullmatch(key) and _is_single(part) for key, part in value.items()):
        return _named(["time", "value"], list(value.items()))
    lists = {
        key: part for key, part in value.items() if isinstance(part, list) and all(map(_is_single, part))
    }
    if len(lists) > 1 and len({len(part) for part in lists.values()}) == 1:
        return _named(list(lists), list(zip(*lists.values(), strict=True)))
    return []


def _named(names: list[Any], rows: list[Any]) -> list[_Record]:
    if any(len(row) > len(names) for row in rows):
        raise ValueError
    # Spaces keep equal names apart, and are trimmed later.
    keys = [f"{name}{' ' * names[:place].count(name)}" for place, name in enumerate(names)]
    return [dict(zip(keys, row, strict=False)) for row in rows]


def _first_row(value: Any) -> _Record:
    """Of the first list of records in a value."""
    if isinstance(value, dict):
        return next(filter(None, map(_first_row, value.values())), {})
    return _flat(value[0]) if isinstance(value, list) and value and isinstance(value[0], dict) else {}


def _dates(row: _Record) -> list[str]:
    return [
        str(part)
        for part in row.values()
        if DATE_LIKE.fullmatch(str(part)) or re.fullmatch(r"1\d{9,12}", str(part))
    ]


def _labels(record: _Record) -> _Record:
    """Names and dates hold for each row within a record. Its amounts and times of day do not."""
    return {
        key: part
        for key, part in record.items()
        if isinstance(part, str)
        and not NUMBER_LIKE.fullmatch(part)
        and not re.search(r"[T ](?!00:00)\d\d:\d\d", part)
    }


def _is_single(value: Any) -> bool:
    return not isinstance(value, dict | list)


def _holds_list(record: _Record) -> bool:
    return any(type(part) is list or (type(part) is dict and _holds_list(part)) for part in record.values())


def _flat(record: _Record) -> _Record:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key} {inner}": part for inner, part in _flat(value).items()})
        elif not isinstance(value, list):
            flat[key] = value
    return flat
