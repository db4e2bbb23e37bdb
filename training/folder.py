"""The files of a run folder. docs/training.md describes them."""

import io
import json
import platform
import zipfile
import zlib
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from evgym.errors import InputError
from evgym.files import check_format, write_atomically, write_json
from evgym.folders import is_content

FORMAT = 1
RUN, AGENT, CHECKPOINT, LOGS = "run.json", "agent.npz", "checkpoint.npz", "logs"
_KEYS = {"env": str, "algo": str, "seed": int, "settings": dict, "hyperparameters": dict, "data": dict}
_REMEDIES = {
    AGENT: "`evgym train --resume` writes it again from the last checkpoint.",
    CHECKPOINT: "Restore it from a copy, or delete it to make --resume start over.",
    RUN: "Restore it from a copy, or train again into another folder.",
}


def damaged(file: Path, cause: str) -> InputError:
    return InputError(f"The run folder is damaged: {file} cannot be used, as {cause}. {_REMEDIES[file.name]}")


def versions() -> dict[str, str]:
    """Of what a run's numbers depend on."""
    packages = ("evgym", "gymnasium", "numba", "numpy", "stable-baselines3", "torch")
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in packages}


def write_run(folder: Path, run: Mapping[str, Any]) -> None:
    write_json(folder / RUN, {"format": FORMAT, **run})


def read_run(folder: Path) -> dict[str, Any]:
    file = folder / RUN
    if not file.is_file():
        raise InputError(f"{folder} is not a run folder: it has no {RUN}. Give one that `evgym train` wrote.")
    try:
        run = json.loads(file.read_bytes())
    except (OSError, ValueError):
        raise damaged(file, "it is not JSON") from None
    if not isinstance(run, dict) or not isinstance(run.get("format"), int):
        raise damaged(file, "it has no format number")
    check_format(folder, run, FORMAT)
    for key, kind in _KEYS.items():
        if not isinstance(run.get(key), kind):
            raise damaged(file, f"its {key!r} is missing or of the wrong kind")
    return run


def write_arrays(file: Path, arrays: Mapping[str, Any]) -> None:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **arrays)
    write_atomically(file, buffer.getvalue())


def read_arrays(file: Path) -> dict[str, np.ndarray]:
    if not file.is_file():
        raise damaged(file, "it is missing")
    try:
        with file.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            return dict(archive)
    except (OSError, ValueError, EOFError, TypeError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise damaged(file, "it is cut short or is not an archive of arrays") from None


def contents(folder: Path) -> dict[str, bytes]:
    """The files by relative path, for a worker to send back."""
    files = (path for path in folder.rglob("*") if path.is_file() and is_content(path))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def clear(folder: Path) -> None:
    """Remove an earlier run's files and its agent's scores, and nothing else."""
    scores = (
        ("results.json", "summary.csv", "episodes.csv", "report.html") if (folder / AGENT).exists() else ()
    )
    for file in (
        *(folder / LOGS).glob("events.out.tfevents.*"),
        *(folder / n for n in (*scores, CHECKPOINT, AGENT, RUN)),
    ):
        file.unlink(missing_ok=True)
