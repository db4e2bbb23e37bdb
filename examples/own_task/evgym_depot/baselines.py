import numpy as np

from evgym.baselines import Baseline
from evgym_depot.simulation import HOURS, MEAN_PRICE, PERSISTENCE, Known


class Rule(Baseline):
    """Charges on arrival."""

    kind = "rule"

    def act(self, known: Known) -> list[float]:
        return [1.0]


class Mpc(Baseline):
    """Charges if this hour is among the cheapest that are expected."""

    def prices_ahead(self, known: Known) -> np.ndarray:
        return MEAN_PRICE + (known.price - MEAN_PRICE) * PERSISTENCE ** np.arange(HOURS - known.hour)

    def act(self, known: Known) -> list[float]:
        cheaper_hours = (self.prices_ahead(known)[1:] < known.price).sum()
        return [2 * np.clip(known.left_mwh - cheaper_hours, 0, 1) - 1]


class Oracle(Mpc):
    """Knows the night's prices."""

    sees_future = True

    def prices_ahead(self, known: Known) -> np.ndarray:
        return self.future[known.hour :]


BASELINES = {"rule": Rule, "mpc": Mpc, "oracle": Oracle}
