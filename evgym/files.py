"""evgym's own files. Nothing is written over unasked, and an interruption never leaves a part of one."""

import itertools
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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


def write_json(path: Path, value: Any, indent: int = 2) -> None:
    write_atomically(path, json.dumps(value, indent=indent) + "\n")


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


def claim_file(path: Path | None, overwrite: bool) -> None:
    if path is not None and path.exists() and not overwrite:
        raise InputError(f"{path} exists. Choose another --out, or pass --overwrite.")


def check_resume(out: str | os.PathLike[str] | None, resume: bool, overwrite: bool) -> None:
    if resume and overwrite:
        raise InputError("--resume goes on with a run, and --overwrite replaces it. Give only one.")
    if resume and out is None:
        raise InputError("There is nothing to resume without a run folder. Give it as --out.")


def read_json(path: Path) -> dict[str, Any]:
    """One of evgym's own files; empty if it is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def check_format(path: Path, content: Mapping[str, Any], newest: int) -> None:
    """Refuse what a later evgym wrote, before it is misread or written over."""
    if isinstance(found := content.get("format"), int) and found > newest:
        raise InputError(f"{path} has format {found}, and this evgym reads {newest}. Upgrade evgym.")
