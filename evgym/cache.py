"""Where evgym keeps what it can make again: compiled kernels and solved market days."""

import hashlib
import os
import sys
from pathlib import Path

from evgym.files import write_atomically

files_in_use: set[str] = set()
"""What this process has asked `cache_file` for. A worker on another machine is sent these."""


def cache_file(name: str) -> Path:
    files_in_use.add(name)
    return cache_folder() / name


def cache_folder() -> Path:
    """It may not exist, and it may not be writable."""
    if chosen := os.environ.get("EVGYM_CACHE"):
        return Path(chosen).expanduser()
    if usual := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(usual, "evgym")
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "evgym"
    except RuntimeError:  # A container's user may have no home.
        return Path(os.devnull, "evgym")


def write_cached(path: Path, body: bytes) -> None:
    write_atomically(path, _checksum(path, body) + b"\n" + body)


def read_cached(path: Path) -> bytes | None:
    """None if it is missing or damaged."""
    try:
        checksum, _, body = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return body if checksum == _checksum(path, body) else None


def _checksum(path: Path, body: bytes) -> bytes:
    # With the name in it, a file copied from another key does not pass.
    return hashlib.sha256(path.name.encode() + body).hexdigest().encode()
