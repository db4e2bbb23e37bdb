"""Cells grouped by their shape: the text with every digit made 0.

A million dates have a handful of shapes. Each shape is understood once, by a regular expression, and the
digits of all its cells are then gathered by position.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

if TYPE_CHECKING:
    from evgym.arrays import Ints

_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)


class Shapes:
    def __init__(self, cells: pa.Array) -> None:
        _, offsets, text = cells.buffers()
        content = text.to_pybytes() if text else b""
        masked = [None, offsets, pa.py_buffer(content.translate(_ZEROS))]
        encoded = pa.Array.from_buffers(
            pa.string(), len(cells), masked, offset=cells.offset
        ).dictionary_encode()
        self.texts: list[str] = encoded.dictionary.to_pylist()
        self.which = encoded.indices.to_numpy()
        """The index in `texts` of each cell's shape."""
        self._bytes = np.frombuffer(content, np.uint8)
        self._starts = np.frombuffer(offsets, np.int32, len(cells), 4 * cells.offset)

    def groups(self) -> Iterator[tuple[str, Ints | slice]]:
        """Each shape, with the rows that have it."""
        if len(self.texts) == 1:
            yield self.texts[0], slice(None)
            return
        # A stable sort of short integers is a radix sort.
        order = np.argsort(self.which.astype(np.min_scalar_type(len(self.texts))), kind="stable")
        yield from zip(self.texts, np.split(order, np.cumsum(np.bincount(self.which))[:-1]), strict=False)

    def starts(self, rows: Ints | slice) -> Ints:
        return self._starts[rows].astype(np.int64)

    def digits(self, starts: Ints, shape: str, span: tuple[int, int]) -> Ints:
        """The whole number that stands at `span` in cells of one shape."""
        first = len(shape[: span[0]].encode())
        number = np.zeros(len(starts), np.int64)
        for place in range(first, first + span[1] - span[0]):
            number *= 10
            number += self._bytes[place:].take(starts) & 15
        return number
