"""Means, interquartile means and their bootstrap intervals. Every draw is seeded, so no figure varies."""

import functools
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from evgym.arrays import Floats

_DRAWS = 5000
_BLOCK_DAYS = 14
_FEWEST_BLOCKS = 8
_BATCH = 250
"""Draws at a time, so that thousands of episodes take little memory."""


def iqm(values: ArrayLike) -> Floats:
    """The mean of the middle half, along the last axis.

    A value that straddles a quartile counts in part, so three values weigh 1/6, 2/3 and 1/6.
    """
    ordered = np.sort(np.asarray(values, dtype=float), axis=-1)
    edges = np.clip(np.linspace(0, 1, ordered.shape[-1] + 1), 0.25, 0.75)
    return ordered @ (2 * np.diff(edges))


def middle_95(draws: Floats) -> list[float]:
    return np.quantile(draws, [0.025, 0.975]).tolist()


def ratio_interval(above: Floats, below: Floats) -> list[float] | None:
    """None where the denominator may be zero. The few draws in which it is count against both ends."""
    fine = below > 0
    tail = 0.025 - float(np.mean(~fine))
    if tail <= 0:
        return None
    return np.quantile(above[fine] / below[fine], [tail, 1 - tail]).tolist()


@functools.cache
def _widening(count: float, groups: int = 1) -> float:
    """What stretches a bootstrap of `count` values in each of `groups` to the width of Student's interval.

    Without it, a 95% interval from three values covers three times in four.
    """
    if count < 2:
        return 1.0
    student = stats.t.ppf(0.975, groups * (count - 1)) / stats.norm.ppf(0.975)
    return float(student * math.sqrt(count / (count - 1)))


@dataclass(frozen=True)
class Resampled:
    """The IQM over runs of the mean over episodes, and how far each draw moves it."""

    profits: Floats
    """[run, episode]"""
    value: float
    other_episodes: Floats
    other_runs: Floats

    @property
    def draws(self) -> Floats:
        return self.value + self.other_episodes + self.other_runs


class Bootstrap:
    """Draws of a common set of episodes. All policies get the same ones, so their differences are paired.

    Neighbouring days are alike, so dated episodes are drawn in circular blocks of about a fortnight.
    """

    def __init__(self, days: Sequence[str | None], draws: int = _DRAWS) -> None:
        count, order = len(days), np.arange(len(days))
        self._count, self._draws, self._span = count, draws, 0
        if None not in days:
            dates = np.array(days, dtype="datetime64[D]").astype(np.int64)
            order, self._span = np.argsort(dates, kind="stable"), int(np.ptp(dates) + 1)
        self.block = _block(count, self._span)
        self._times_drawn, rng = [], np.random.default_rng(0)
        for done in range(0, draws, _BATCH):
            size = min(_BATCH, draws - done)
            starts = rng.integers(count, size=(size, math.ceil(count / self.block), 1))
            chosen = order[(starts + np.arange(self.block)).reshape(size, -1)[:, :count] % count]
            times = np.bincount((chosen + count * np.arange(size)[:, None]).ravel(), minlength=size * count)
            self._times_drawn.append(times.reshape(size, count).astype(np.uint8))

    def resample(self, profits: ArrayLike, name: str = "") -> Resampled:
        """For `profits[run, episode]`. Other episodes and other runs are each widened for their own count.

        Policies with different names draw their runs independently.
        """
        profits = np.atleast_2d(np.asarray(profits, dtype=float))
        means = profits.mean(axis=1)
        centre = float(iqm(means))
        picks = np.random.default_rng([1, zlib.crc32(name.encode())]).integers(
            len(means), size=(self._draws, len(means))
        )
        shifts = (profits.T - means) / self._count
        drawn = means + np.concatenate([times @ shifts for times in self._times_drawn])
        episodes = _widening(self._count / self.block) * (iqm(drawn) - centre)
        return Resampled(profits, centre, episodes, _widening(len(means)) * (iqm(means[picks]) - centre))

    def project(self, other_episodes: Floats, count: int) -> tuple[float, float]:
        """The standard error that these draws would have with `count` episodes, and half the interval's width."""
        now = self._count / self.block
        then = count / _block(count, self._span and max(self._span, count))
        error = other_episodes.std() / _widening(now) * math.sqrt(now / (now - 1) * self._count / count)
        return float(error), float(error * stats.t.ppf(0.975, then - 1))


def _block(count: int, span: int) -> int:
    """The episodes in a block, where `count` of them lie within `span` days. Undated ones have no span."""
    return max(1, min(round(_BLOCK_DAYS * count / span), count // _FEWEST_BLOCKS)) if span else 1


def stratified_iqm(scores: ArrayLike, draws: int = _DRAWS) -> tuple[float, list[float]]:
    """The IQM of all `scores[task, run]`, with an interval from drawing runs within each task."""
    scores = np.asarray(scores, dtype=float)
    tasks, runs = scores.shape
    picks = np.random.default_rng(0).integers(runs, size=(draws, tasks, runs))
    drawn = iqm(scores[np.arange(tasks)[:, None], picks].reshape(draws, -1))
    centre = float(iqm(scores.ravel()))
    # Only the tasks in the middle half move the IQM, so only they lend it degrees of freedom.
    return centre, middle_95(centre + _widening(runs, math.ceil(tasks / 2)) * (drawn - centre))
