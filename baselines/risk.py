"""Attitudes to risk, as additions to any model: CVaR and budgeted robustness."""

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike


def cvar(profit: cp.Expression, probability: ArrayLike, alpha: float) -> cp.Expression:
    """ζ − E[(ζ − profit)⁺]/(1 − α). Its maximum over the new variable ζ is the CVaR of profit."""
    threshold = cp.Variable(name="value_at_risk")
    return threshold - np.asarray(probability) @ cp.pos(threshold - profit) / (1 - alpha)


def mean_cvar(profit: cp.Expression, probability: ArrayLike, alpha: float, beta: float) -> cp.Expression:
    """mean + β·CVaR of the scenarios' profits."""
    mean = np.asarray(probability) @ profit
    return mean + beta * cvar(profit, probability, alpha) if beta > 0 else mean


def protection(losses: cp.Expression, gamma: ArrayLike) -> cp.Expression:
    """Γz + Σp with z + p_j ≥ loss_j and z, p ≥ 0, for each row of `losses` (Bertsimas and Sim).

    Its minimum is the most that Γ of a row's terms can lose together; Γ may be fractional.
    `losses` holds deviation_j·|x_j|, as a vector or as a matrix with one Γ per row.
    """
    if losses.ndim == 1:
        level = cp.Variable(nonneg=True)
        return gamma * level + cp.sum(cp.pos(losses - level))
    level = cp.Variable((losses.shape[0], 1), nonneg=True)
    spread = level @ np.ones((1, losses.shape[1]))
    return cp.multiply(gamma, level[:, 0]) + cp.sum(cp.pos(losses - spread), axis=1)
