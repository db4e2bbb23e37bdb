"""Printing that cannot cut a command's work short, whatever the encoding and whoever has stopped reading."""

import contextlib
import os
import sys
from collections.abc import Iterator
from typing import Any, TextIO

from evgym.files import cannot_write

# Mostly one for one, so that tables keep their columns.
_PLAIN = dict(zip("─−–—×·", "----x.", strict=True)) | {"≤": "<=", "≥": ">=", "±": "+-", "…": "..."}


@contextlib.contextmanager
def forgiving_streams() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        out, err = (
            stream or stack.enter_context(open(os.devnull, "w")) for stream in (sys.stdout, sys.stderr)
        )
        results: Any = _Forgiving(out, matters=True)
        remarks: Any = _Forgiving(err, matters=False)
        with contextlib.redirect_stdout(results), contextlib.redirect_stderr(remarks):
            yield


class _Forgiving:
    """A text stream that spells out what its encoding lacks, and falls silent once it cannot be written to."""

    def __init__(self, stream: TextIO, matters: bool) -> None:
        self._stream, self._matters = stream, matters

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        try:
            try:
                self._stream.write(text)
            except UnicodeEncodeError:
                self._stream.write(text.translate({ord(sign): self._spelt(sign) for sign in set(text)}))
            self._stream.flush()
        except OSError as error:
            # Or what is left in the buffer would fail again, when Python ends.
            with open(os.devnull, "w") as nowhere:
                os.dup2(nowhere.fileno(), self._stream.fileno())
            # A reader such as `head` has had enough, which is no fault.
            if self._matters and not isinstance(error, BrokenPipeError):
                raise cannot_write("the output", error) from None
        return len(text)

    def _spelt(self, sign: str) -> str:
        try:
            sign.encode(self._stream.encoding)
        except UnicodeEncodeError:
            return _PLAIN.get(sign) or sign.encode("ascii", "backslashreplace").decode()
        return sign
