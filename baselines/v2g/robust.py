"""The budget-robust counterpart of the one-scenario model, in the form of Bertsimas and Sim."""

import cvxpy as cp
import numpy as np

from evgym.baselines.risk import protection
from evgym.baselines.v2g.fleets import LARGEST_SAMPLE
from evgym.baselines.v2g.model import Model
from evgym.envs.v2g import state as s
from evgym.envs.v2g.state import Known
from evgym.fleet.bidirectional import envelope


def worst_case(
    known: Known, model: Model, budget: float, seed: int
) -> tuple[cp.Expression, list[cp.Constraint]]:
    """The profit that is kept while a `budget` share of the day-ahead prices go wrong, and the rows on reserve.

    A price may miss by half of the past days' middle 68%, which is a normal's standard deviation. An hour's
    headroom has one uncertain term, the plugged power, so it shrinks by `budget` times its deviation.
    """
    low, high = np.quantile(
        known.past[:, :, [s.DAY_AHEAD, s.SPIN_PRICE, s.NON_SPIN_PRICE]], [0.16, 0.84], axis=0
    )
    plugged = model.scenarios.fleets[0].cap.sum(axis=1) > 0
    width = (high - low) / 2 * plugged[:, None]
    width[:, 1:] = np.minimum(width[:, 1:], np.abs(known.forecast[:, s.SPIN_PRICE :]))
    amounts = cp.hstack([cp.abs(model.base), model.offers[:, 1], model.offers[:, 2]])
    loss = protection(cp.multiply(width.T.ravel(), amounts), budget * (width > 0).sum()) / 1000

    out = envelope(known.population.scenarios(1, LARGEST_SAMPLE, known.weekend, seed), known.rules).out
    deviation = out.std(axis=1) / np.sqrt(known.vehicles) / np.maximum(out.mean(axis=1), 1e-9)
    usable = 1 - budget * np.minimum(deviation, 1)
    return model.mean_profit() - loss, [cp.sum(model.reserves, axis=1) <= cp.multiply(usable, model.headroom)]
