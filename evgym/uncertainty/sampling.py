"""Ways to draw scenarios. Each takes a seed or a NumPy generator, and keeps no state."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter
from scipy.special import log_ndtr, ndtr, ndtri, ndtri_exp

from evgym.arrays import Floats
from evgym.errors import InputError

Rng = int | np.random.Generator
Shape = int | tuple[int, ...]


def latin_hypercube(count: int, dimensions: int, rng: Rng) -> Floats:
    """Points in the unit cube, shaped (count, dimensions): along each axis, one in each of `count` strata."""
    # These are the points of SciPy's sampler, whose construction alone takes longer than an episode's draws.
    seed = int(np.random.default_rng(rng).integers(2**63))
    own = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(0,)))
    within = own.random((count, dimensions))
    strata = own.permuted(np.tile(np.arange(1, count + 1), (dimensions, 1)), axis=1)
    return (strata.T - within) / count


def latin_normal(count: int, dimensions: int, rng: Rng) -> Floats:
    """Independent standard normals, stratified by a Latin hypercube."""
    return ndtri(latin_hypercube(count, dimensions, rng).clip(1e-12, 1 - 1e-12))


def normal_segments(segments: int = 5) -> tuple[Floats, Floats]:
    """The centres and probabilities of segments one standard deviation wide. The outer two take the tails."""
    if segments < 1:
        raise InputError(f"segments={segments} is not allowed: give 1 or more.")
    centres = np.arange(segments, dtype=np.float64) - (segments - 1) / 2
    return centres, np.diff(ndtr(centres[:-1] + 0.5), prepend=0.0, append=1.0)


def roulette_wheel(shape: Shape, rng: Rng, segments: int = 5) -> Floats:
    """Errors in standard deviations: −2, −1, 0, 1 or 2, each as often as its segment of the normal.

    The wheel already favours likely segments, so the scenarios are equally probable. Weighting them by
    the product of their segments' probabilities would count those twice and shrink the spread.
    """
    centres, probability = normal_segments(segments)
    return np.random.default_rng(rng).choice(centres, size=shape, p=probability)


def truncated_normal_quantile(
    level: ArrayLike, mean: ArrayLike, sd: ArrayLike, low: ArrayLike, high: ArrayLike
) -> Floats:
    """Quantiles of a normal given that it lies in [low, high]. The arguments broadcast.

    SciPy's `truncnorm` gives the same, but its checks take longer than an episode's draws.
    """
    mean, sd, low, high = (np.asarray(values, dtype=float) for values in (mean, sd, low, high))
    if not (np.all(sd >= 0) and np.all(low <= high)):
        raise InputError("A truncated normal needs sd ≥ 0 and low ≤ high.")
    spread = (sd > 0) & (low < high)
    scale = np.where(spread, sd, 1.0)
    left, right = (low - mean) / scale, np.where(spread, (high - mean) / scale, np.inf)
    # Logarithms are precise far into the lower tail, so an interval in the upper one is mirrored.
    level, side = np.asarray(level, dtype=float), np.where(left > 0, -1.0, 1.0)
    with np.errstate(divide="ignore"):
        below = np.logaddexp(np.log1p(-level) + log_ndtr(side * left), np.log(level) + log_ndtr(side * right))
    return np.clip(mean + sd * np.where(spread, side * ndtri_exp(np.minimum(below, 0.0)), 0.0), low, high)


def arma_errors(
    count: int, hours: int, ar: Sequence[float], ma: Sequence[float], sd: float, rng: Rng
) -> Floats:
    """Forecast errors shaped (count, hours): e[t] = Σ ar[i]·e[t−1−i] + z[t] + Σ ma[j]·z[t−1−j].

    The shocks z are normal with standard deviation `sd`, and stratified over the scenarios. Errors are
    zero when the forecast is made, so they grow with the lead time.
    """
    if not sd >= 0:
        raise InputError(f"sd={sd} is not allowed: give 0 or more.")
    shocks = sd * latin_normal(count, hours, rng)
    return lfilter([1.0, *ma], [1.0, *np.negative(ar)], shocks, axis=1)
