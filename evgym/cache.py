"""Where evgym keeps what it can make again: compiled kernels and solved market days."""

import os
import sys
from pathlib import Path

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
