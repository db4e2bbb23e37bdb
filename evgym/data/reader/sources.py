"""Paths, folders and archives, opened within the size limit."""

import gzip
import io
import os
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import IO

from evgym.errors import InputError

LIMIT_BYTES = 1 << 30
_DEEPEST_ARCHIVE = 4
_CHUNK_BYTES = 1 << 22
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def files_of(path: Path) -> list[Path]:
    """The file itself, or the visible files anywhere under a folder, in order of name."""
    try:
        path.stat()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"Cannot open {path}: {cause}. Check the path.") from None
    if not path.is_dir():
        return [path]
    files = sorted(
        file for file in path.rglob("*") if file.is_file() and _visible(file.relative_to(path).parts)
    )
    if not files:
        raise InputError(f"The folder {path} is empty. Give a folder that holds the files.")
    return files


def _visible(parts: tuple[str, ...]) -> bool:
    return not any(part.startswith((".", "~$", "__MACOSX")) and part != ".." for part in parts)


class Budget:
    """The bytes that one reading may still unpack."""

    def __init__(self) -> None:
        self.left = LIMIT_BYTES

    def check(self, name: str, size: int) -> None:
        if size > self.left:
            raise InputError(
                f"{name} takes the input past the limit of 1 GiB unpacked. "
                "Export fewer locations or a shorter period."
            )

    def spend(self, name: str, size: int) -> None:
        self.check(name, size)
        self.left -= size


def load(path: Path, budget: Budget) -> bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            budget.check(str(path), size)
            # A pipe has no size, so it is counted as it comes.
            return file.read() if size else b"".join(_chunks(str(path), file, budget))
    except OSError as error:
        raise InputError(f"Cannot open {path}: {error.strerror}. Check the path.") from None


def _chunks(name: str, stream: IO[bytes] | gzip.GzipFile, budget: Budget) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        budget.check(name, size)
        yield chunk


def unpack(name: str, content: bytes, budget: Budget, depth: int = 0) -> Iterator[tuple[str, bytes]]:
    """The name and content of each plain file inside, whatever the extension says."""
    if depth > _DEEPEST_ARCHIVE:
        raise InputError(f"{name} lies too deep in archives within archives. Unpack it first.")
    try:
        if content.startswith(b"\x1f\x8b"):
            _check_gzip(name, content, budget)
            yield from unpack(name, gzip.decompress(content), budget, depth + 1)
        elif content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from _unzip(name, content, budget, depth)
        else:
            budget.spend(name, len(content))
            yield name, content
    except (EOFError, OSError, zlib.error, zipfile.BadZipFile, NotImplementedError, UnicodeError):
        raise damaged(name) from None


def _check_gzip(name: str, content: bytes, budget: Budget) -> None:
    """Count the unpacked bytes and keep none.

    The size in the trailer wraps at 4 GiB, and is noise in a truncated file. It shortens the count only when
    the ratio so far bears it out.
    """
    packed, claimed, size = io.BytesIO(content), int.from_bytes(content[-4:], "little"), 0
    for chunk in _chunks(name, gzip.GzipFile(fileobj=packed), budget):
        size += len(chunk)
        budget.check(name, min(claimed, size * len(content) // packed.tell()))


def _unzip(name: str, content: bytes, budget: Budget, depth: int) -> Iterator[tuple[str, bytes]]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = sorted(archive.infolist(), key=lambda member: member.filename)
        size = sum(member.file_size for member in members)
        budget.check(name, size)
        if _WORKBOOK_PARTS & set(archive.namelist()):
            budget.spend(name, size)
            yield name, content
            return
        members = [m for m in members if not m.is_dir() and _visible(PurePosixPath(m.filename).parts)]
        if not members:
            raise InputError(f"The archive {name} is empty. Download it again.")
        for member in members:
            # Only these two methods unpack in bounded steps.
            if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise InputError(f"{name} has a password or an unusual compression. Unpack it first.")
            with archive.open(member) as stream:
                inner = b"".join(_chunks(name, stream, budget))
            yield from unpack(f"{name}/{member.filename}", inner, budget, depth + 1)


def damaged(name: str, detail: str = "") -> InputError:
    return InputError(
        f"{name} is truncated or damaged{detail and f' ({detail})'}. Download or export it again."
    )
