"""Folders that commands write into. One process holds each at a time, and anybody may read it meanwhile."""

import contextlib
import itertools
import os
import threading
from collections.abc import Iterator
from pathlib import Path

from evgym.errors import InputError
from evgym.files import cannot_write, is_partial, remove_stale_partials

LOCK = ".evgym.lock"
_held: set[tuple[int, int, str]] = set()


@contextlib.contextmanager
def hold_folder(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Make the folder, and refuse it to other processes and threads. The holder may hold it again.

    The lock is the operating system's, so it ends with a killed process. A new folder that stays empty is removed.
    """
    path = Path(path)
    with _made(path), _locked(path):
        yield path


@contextlib.contextmanager
def hold_fresh_folder(name: str) -> Iterator[Path]:
    """Hold the first of runs/NAME, runs/NAME-2, … that is not there. Of two that ask at once, each gets its own."""
    with contextlib.ExitStack() as stack:
        for count in itertools.count(1):
            path = Path("runs", name if count == 1 else f"{name}-{count}")
            with contextlib.suppress(FileExistsError):
                stack.enter_context(_made(path, exist_ok=False))
                break
        yield stack.enter_context(hold_folder(path))


def claim_folder(path: str | os.PathLike[str], overwrite: bool, remedy: str = "") -> Path:
    """Make sure of a folder before any long work. One with files in it is refused unless `overwrite`."""
    with hold_folder(path) as path:
        if not overwrite and any(map(is_content, path.iterdir())):
            raise InputError(f"{path} is in use. Choose another --out{remedy}, or pass --overwrite.")
    return path


def is_content(file: Path) -> bool:
    return file.name != LOCK and not is_partial(file)


@contextlib.contextmanager
def _made(path: Path, exist_ok: bool = True) -> Iterator[None]:
    new = list(itertools.takewhile(lambda folder: not os.path.lexists(folder), (path, *path.parents)))
    try:
        path.mkdir(parents=True, exist_ok=exist_ok)
    except OSError as error:
        if not exist_ok and os.path.lexists(path):
            raise FileExistsError from None
        raise InputError(f"Cannot make the folder {path}: {error.strerror}. Choose another --out.") from None
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            for folder in new:
                folder.rmdir()


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[None]:
    import filelock

    if (holder := (os.getpid(), threading.get_ident(), os.path.realpath(path))) in _held:
        yield
        return
    file = Path(holder[-1], LOCK)
    lock = filelock.FileLock(file)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"{path} is in use: another evgym process is writing into it. Let that one end, or choose another --out."
        ) from None
    except (OSError, NotImplementedError) as error:
        # Some network file systems have no locks, and are written to without one.
        if isinstance(error, OSError) and not os.access(path, os.W_OK):
            raise cannot_write(path, error) from None
    _held.add(holder)
    try:
        remove_stale_partials(path)
        yield
    finally:
        _held.discard(holder)
        # While it is still held: whoever has opened it meanwhile sees that it is gone.
        with contextlib.suppress(OSError):
            if lock.is_locked:
                file.unlink()
        lock.release()
