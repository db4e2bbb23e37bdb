"""Forecasts and scenarios of a day's 24 hours, made from earlier days alone."""

import numpy as np

from evgym.arrays import Bools, Floats, Ints, simd_kernel
from evgym.data.tables import ENERGY, PRICE_COLUMNS

WINDOW_DAYS = 28
FEWEST_DAYS = 7
HALF_LIFE_DAYS = 7.0
SPIKE_HALF_LIFE_DAYS = 30.0
_ENERGY = len(ENERGY)
_DEPLOYED = PRICE_COLUMNS.index("reg_up_deployed")


def weights(count: int) -> Floats:
    """Of `count` past days, oldest first."""
    weight = 0.5 ** (np.arange(count)[::-1] / HALF_LIFE_DAYS)
    return weight / weight.sum()


def forecast(values: Floats, past_starts: Ints, counts: Ints) -> Floats:
    """[day, hour, column]; day d is forecast from the days that start at `past_starts[:counts[d]]`.

    A forecast is the recency-weighted mean of the same hour, with the outer tenths of the prices pulled in so
    that one spike does not pass for a pattern. Spikes still cost a buyer on average, so energy gets back what
    was cut off, averaged over a longer past. The real-time price then borrows half from the calmer day-ahead.
    """
    is_price = np.tile(np.arange(values.shape[1]) < _DEPLOYED, 24)
    means = np.zeros((2, counts.max(), 24, values.shape[1]))
    _window_means(values.reshape(-1), past_starts, is_price, *means.reshape(2, counts.max(), -1))
    winsorised, cut_off = means[0], (means[1] - means[0])[:, :, :_ENERGY]
    kept, total, weight = 0.5 ** (1 / SPIKE_HALF_LIFE_DAYS), np.zeros((24, _ENERGY)), 0.0
    for day, cut in enumerate(cut_off):
        total, weight = kept * total + cut, kept * weight + 1
        winsorised[day, :, :_ENERGY] += total / weight
    winsorised[:, :, 1] = winsorised[:, :, :_ENERGY].mean(axis=2)
    return winsorised[counts - 1]


def analogues(past: Floats, centre: Floats) -> tuple[Floats, Floats]:
    """Past days [day, hour, column] as scenarios around a forecast, with their probabilities.

    Energy prices are shifted to have the forecast as their mean. Capacity prices are scaled instead,
    to keep their sign. Deployments already have that mean.
    """
    probability = weights(len(past))
    mean = np.tensordot(probability, past, 1)
    scalable = (mean > 1e-9) & (past.min(axis=0) >= 0) & (np.arange(past.shape[2]) >= _ENERGY)
    scaled = past * centre / np.where(scalable, mean, 1.0)
    scenarios = np.where(scalable, scaled, past + centre - mean)
    scenarios[:, :, _DEPLOYED:] = past[:, :, _DEPLOYED:]
    return scenarios, probability


@simd_kernel
def _window_means(
    flat: Floats, past_starts: Ints, is_price: Bools, winsorised: Floats, plain: Floats
) -> None:
    """Row d of each: over the window that ends with past day d."""
    lanes = plain.shape[1]
    # The three lowest and highest of each hour and column: a tenth of the window is at most two days.
    low, high = np.empty((3, lanes)), np.empty((3, lanes))
    for day in range(len(plain)):
        first = max(day + 1 - WINDOW_DAYS, 0)
        low[:], high[:] = 1e300, -1e300
        total = 0.0
        for k in range(first, day + 1):
            row = flat[past_starts[k] * (lanes // 24) :]
            total += 0.5 ** ((day - k) / HALF_LIFE_DAYS)
            for j in range(lanes):
                value = row[j]
                low[2, j] = min(low[2, j], max(low[1, j], value))
                low[1, j] = min(low[1, j], max(low[0, j], value))
                low[0, j] = min(low[0, j], value)
                high[2, j] = max(high[2, j], min(high[1, j], value))
                high[1, j] = max(high[1, j], min(high[0, j], value))
                high[0, j] = max(high[0, j], value)
        floor, ceiling = low[(day + 1 - first) // 10], high[(day + 1 - first) // 10]
        for j in range(lanes):
            if not is_price[j]:
                floor[j], ceiling[j] = 0.0, 1.0
        for k in range(first, day + 1):
            row = flat[past_starts[k] * (lanes // 24) :]
            weight = 0.5 ** ((day - k) / HALF_LIFE_DAYS) / total
            for j in range(lanes):
                winsorised[day, j] += weight * min(max(row[j], floor[j]), ceiling[j])
                plain[day, j] += weight * row[j]
