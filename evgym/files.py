"""Writing files so that an interruption leaves the old content or the new, never a part."""

import itertools
import os
from pathlib import Path

from evgym.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    path = Path(path)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None


def claim_folder(path: str | os.PathLike[str], overwrite: bool, remedy: str = "") -> Path:
    """A folder to write into, made sure of before any long work. One in use is refused unless `overwrite`."""
    path = Path(path)
    if path.is_dir() and any(path.iterdir()) and not overwrite:
        raise InputError(f"{path} is in use. Choose another --out{remedy}, or pass --overwrite.")
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}. Choose another --out.") from None
    return path


def fresh_folder(name: str) -> Path:
    """The first of runs/NAME, runs/NAME-2, … that is not there."""
    names = (name if count == 1 else f"{name}-{count}" for count in itertools.count(1))
    return next(path for path in (Path("runs", name) for name in names) if not path.exists())
