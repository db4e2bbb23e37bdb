"""evgym's own files. Nothing is written over unasked, and an interruption never leaves a part of one."""

import contextlib
import errno
import json
import os
import platform
import re
import shutil
import time
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evgym.errors import InputError

_MACHINE = f"{zlib.crc32(os.fsencode(platform.node())):08x}"
_PARTIAL = re.compile(r"\..+\.(?P<process>\d{1,9})(@(?P<machine>[0-9a-f]{8}))?\.partial", re.DOTALL)
_STALE_SECONDS = 24 * 3600


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    path = Path(path)
    partial = partial_of(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_stale_partials(path.parent)
        try:
            with partial.open("wb") as file:
                # A file's name need not be valid text, and a report may quote it.
                file.write(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def cannot_write(what: object, error: OSError) -> InputError:
    remedy = "Free some space, or choose another place" if is_disk_full(error) else "Choose another place"
    return InputError(f"Cannot write {what}: {os.strerror(error.errno) if error.errno else error}. {remedy}.")


def partial_of(path: Path) -> Path:
    """Where a file or folder grows until it is whole. The name says who is writing it."""
    return path.parent / f".{path.name}.{os.getpid()}@{_MACHINE}.partial"


def is_partial(path: Path) -> bool:
    return _PARTIAL.fullmatch(path.name) is not None


def remove_stale_partials(folder: Path) -> None:
    """Those of killed processes. One that may be another machine's is given a day."""
    with contextlib.suppress(OSError):
        for found in filter(None, map(_PARTIAL.fullmatch, os.listdir(folder))):
            with contextlib.suppress(OSError):
                partial = folder / found[0]
                # On Windows, asking after a process would end it.
                if found["machine"] in (None, _MACHINE) and os.name != "nt":
                    stale = _has_ended(int(found["process"]))
                else:
                    changes = (part.stat().st_mtime for part in (partial, *partial.rglob("*")))
                    stale = max(changes) < time.time() - _STALE_SECONDS
                if stale:
                    (shutil.rmtree if partial.is_dir() else os.unlink)(partial)


def _has_ended(process: int) -> bool:
    try:
        os.kill(process, 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def write_json(path: Path, value: Any, indent: int = 2) -> None:
    write_atomically(path, json.dumps(value, indent=indent) + "\n")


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
