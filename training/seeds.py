"""Training many runs at once, such as the seeds of a benchmark, on this machine's cores or on a cluster."""

import contextlib
import inspect
import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from evgym.envs.simulation import Simulation, build
from evgym.errors import InputError
from evgym.files import check_resume, write_atomically
from evgym.folders import claim_folder, hold_folder
from evgym.limits import MAX_SEEDS, check_count
from evgym.parallel import check_workers, spread
from evgym.progress import progress_bar
from evgym.registry import find_task
from evgym.settings import FILE_SETTINGS, plain, with_full_paths
from evgym.training import folder
from evgym.training.agent import Agent, load_agent
from evgym.training.bundle import SettingsBundle
from evgym.training.runs import train

_Files = dict[str, bytes]


def train_many(
    runs: Iterable[Mapping[str, Any]],
    *,
    jobs: int = 1,
    backend: str = "local",
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
) -> Iterator[tuple[Path, Agent]]:
    """Yield each run's folder and agent as it finishes. A run is `train`'s keyword arguments, with `env` and `out`.

    With `resume`, finished runs are yielded at once, unfinished ones go on, and the others start.
    `jobs` is the number of processes, or -1 for one per core. With `backend="ray"` the runs go to a Ray cluster,
    and each folder comes back when its run ends. Neither changes an agent.
    """
    check_workers(jobs, backend)
    given = [{"resume": resume, "overwrite": overwrite, **run} for run in runs]
    _check_folders(given)
    for run in given:
        check_resume(run["out"], run["resume"], run["overwrite"])
    return _train_all([_Run(arguments, backend != "local") for arguments in given], jobs, backend, progress)


def check_seeds(count: int | None) -> None:
    check_count("seeds", count, MAX_SEEDS)


def _check_folders(runs: list[dict[str, Any]]) -> None:
    seen = set()
    for run in runs:
        if run.get("env") is None or run.get("out") is None:
            raise InputError("Each run needs an env and an out, its run folder. Give both.")
        if (path := Path(run["out"]).resolve()) in seen:
            raise InputError(f"Two runs would write into {run['out']}. Give each its own out.")
        seen.add(path)


class _Run:
    """One request, checked as far as can be without training."""

    def __init__(self, given: Mapping[str, Any], away: bool) -> None:
        names = inspect.signature(train).parameters
        self.path = path = Path(given["out"])
        self.arguments = {key: value for key, value in given.items() if key in names}
        started = self.arguments["resume"] = given["resume"] and (path / folder.RUN).exists()
        self.earlier = folder.read_run(path) if started else {}
        own = with_full_paths({key: value for key, value in given.items() if key not in names})
        self.settings = self.earlier.get("settings", {}) | own
        # This also gives the notices, and fills the caches once for all workers.
        simulation = build(find_task(given["env"]).name, self.settings)
        self.finished = started and self._is_finished(simulation)
        self.bundle = SettingsBundle.pack(self.settings, simulation) if away else None
        if not self.finished:
            remedy = "" if given["resume"] else ", go on with --resume"
            claim_folder(path, started or given["overwrite"], remedy)

    def _is_finished(self, simulation: Simulation) -> bool:
        """And plainly the run that is asked for. In any doubt `train` decides: it goes on, or refuses."""
        earlier, asked = self.earlier, plain(self.arguments)
        asked = {key: value for key, value in asked.items() if value is not None}
        for key in ("out", "resume", "overwrite", "progress"):
            asked.pop(key, None)
        asked |= {"env": simulation.task.id, "settings": plain(self.settings), "data": simulation.hashes}
        hyper = asked.pop("hyperparameters", {}) | ({"steps": asked.pop("steps")} if "steps" in asked else {})
        return (
            earlier.get("progress", {}).get("finished", False)
            and (self.path / folder.AGENT).exists()
            and asked.items() <= earlier.items()
            and hyper.items() <= earlier["hyperparameters"].items()
        )


def _train_all(runs: list[_Run], jobs: int, backend: str, progress: bool) -> Iterator[tuple[Path, Agent]]:
    left = [run for run in runs if not run.finished]
    yield from ((run.path, load_agent(run.path)) for run in runs if run.finished)
    if not left:
        return
    with contextlib.ExitStack() as stack:
        calls = []
        for index, run in enumerate(left):
            if run.bundle:
                stack.enter_context(hold_folder(run.path))  # A local worker holds its own.
            names = (folder.RUN, folder.CHECKPOINT) if run.bundle and run.arguments["resume"] else ()
            files = {name: path.read_bytes() for name in names if (path := run.path / name).is_file()}
            calls.append((index, run.arguments | ({} if run.bundle else run.settings), run.bundle, files))
        outcomes = spread(_train, calls, jobs=jobs if len(left) > 1 else 1, backend=backend, ordered=False)
        bar = stack.enter_context(progress_bar("training", len(runs), "run", progress, len(runs) - len(left)))
        for index, returned in outcomes:
            run = left[index]
            if returned:
                receive(run.path, returned, run.settings, run.arguments["resume"])
            bar.update()
            yield run.path, load_agent(run.path)


def _train(index: int, arguments: Any, bundle: SettingsBundle | None, files: _Files) -> tuple[int, _Files]:
    if bundle:
        return index, train_in_scratch(arguments | bundle.unpack(), files)[1]
    train(**arguments)
    return index, {}


def train_in_scratch(arguments: dict[str, Any], files: _Files) -> tuple[Agent, _Files]:
    """For a worker that leaves nothing behind: the run folder's files go in, to resume from, and come back."""
    with tempfile.TemporaryDirectory(prefix="evgym-") as scratch:
        for name, content in files.items():
            write_atomically(Path(scratch, name), content)
        try:
            return train(**{**arguments, "out": scratch}), folder.contents(Path(scratch))
        except InputError as error:
            raise InputError(str(error).replace(scratch, str(arguments.get("out", scratch)))) from None


def receive(path: Path, files: _Files, settings: Mapping[str, Any], resumed: bool = False) -> None:
    """Write the folder that came back, as training here would have left it. The worker knew no file's path."""
    if not resumed:
        folder.clear(path)
    # run.json goes first and last, so that an interruption leaves a run to resume, never one that seems whole.
    run = json.loads(files.pop(folder.RUN))
    run["settings"] |= plain(
        with_full_paths({key: settings[key] for key in FILE_SETTINGS if key in settings})
    )
    folder.write_run(path, {key: value for key, value in run.items() if key != "progress"})
    for name, content in files.items():
        write_atomically(path / name, content)
    folder.write_run(path, run)
