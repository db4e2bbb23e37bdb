"""Compiled kernels on disk, each named by a digest of all that went into it.

Numba's own cache looks only at a kernel's file, though it compiles in the kernels that this one calls and the
constants that they read. Here those count too, and nothing else does. So any number of installs share one folder,
and an edit or an upgrade recompiles just the kernels that it reaches.
"""

import contextlib
import dis
import functools
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from evgym.cache import cache_folder, read_cached, write_cached
from evgym.errors import InputError, notice

_KEPT_SECONDS = 30 * 24 * 3600
_VERSIONS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
# Those versions stand for whatever a kernel takes from these.
_LIBRARIES = {"numba", "numpy", *sys.stdlib_module_names}


class KernelCache(NullCache):
    """Takes the place of a Numba dispatcher's cache. It touches no file until the kernel is first called."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        # Whatever is wrong with the file, compiling again mends it.
        with contextlib.suppress(Exception):
            path = self._path(sig, target_context.codegen())
            if body := read_cached(path):
                with contextlib.suppress(OSError):
                    os.utime(path)  # It is in use.
                return CompileResult._rebuild(target_context, *pickle.loads(body))
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.lifted or cres.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        try:
            path = self._path(sig, cres.codegen)
        except _Opaque:
            return
        body = serialize.dumps(cres._reduce())
        try:
            write_cached(path, body)
        except InputError:
            notice(f"Cannot write to {path.parent}, so kernels are compiled at each start. Set EVGYM_CACHE.")
        else:
            _remove_unused(path.parent)

    def _path(self, sig: Any, codegen: Any) -> Path:
        machine = codegen.magic_tuple(), numba.config.BOUNDSCHECK
        facts = [_VERSIONS, machine, *map(_argument, sig), *_facts(self._dispatcher, set())]
        digest = hashlib.sha256(repr(facts).encode()).hexdigest()[:32]
        return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder(), "kernels", f"{digest}.kernel")


class _Opaque(Exception):
    """A kernel uses something whose changes would go unseen, so it is compiled in each process."""


def _argument(kind: Any) -> Any:
    """A Numba type. The name of a named tuple's type leaves out its fields."""
    fields = getattr(getattr(kind, "instance_class", None), "_fields", None)
    return str(kind), fields, [_argument(inner) for inner in getattr(kind, "types", ())]


def _facts(value: Any, seen: set[FunctionType]) -> Iterator[Any]:
    """What Numba compiles in of a value."""
    if isinstance(value, np.ndarray | np.generic):
        yield value.dtype.descr, value.shape, value.strides, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, int | float | complex | str | bytes | np.dtype | np.ufunc | None) or value is ...:
        yield value
    elif isinstance(value, tuple | frozenset):
        yield len(value), getattr(value, "_fields", None)
        for inner in value if isinstance(value, tuple) else sorted(value, key=repr):
            yield from _facts(inner, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount, value.co_exceptiontable
        yield from _facts(value.co_consts, seen)
    elif numba.extending.is_jitted(value):
        function, options = value.py_func, value.targetoptions.items()
        yield function.__module__, function.__qualname__, function in seen
        if function not in seen:
            seen.add(function)
            yield value.locals, sorted((key, sorted(v) if isinstance(v, set) else v) for key, v in options)
            cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
            used = tuple(_globals_read(function.__code__, function.__globals__))
            yield from _facts((function.__code__, function.__defaults__, cells, used), seen)
    elif isinstance(value, type) and issubclass(value, tuple | Exception):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
        yield from _facts(tuple(getattr(value, "_field_defaults", {}).values()), seen)
    elif _is_library(value):
        yield value.__name__
    else:
        raise _Opaque


def _is_library(value: Any) -> bool:
    """A module that `_VERSIONS` covers, or one of its functions or classes."""
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
    return hasattr(value, "__name__") and str(home).partition(".")[0] in _LIBRARIES


def _globals_read(code: CodeType, space: dict[str, Any]) -> list[Any]:
    """The value of each `name` and `module.name` in the code, and in its inner functions."""
    values: list[Any] = []
    last = None
    for step in (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"):
        if step.opname == "LOAD_GLOBAL" and step.argval in space:
            values.append(last := space[step.argval])
        elif step.opname in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(last, ModuleType):
            values[-1] = last = getattr(last, step.argval)
        else:
            last = None
            if isinstance(step.argval, CodeType):
                values += _globals_read(step.argval, space)
    return values


@functools.cache
def _remove_unused(folder: Path) -> None:
    for path in folder.glob("*.kernel"):
        with contextlib.suppress(OSError):
            if path.stat().st_mtime < time.time() - _KEPT_SECONDS:
                path.unlink()
