"""The coming hour's expected pool price, given the hours just gone."""

import numpy as np

from evgym.envs.retail import outlook
from evgym.envs.retail.knowledge import Known
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty.history import ENERGY_RT

# Errors are cut here, in yardsticks, so that one spike does not decide the fit.
_LARGEST_ERROR = 4.0


class Nowcast:
    """Least squares of the forecast's error on the signals that an agent observes, over the past days."""

    def __init__(self, known: Known) -> None:
        prices = known.past[:, :, ENERGY_RT].ravel()
        forecasts = np.tile(known.forecast, len(known.past))
        signals = np.empty((len(prices) + 1, outlook.SIGNALS))
        outlook.signals(prices, forecasts, known.index, signals)
        yardsticks = np.tile([outlook.yardstick(f, known.index) for f in known.forecast], len(known.past))
        errors = np.clip((prices - forecasts) / yardsticks, -_LARGEST_ERROR, _LARGEST_ERROR)
        self._weights = np.linalg.lstsq(signals[:-1], errors, rcond=1e-6)[0]

    def price(self, known: Known) -> float:
        forecast = known.forecast[known.hour % HOURS]
        return float(forecast + outlook.yardstick(forecast, known.index) * (self._weights @ known.signals))
