"""Small pieces that cvxpy models are built from."""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Floats, Ints

Rows = dict[str, cp.Constraint]
"""A family of constraints, by name."""


def value(expression: Any) -> Floats:
    """After a solve."""
    return np.asarray(expression.value, dtype=float)


def ones_at(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def sums(group: Ints, groups: int, weight: Floats | float = 1.0) -> sparse.csr_array:
    """The matrix that adds up a vector's weighted entries by group."""
    entries = np.broadcast_to(weight, len(group)), (group, np.arange(len(group)))
    return sparse.csr_array(entries, shape=(groups, len(group)))


def bounded(size: int, lower: Any, upper: Any) -> cp.Expression:
    """A vector of variables, which may be empty."""
    return cp.Variable(size, bounds=[lower, upper]) if size else cp.Constant(np.zeros(0))
