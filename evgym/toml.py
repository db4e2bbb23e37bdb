"""A user's TOML files: reading one, and writing one with each row of a table on a line."""

import json
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from evgym.errors import InputError


def read_toml(path: Path, option: str) -> dict[str, Any]:
    """`option` is the one that named the file."""
    try:
        content = path.read_bytes()
        utf16 = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path of {option}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not Unicode text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None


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
