"""Means, interquartile means and their bootstrap intervals. Every draw is seeded, so no figure varies."""

import functools
import math
import zlib
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from evgym.arrays import Floats

_DRAWS = 5000
_BLOCK_DAYS = 14
_FEWEST_BLOCKS = 8


def interval(sample: ArrayLike) -> list[float]:
    """The mean's 95% percentile-bootstrap interval."""
    sample = np.asarray(sample, dtype=float)
    if np.ptp(sample) == 0:
        return [float(sample[0])] * 2
    rng = np.random.default_rng(0)
    found = stats.bootstrap((sample,), np.mean, n_resamples=_DRAWS, batch=500, method="percentile", rng=rng)
    return [float(found.confidence_interval.low), float(found.confidence_interval.high)]


def iqm(values: ArrayLike) -> Floats:
    """The mean of the middle half, along the last axis.

    A value that straddles a quartile counts in part, so three values weigh 1/6, 2/3 and 1/6.
    """
    ordered = np.sort(np.asarray(values, dtype=float), axis=-1)
    edges = np.clip(np.linspace(0, 1, ordered.shape[-1] + 1), 0.25, 0.75)
    return ordered @ (2 * np.diff(edges))


def middle_95(draws: Floats) -> list[float]:
    return np.quantile(draws, [0.025, 0.975]).tolist()


@functools.cache
def _widening(count: float, groups: int = 1) -> float:
    """What stretches a bootstrap of `count` values in each of `groups` to the width of Student's interval.

    Without it, a 95% interval from three values covers three times in four.
    """
    if count < 2:
        return 1.0
    student = stats.t.ppf(0.975, groups * (count - 1)) / stats.norm.ppf(0.975)
    return float(student * math.sqrt(count / (count - 1)))


class Bootstrap:
    """Draws of a common set of episodes. All policies get the same ones, so their differences are paired.

    Neighbouring days are alike, so dated episodes are drawn in circular blocks of about a fortnight.
    """

    def __init__(self, days: Sequence[str | None], draws: int = _DRAWS) -> None:
        count, order, self.block = len(days), np.arange(len(days)), 1
        if None not in days:
            dates = np.array(days, dtype="datetime64[D]").astype(np.int64)
            order = np.argsort(dates, kind="stable")
            per_block = round(_BLOCK_DAYS * count / int(np.ptp(dates) + 1))
            self.block = max(1, min(per_block, count // _FEWEST_BLOCKS))
        starts = np.random.default_rng(0).integers(count, size=(draws, math.ceil(count / self.block), 1))
        chosen = order[(starts + np.arange(self.block)).reshape(draws, -1)[:, :count] % count]
        cells = chosen + count * np.arange(draws)[:, None]
        self._weights = np.bincount(cells.ravel(), minlength=draws * count).reshape(draws, count) / count
        self._widening = _widening(count / self.block)

    def draws(self, profits: ArrayLike, name: str = "") -> Floats:
        """Of the IQM over runs of the mean over episodes, for `profits[run, episode]`.

        Each draw adds the effect of other episodes to that of other runs, each widened for its own count.
        Policies with different names draw their runs independently.
        """
        profits = np.atleast_2d(np.asarray(profits, dtype=float))
        means = profits.mean(axis=1)
        centre = iqm(means)
        picks = np.random.default_rng([1, zlib.crc32(name.encode())]).integers(
            len(means), size=(len(self._weights), len(means))
        )
        episodes, runs = iqm(self._weights @ profits.T) - centre, iqm(means[picks]) - centre
        return centre + self._widening * episodes + _widening(len(means)) * runs


def stratified_iqm(scores: ArrayLike, draws: int = _DRAWS) -> tuple[float, list[float]]:
    """The IQM of all `scores[task, run]`, with an interval from drawing runs within each task."""
    scores = np.asarray(scores, dtype=float)
    tasks, runs = scores.shape
    picks = np.random.default_rng(0).integers(runs, size=(draws, tasks, runs))
    drawn = iqm(scores[np.arange(tasks)[:, None], picks].reshape(draws, -1))
    centre = float(iqm(scores.ravel()))
    # Only the tasks in the middle half move the IQM, so only they lend it degrees of freedom.
    return centre, middle_95(centre + _widening(runs, math.ceil(tasks / 2)) * (drawn - centre))
