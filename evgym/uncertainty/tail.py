"""The CVaR of a sample."""

import numpy as np
from numpy.typing import ArrayLike


def cvar(profits: ArrayLike, alpha: float, probability: ArrayLike | None = None) -> float:
    """The mean of the worst 1 − α of the profits. An outcome on the tail's edge counts in part."""
    profits = np.asarray(profits, dtype=float)
    order = np.argsort(profits)
    weight = np.full(len(order), 1 / len(order)) if probability is None else np.asarray(probability)[order]
    in_tail = np.diff(np.minimum(np.cumsum(weight), 1 - alpha), prepend=0.0)
    return float(in_tail @ profits[order] / in_tail.sum())
