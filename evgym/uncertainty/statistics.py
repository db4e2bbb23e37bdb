"""The statistics by which a synthetic history is compared with a real one."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import rankdata

from evgym.arrays import Floats
from evgym.data.tables import PriceTable
from evgym.uncertainty.prices import PRODUCTS, Calendar

RECENT_DAYS = 14


def price_statistics(table: PriceTable) -> dict[str, dict[str, float]]:
    """By product, then by statistic; NaN where the table cannot say.

    Correlations are of ranks, since a handful of spikes would decide those of prices.
    """
    calendar = Calendar.at(table.time + table.offset)
    names = [name for name in PRODUCTS if name in table.columns]
    ranks = {name: _ranks(table.columns[name]) for name in names}
    first = names[0]
    statistics = {}
    for name in names:
        price, rank = table.columns[name], ranks[name]
        known = price[np.isfinite(price)]
        statistics[name] = {
            "mean": known.mean(),
            "standard deviation": known.std(),
            "median": np.median(known),
            "99th percentile": np.quantile(known, 0.99),
            "negative hours, %": 100 * np.mean(known < 0),
            "mean, 00–06": _mean(price[calendar.hour < 6]),
            "mean, 16–21": _mean(price[(calendar.hour >= 16) & (calendar.hour < 21)]),
            "mean, weekends": _mean(price[calendar.weekend]),
            "median, weekends": _median(price[calendar.weekend]),
            "mean, Jun–Aug": _mean(price[(calendar.month >= 5) & (calendar.month < 8)]),
            "correlation, 1 hour": _correlation(rank[1:], rank[:-1]),
            "correlation, 1 day": _correlation(rank[24:], rank[:-24]),
            "correlation, 1 week": _correlation(rank[168:], rank[:-168]),
            f"correlation, past {RECENT_DAYS} days": rank_correlation(price, _recent_mean(price)),
            f"correlation, {first}": _correlation(rank, ranks[first]),
            "spikes that last, %": 100 * _mean(_spike(rank[1:])[_spike(rank[:-1]) == 1]),
            f"spikes with {first}, %": 100 * _mean(_spike(ranks[first])[_spike(rank) == 1]),
            "called, %": 100 * _mean(table.columns.get(f"{name}_deployed", np.empty(0))),
        }
    statistics[first] |= dict.fromkeys((f"correlation, {first}", f"spikes with {first}, %"), np.nan)
    return {name: {key: float(value) for key, value in row.items()} for name, row in statistics.items()}


def rank_correlation(first: Floats, second: Floats) -> float:
    """Spearman's, over the hours that have both values; NaN if they are few or never change."""
    both = np.isfinite(first + second)
    return _correlation(_ranks(first[both]), _ranks(second[both]))


def _ranks(values: Floats) -> Floats:
    """Between 0 and 1, and NaN where the value is."""
    return (rankdata(values, nan_policy="omit") - 0.5) / max(np.isfinite(values).sum(), 1)


def _spike(rank: Floats) -> Floats:
    """1 in the dearest 1% of hours, 0 in the others, and NaN in a gap."""
    return np.heaviside(rank - 0.99, 0.0)


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return known.mean() if len(known) else np.nan


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _correlation(first: Floats, second: Floats) -> float:
    both = np.isfinite(first + second)
    if both.sum() < 48 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return np.nan
    return np.corrcoef(first[both], second[both])[0, 1]


def _recent_mean(price: Floats) -> Floats:
    """The plainest forecast: the mean of the same hour on the days before."""
    padded = np.concatenate([np.full(24 * RECENT_DAYS, np.nan), price[:-24]])
    return sliding_window_view(padded, 24 * (RECENT_DAYS - 1) + 1)[:, ::24].mean(axis=1)
