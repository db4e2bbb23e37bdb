"""What the latest hours, and the same hour of the latest days, say about an hour's pool price."""

import functools

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.uncertainty.forecast import WINDOW_DAYS
from evgym.uncertainty.history import ENERGY_RT, History

LAST_LOG, USUAL_LOG, LAST_RISE, UNREST, USUAL_RISE, RISE_FROM_HERE = range(6)
LOGS, SIZE = 2, 6
# With the hour before each, these lie within the days that a baseline is shown.
_DAYS = WINDOW_DAYS - 1
_USUAL_HALF_LIFE_DAYS = 2.0
_ALIKE_HALF_LIFE_DAYS = 10.0
# A day whose log price was this far from today's counts a quarter as much.
_ALIKE_WIDTH = 0.4


def log_price(prices: Floats, offset: float) -> Floats:
    """Prices move by factors. The offset calms it near zero."""
    return np.log(np.maximum(prices, 0.0) + offset)


def table(prices: Floats, offset: float) -> Floats32:
    """[hour, trend]. From t = 1 on, row t rests on `prices[:t]` alone. Through a gap, the last price stands."""
    latest = np.maximum.accumulate(np.where(np.isnan(prices), 0, np.arange(len(prices))))
    reach = 24 * _DAYS + 1
    padded = log_price(np.pad(np.nan_to_num(prices[latest]), (reach, 0), mode="edge"), offset).astype(
        np.float32
    )

    def before(hours: int) -> Floats32:
        return padded[reach - hours : -hours]

    out = np.zeros((SIZE, len(prices)), dtype=np.float32)
    out[LAST_LOG], out[LAST_RISE] = before(1), before(1) - before(2)
    out[UNREST] = np.mean([abs(before(k) - before(k + 1)) for k in (1, 2, 3)], axis=0)
    usual = 0.5 ** (np.arange(_DAYS) / _USUAL_HALF_LIFE_DAYS)
    total = np.zeros_like(out[0])
    for day, weight in enumerate((usual / usual.sum()).tolist(), 1):
        then, start = before(24 * day), before(24 * day + 1)
        alike = 0.5 ** (day / _ALIKE_HALF_LIFE_DAYS) / (1 + ((start - before(1)) / _ALIKE_WIDTH) ** 2) ** 2
        out[USUAL_LOG] += weight * then
        out[USUAL_RISE] += weight * (then - start)
        out[RISE_FROM_HERE] += alike * (then - start)
        total += alike
    out[RISE_FROM_HERE] /= total
    return np.ascontiguousarray(out.T)


@functools.lru_cache(maxsize=4)
def of_history(history: History, offset: float) -> Floats32:
    return table(history.values[:, ENERGY_RT], offset)
