"""Working through the suite in one pool of workers, and filing each task's scores as it ends."""

import shutil
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import evgym
from evgym.errors import SolverError, notice
from evgym.evaluation.entrants import UNFITTED, missing_rules
from evgym.evaluation.leaderboard import board, figures, jobs, tables, worlds
from evgym.evaluation.leaderboard.entries import Entry, entries_for
from evgym.evaluation.leaderboard.players import Player, players_of
from evgym.evaluation.leaderboard.suite import Request, load_suite
from evgym.evaluation.runner import check_counts
from evgym.folders import hold_folder
from evgym.parallel import spread
from evgym.progress import progress_bar
from evgym.settings import plain
from evgym.training.parcel import Parcel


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
    # Too few episodes get a message of their own, with the entries.
    check_counts(max(request.episodes or 1, 1), request.seed or 0, workers, backend)
    suite, world = load_suite(), worlds.wished_name(request)
    entries = entries_for(suite, request)
    with hold_folder(out):
        board.claim(out, overwrite)
        world = worlds.free_name(out, world, entries[0], chosen=request.world is not None)
        contests = []
        for entry in entries:
            place = board.place_of(out, world, entry.task.name)
            if overwrite:
                shutil.rmtree(place, ignore_errors=True)
            heading = {"world": world, "real": request.real, "task": entry.task.name, "suite": suite.version}
            contests.append(_Contest(entry, place, heading, players_of(entry, place)))
        _work_through(contests, workers, backend, progress)
        return board.publish(out), {c.entry.task.name: c.errors for c in contests if c.errors}


class _WorkerDied(Exception):
    pass


@dataclass
class _Contest:
    """One task in one world."""

    entry: Entry
    place: Path
    heading: dict[str, Any]
    players: list[Player]
    errors: list[str] = field(default_factory=list)
    finished: bool = False

    def finish(self) -> str:
        """File the scores, and say how it went. Without all its policies a task has none: they could flatter."""
        self.finished = True
        scores = self.heading | ({"errors": self.errors} if self.errors else self._scores())
        board.file_scores(self.place, scores)
        return tables.verdict(scores)

    def _scores(self) -> dict[str, Any]:
        entry, played = self.entry, {}
        for name in (*entry.agents, *entry.baselines):
            if name in entry.agents:
                about = {"kind": "agent", **plain(entry.agents[name])}
            else:
                baseline = entry.baselines[name]
                about = {"kind": baseline.kind, "parameters": plain(baseline.parameters)}
            played[name] = about | {"runs": [player.run() for player in self.players if player.name == name]}
        history = entry.simulation.history
        days = [self.players[0].episodes[seed].day for seed in entry.episode_seeds]
        return {
            "env": entry.task.id,
            "version": evgym.__version__,
            "departures": entry.departures,
            "settings": plain(entry.settings),
            "split": entry.split,
            "data": entry.simulation.hashes,
            "currency": entry.simulation.currency,
            "training_seeds": entry.training_seeds,
            "validation_episodes": entry.validation_episodes,
            "seeds": entry.episode_seeds,
            "days": days,
            "split_days": None if history is None else history.days,
            "floor_lacks": dict.fromkeys(missing_rules(entry.task, entry.baselines.values()), UNFITTED),
            **figures.task_figures(played, days, entry.heavy, entry.references),
        }


def _work_through(contests: list[_Contest], workers: int, backend: str, progress: bool) -> None:
    try:
        _work(contests, workers, backend, progress)
    except _WorkerDied:
        notice("A worker died, so the tasks go on one at a time.")
        for contest in contests:
            try:
                _work([contest], workers, backend, progress)
            except _WorkerDied as death:
                contest.errors.append(str(death))
                contest.finish()


def _work(contests: list[_Contest], workers: int, backend: str, progress: bool) -> None:
    """One queue for all tasks, so that no worker waits for a task's last job."""
    queue: list[tuple[_Contest, Player, jobs.Job]] = []
    for contest in (contest for contest in contests if not contest.finished):
        contest.errors.clear()
        parcel = Parcel.pack(contest.entry.settings, contest.entry.simulation)
        own = [(contest, player, job) for player in contest.players for job in player.jobs(parcel)]
        queue += own
        if not own:
            contest.finish()
    if not queue:
        return
    left = Counter(contest.place for contest, _, _ in queue)
    calls = [(index, job) for index, (_, _, job) in enumerate(queue)]
    with progress_bar("benchmarking", len(queue), "job", progress) as bar:
        try:
            for outcome in spread(jobs.do, calls, jobs=workers, backend=backend, ordered=False):
                contest, player, _ = queue[outcome.index]
                player.keep(outcome)
                if outcome.error and (error := f"{player}: {outcome.error}") not in contest.errors:
                    contest.errors.append(error)
                left[contest.place] -= 1
                bar.set_postfix_str(contest.entry.task.name, refresh=False)
                bar.update()
                if left[contest.place] == 0:
                    verdict = contest.finish()
                    if progress:
                        bar.write(verdict, file=sys.stderr)
        except SolverError as death:
            raise _WorkerDied(str(death)) from death
