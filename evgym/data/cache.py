"""Each set of files is read once in a process, however many environments are built on it."""

import glob
import os
import stat
from collections.abc import Callable, Hashable, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from evgym.data.reader.hints import Hints
from evgym.data.reader.sources import files_of
from evgym.data.tables import PriceTable, SessionTable

_Table = TypeVar("_Table", PriceTable, SessionTable)
_MOST_TABLES = 8
_tables: dict[Hashable, Any] = {}


def read_once(read: Callable[[Sequence[Any], Hints], _Table], source: Any, hints: Hints) -> _Table:
    """A file that has changed is read again. So is a DataFrame, whose changes leave no trace."""
    sources = [one for part in (source if isinstance(source, list) else [source]) for one in _expand(part)]
    key = (read, hints, _identity(sources))
    if key in _tables:
        return _tables[key]
    table: _Table = read(sources, hints)
    for array in [*vars(table).values(), *getattr(table, "columns", {}).values()]:
        if isinstance(array, np.ndarray):
            array.flags.writeable = False
    if key[2] is not None:
        _tables[key] = table
        for old in list(_tables)[:-_MOST_TABLES]:
            _tables.pop(old, None)
    return table


def _expand(source: Any) -> list[Any]:
    """Paths with ~ and * work in Python and in TOML as they do in a shell."""
    if not isinstance(source, str):
        return [source]
    path = os.path.expanduser(source)
    matches = [] if os.path.lexists(path) or "\0" in path else sorted(glob.glob(path))
    return [Path(name) for name in matches or [path]]


def _identity(sources: list[Any]) -> Hashable | None:
    if not all(isinstance(source, Path) for source in sources):
        return None
    files = [(path, path.stat()) for source in sources for path in files_of(source)]
    if not all(stat.S_ISREG(status.st_mode) for _, status in files):
        return None
    return tuple((path.absolute(), s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in files)
