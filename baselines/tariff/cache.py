"""Tariff's solved days on disk: a checksum and JSON, under a name made of settings, data and version."""

import contextlib
import hashlib
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from evgym import release
from evgym.cache import cache_file, read_cached, write_cached
from evgym.envs.tariff.settings import TariffSettings
from evgym.envs.tariff.state import Table
from evgym.errors import InputError, SolverError, notice
from evgym.progress import progress_bar

_DAYS = "evgym.baselines.tariff.days"


def cache_path(settings: TariffSettings) -> Path:
    network = resources.files("evgym.grid").joinpath("six_bus.toml").read_text(encoding="utf-8")
    key = json.dumps([settings.of_the_days(), network, release.VERSION], sort_keys=True)
    return cache_file(f"tariff-{hashlib.sha256(key.encode()).hexdigest()[:32]}.days")


def solved_days(settings: TariffSettings) -> Table:
    """From the cache, or else solved now. Of several processes that ask at once, one solves and the others wait."""
    path = cache_path(settings)
    if (table := _read(path)) is not None:
        return table
    with _only_solver(path):
        if (table := _read(path)) is not None:
            return table
        if os.path.exists(path):
            notice(f"The cache {path} is damaged. Its market days are solved again.")
        with progress_bar("solving market days, once", len(settings.sizes()), "fleet size", show=True) as bar:
            sizes = []
            for size in _solve(settings.of_the_days()):
                sizes.append(size)
                bar.update()
        body = json.dumps(sizes).encode()
        try:
            write_cached(path, body)
        except InputError:
            notice(f"Cannot write to {path.parent}, so market days are solved at each use. Set EVGYM_CACHE.")
    return _table(body)


@contextlib.contextmanager
def _only_solver(path: Path) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        # Without the lock, work is repeated but nothing breaks: files are replaced whole.
        with contextlib.suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(path.with_suffix(".lock")))
        yield


def _read(path: Path) -> Table | None:
    try:
        return _table(body) if (body := read_cached(path)) else None
    except (ValueError, LookupError, TypeError):
        return None


def _table(body: bytes) -> Table:
    sizes = json.loads(body)
    parts = [size["size"] for size in sizes], sizes[0]["reserve_tariffs"], [size["days"] for size in sizes]
    return Table(*(np.array(part, dtype=float) for part in parts))


def _solve(values: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """In a process of its own unless cvxpy is loaded already: making an environment never loads it."""
    if "cvxpy" in sys.modules:
        from evgym.baselines.tariff.days import solve_sizes

        yield from solve_sizes(values)
        return
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-P", "-m", _DAYS], stdin=pipe, stdout=pipe, text=True) as child:
        assert child.stdin is not None
        assert child.stdout is not None
        with child.stdin:
            json.dump(values, child.stdin)
        for size in map(json.loads, child.stdout):
            if "error" in size:
                raise InputError(size["error"])
            yield size
    if child.returncode:
        raise SolverError(
            f"The process that solves Tariff's market days ended with the code {child.returncode}."
        )
