"""Working through the suite in one pool of workers, and filing each task's scores as it ends."""

import shutil
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from evgym import release
from evgym.errors import SolverError, notice
from evgym.evaluation.evaluate import check_counts
from evgym.evaluation.leaderboard import board, figures, jobs, tables, worlds
from evgym.evaluation.leaderboard.cached import CachedRun, cached_runs
from evgym.evaluation.leaderboard.specs import TaskSpec, task_specs
from evgym.evaluation.leaderboard.suite import Request, load_suite
from evgym.evaluation.policies import UNFITTED, missing_rules
from evgym.folders import hold_folder
from evgym.parallel import spread
from evgym.progress import progress_bar
from evgym.settings import plain
from evgym.training.bundle import SettingsBundle


def run_suite(
    request: Request,
    out: Path,
    *,
    workers: int = 1,
    backend: str = "local",
    overwrite: bool = False,
    progress: bool = False,
) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """Do what `out` lacks of the request. Gives the whole folder's leaderboard, and the failed tasks' errors.

    `overwrite` throws away what is kept of the request's own tasks, and of no others.
    """
    # Too few episodes get a message of their own, with the specs.
    check_counts(max(request.episodes or 1, 1), request.seed or 0, workers, backend)
    suite, world = load_suite(), worlds.wished_name(request)
    specs = task_specs(suite, request)
    with hold_folder(out):
        board.claim(out, overwrite)
        world = worlds.free_name(out, world, specs[0], chosen=request.world is not None)
        task_runs = []
        for spec in specs:
            place = board.place_of(out, world, spec.task.name)
            if overwrite:
                shutil.rmtree(place, ignore_errors=True)
            heading = {"world": world, "real": request.real, "task": spec.task.name, "suite": suite.version}
            task_runs.append(TaskRun(spec, place, heading, cached_runs(spec, place)))
        _work_through(task_runs, workers, backend, progress)
        return board.publish(out), {c.spec.task.name: c.errors for c in task_runs if c.errors}


class _WorkerDied(Exception):
    pass


@dataclass
class TaskRun:
    """One task in one world."""

    spec: TaskSpec
    place: Path
    heading: dict[str, Any]
    runs: list[CachedRun]
    errors: list[str] = field(default_factory=list)
    finished: bool = False

    def finish(self) -> str:
        """File the scores, and say how it went. Without all its policies a task has none: they could flatter."""
        self.finished = True
        scores = self.heading | ({"errors": self.errors} if self.errors else self._scores())
        board.file_scores(self.place, scores)
        return tables.verdict(scores)

    def _scores(self) -> dict[str, Any]:
        spec, played = self.spec, {}
        for name in (*spec.agents, *spec.baselines):
            if name in spec.agents:
                about = {"kind": "agent", **plain(spec.agents[name])}
            else:
                baseline = spec.baselines[name]
                about = {"kind": baseline.kind, "parameters": plain(baseline.parameters)}
            played[name] = about | {"runs": [run.record() for run in self.runs if run.name == name]}
        history = spec.simulation.history
        days = [self.runs[0].episodes[seed].day for seed in spec.episode_seeds]
        return {
            "env": spec.task.id,
            "version": release.VERSION,
            "departures": spec.departures,
            "settings": plain(spec.settings),
            "split": spec.split,
            "data": spec.simulation.hashes,
            "currency": spec.simulation.currency,
            "training_seeds": spec.training_seeds,
            "validation_episodes": spec.validation_episodes,
            "seeds": spec.episode_seeds,
            "days": days,
            "split_days": None if history is None else history.days,
            "floor_lacks": dict.fromkeys(missing_rules(spec.task, spec.baselines.values()), UNFITTED),
            **figures.task_figures(played, days, spec.heavy, spec.references),
        }


def _work_through(task_runs: list[TaskRun], workers: int, backend: str, progress: bool) -> None:
    try:
        _work(task_runs, workers, backend, progress)
    except _WorkerDied:
        notice("A worker died, so the tasks go on one at a time.")
        for task_run in task_runs:
            try:
                _work([task_run], workers, backend, progress)
            except _WorkerDied as death:
                task_run.errors.append(str(death))
                task_run.finish()


def _work(task_runs: list[TaskRun], workers: int, backend: str, progress: bool) -> None:
    """One queue for all tasks, so that no worker waits for a task's last job."""
    queue: list[tuple[TaskRun, CachedRun, jobs.Job]] = []
    for task_run in (task_run for task_run in task_runs if not task_run.finished):
        task_run.errors.clear()
        bundle = SettingsBundle.pack(task_run.spec.settings, task_run.spec.simulation)
        own = [(task_run, run, job) for run in task_run.runs for job in run.jobs(bundle)]
        queue += own
        if not own:
            task_run.finish()
    if not queue:
        return
    left = Counter(task_run.place for task_run, _, _ in queue)
    calls = [(index, job) for index, (_, _, job) in enumerate(queue)]
    with progress_bar("benchmarking", len(queue), "job", progress) as bar:
        try:
            for outcome in spread(jobs.do, calls, jobs=workers, backend=backend, ordered=False):
                task_run, run, _ = queue[outcome.index]
                run.keep(outcome)
                if outcome.error and (error := f"{run}: {outcome.error}") not in task_run.errors:
                    task_run.errors.append(error)
                left[task_run.place] -= 1
                bar.set_postfix_str(task_run.spec.task.name, refresh=False)
                bar.update()
                if left[task_run.place] == 0:
                    verdict = task_run.finish()
                    if progress:
                        bar.write(verdict, file=sys.stderr)
        except SolverError as death:
            raise _WorkerDied(str(death)) from death
