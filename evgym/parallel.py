"""All parallel work goes through `spread`: to this machine's cores with joblib, or to a Ray cluster."""

import logging
import logging.handlers
import os
import queue
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from typing import Any, Literal, TypeVar, get_args

import joblib
from joblib.externals.loky.process_executor import TerminatedWorkerError

from evgym import cluster, registry
from evgym.errors import InputError, SolverError, notice, unknown
from evgym.limits import MAX_JOBS, check_count

Backend = Literal["local", "ray"]
_Result = TypeVar("_Result")


def check_workers(jobs: int, backend: str = "local") -> None:
    """Refuse what `spread` would refuse, before any long work. It starts nothing."""
    if jobs < 1 and jobs != -1:
        raise InputError(f"jobs={jobs} is not allowed: it should be 1 or more, or -1 for one per core.")
    check_count("jobs", abs(jobs), MAX_JOBS)
    if backend not in get_args(Backend):
        raise unknown("backend", backend, get_args(Backend))
    if backend == "ray":
        cluster.check()


def count_workers(jobs: int, backend: str = "local") -> int:
    """How many calls can run at once."""
    return cluster.count_cores() if backend == "ray" else joblib.effective_n_jobs(jobs)


def spread(
    function: Callable[..., _Result],
    calls: Iterable[tuple[Any, ...]],
    *,
    jobs: int = 1,
    backend: str = "local",
    ordered: bool = True,
) -> Iterator[_Result]:
    """`function(*call)` for each call, in order or else as they finish. Errors and notices reach the caller.

    `jobs` is the number of processes on this machine, or -1 for one per core. A cluster is used
    whole. There a call finds none of the caller's files, and runs again if its worker dies.
    Bind what all calls share with `functools.partial`, and it travels once.
    """
    check_workers(jobs, backend)
    if backend == "local" and joblib.effective_n_jobs(jobs) == 1:
        return (function(*call) for call in calls)
    if own := registry.own_tasks():
        function = partial(_with_tasks, own, function)
    if backend == "ray":
        return _told(cluster.spread(partial(_work, function), calls, ordered))
    return _told(_on_cores(partial(_work_here, function, os.getcwd(), os.getpid()), calls, jobs, ordered))


def _with_tasks(packed: list[bytes], function: Callable[..., _Result], *call: Any) -> _Result:
    registry.adopt(packed)
    return function(*call)


def _on_cores(
    function: Callable[..., _Result], calls: Iterable[tuple[Any, ...]], jobs: int, ordered: bool
) -> Iterator[_Result]:
    order = "generator" if ordered else "generator_unordered"
    # Memory-mapped arguments would be read-only, and Numba would compile its kernels again for those.
    pool = joblib.Parallel(jobs, return_as=order, batch_size=1, max_nbytes=None)
    try:
        yield from pool(joblib.delayed(function)(*call) for call in calls)
    except TerminatedWorkerError as error:
        raise SolverError("A worker process died, perhaps for lack of memory. Try fewer --jobs.") from error


def _work_here(
    function: Callable[..., _Result], folder: str, caller: int, *call: Any
) -> tuple[_Result, list[str]]:
    if os.getppid() == caller:  # Within a worker, joblib uses threads instead.
        os.chdir(folder)  # Workers are reused, and the caller may have moved since they started.
        _end_with(caller)
    return _work(function, *call)


@cache
def _end_with(parent: int) -> None:
    """Or the workers of a killed command would go on writing into the folders that the next one resumes."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work(function: Callable[..., _Result], *call: Any) -> tuple[_Result, list[str]]:
    """A call in a worker: its result, and the notices that it gave."""
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    log, listener = logging.getLogger("evgym"), logging.handlers.QueueHandler(records)
    log.addHandler(listener)
    try:
        return function(*call), [records.get().getMessage() for _ in range(records.qsize())]
    finally:
        log.removeHandler(listener)


def _told(outcomes: Iterator[tuple[_Result, list[str]]]) -> Iterator[_Result]:
    for result, notices in outcomes:
        for message in notices:
            notice(message)
        yield result
