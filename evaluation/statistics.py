"""Intervals for means."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats


def interval(sample: ArrayLike) -> list[float]:
    """The mean's 95% percentile-bootstrap interval. It is seeded, so it never varies."""
    sample = np.asarray(sample, dtype=float)
    if np.ptp(sample) == 0:
        return [float(sample[0])] * 2
    rng = np.random.default_rng(0)
    found = stats.bootstrap((sample,), np.mean, n_resamples=5000, batch=500, method="percentile", rng=rng)
    return [float(found.confidence_interval.low), float(found.confidence_interval.high)]
