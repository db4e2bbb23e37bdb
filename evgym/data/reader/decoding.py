"""Bytes in any encoding, as UTF-8 with plain line ends."""

import codecs
import re

from evgym.data.reader.hints import UnrecognisedError, setting
from evgym.data.reader.sources import damaged
from evgym.errors import InputError, notice

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE_BYTES = 1 << 16


def to_utf8(name: str, content: bytes, encoding: str | None) -> bytes:
    if wide := _wide_encoding(content):
        try:
            content = content.decode(wide).encode()
        except UnicodeError:
            raise damaged(name, f"it is not valid {wide.upper()}") from None
    if content.startswith(b"%PDF") or _CONTROL.search(content[:_SAMPLE_BYTES]):
        raise UnrecognisedError(
            f"{name} is a binary file, not a table. Give CSV, TSV, xlsx, parquet or JSON."
        )
    if b"\0" in content:
        raise damaged(name, "it holds zero bytes")
    if not content.isascii():
        # Files that were joined end to end keep a mark at each seam.
        content = content.replace(codecs.BOM_UTF8, b"")
        try:
            content.decode()
        except UnicodeError:
            content = _legacy(name, content, encoding).encode()
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    content = content.rstrip(b"\x1a")
    if not content or content.isspace():
        raise UnrecognisedError(f"{name} is empty. Download or export it again.")
    return content


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 of mostly Latin text shows as a zero in every other byte.
    head = content[:2000]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.3 * len(head) and min(even, odd) < 0.02 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _legacy(name: str, content: bytes, encoding: str | None) -> str:
    if encoding:
        try:
            return content.decode(encoding)
        except UnicodeError:
            raise InputError(f"{name} is not {encoding} text. Choose another encoding.") from None
    mixed = content.decode(errors="surrogateescape")
    if len(re.findall("[\x80-\u22ff]", mixed[:_SAMPLE_BYTES])) > len(
        re.findall("[\udc80-\udcff]", mixed[:_SAMPLE_BYTES])
    ):
        # UTF-8 with a few letters pasted in from elsewhere.
        return mixed.translate({0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)})
    encoding = "cp1252"
    sample = content[:_SAMPLE_BYTES]
    # Detection needs whole words of another script; on a few accents among numbers it guesses wildly.
    if re.search(rb"[\x80-\xff]{4}", sample):
        import charset_normalizer

        lines = b"\n".join(line for line in sample.splitlines()[:-1] if not line.isascii())
        if best := charset_normalizer.from_bytes(lines, cp_exclusion=["utf_8", "ascii"]).best():
            encoding = best.encoding
    notice(
        f"Text that is not Unicode is read as {encoding}. If names look wrong, set "
        f"{setting('encoding', 'NAME')}."
    )
    return content.decode(encoding, errors="replace")
