"""Names for the entries of observations and actions, and for the fields of a kernel's records."""

import math
from collections import namedtuple
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np


class Entry(NamedTuple):
    """A group of neighbouring entries: `count` times the `parts`. With neither, it is one number."""

    name: str
    meaning: str
    parts: tuple[str, ...] = ()
    count: int | None = None  # type: ignore[assignment]

    @property
    def shape(self) -> tuple[int, ...]:
        counted = () if self.count is None else (self.count,)
        return counted + (len(self.parts),) * bool(self.parts) or (1,)

    @property
    def names(self) -> list[str]:
        """Such as `weekend`, `fleet/room`, `forecast/3` and `vehicles/3/room`."""
        numbers = [""] if self.count is None else [f"/{k}" for k in range(self.count)]
        return [self.name + k + part for k in numbers for part in [f"/{part}" for part in self.parts] or [""]]


def size_of(entries: Iterable[Entry]) -> int:
    return sum(math.prod(entry.shape) for entry in entries)


def names_of(entries: Iterable[Entry]) -> tuple[str, ...]:
    return tuple(name for entry in entries for name in entry.names)


def positions(entries: Sequence[Entry]) -> Any:
    """Where each group begins, as attributes. A kernel reads those of a global as constants."""
    starts = {entry.name: size_of(entries[:k]) for k, entry in enumerate(entries)}
    return namedtuple("Positions", starts)(**starts)


def record_type(*floats: str, **fields: Any) -> np.dtype:
    """For kernels. A field is a type or `(type, shape)`; use `np.int8` for an array of booleans."""
    return np.dtype([*((name, float) for name in floats), *fields.items()], align=True)


def record(dtype: np.dtype, source: Any = None, **values: Any) -> Any:
    """An array of one record, as Numba takes microseconds to recognise a bare one. In Python too, the fields of
    its `[0]` are attributes. What `values` lack is `source`'s attribute of that name."""
    row = tuple(values[name] if name in values else getattr(source, name) for name in dtype.names or ())
    return np.array([row], dtype=(np.record, dtype))
