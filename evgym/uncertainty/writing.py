"""Fitted settings as TOML, with one row of a table on each line."""

import json
from collections.abc import Iterator, Mapping
from typing import Any


def to_toml(values: Mapping[str, Any]) -> str:
    """For keys that are identifiers, and values that are numbers, strings, lists and tables."""
    return "\n".join(_lines(values, "")).lstrip() + "\n"


def _lines(values: Mapping[str, Any], prefix: str) -> Iterator[str]:
    # The usual writers give each number a line of its own: ten thousand lines for one market.
    tables = []
    for key, value in values.items():
        first = value[0] if isinstance(value, list | tuple) and value else None
        if isinstance(value, Mapping):
            tables.append((f"[{prefix}{key}]", key, value))
        elif isinstance(first, Mapping):
            tables += [(f"[[{prefix}{key}]]", key, member) for member in value]
        elif isinstance(first, list | tuple):
            yield from (f"{key} = [", *(f"  {json.dumps(row)}," for row in value), "]")
        elif value is not None:
            yield f"{key} = {json.dumps(value, ensure_ascii=False)}"
    for header, key, table in tables:
        yield from ("", header, *_lines(table, f"{prefix}{key}."))
