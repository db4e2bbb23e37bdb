"""Fit the generator to a table of real prices."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from evgym.arrays import Floats, Ints
from evgym.data.tables import HOUR, PriceTable
from evgym.errors import InputError, notice
from evgym.uncertainty.deployment import HOURS_PER_YEAR, Deployment
from evgym.uncertainty.factors import Memory, autocorrelation
from evgym.uncertainty.generator import Generator
from evgym.uncertainty.prices import PRODUCTS, SEASONS, Calendar, PriceModel, Product

MIN_DAYS = 14
MIN_DAYS_PER_SEASON = 28

# Dense in the tails, where spikes and negative prices make much of the mean.
_LEVELS = (0, 0.005, 0.015, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.78, 0.87, 0.93, 0.96, 0.98, 0.99, 0.996, 1)
# Levels that wander over hours to months, then daily shapes that last a day to months.
_MEMORIES: tuple[Memory, ...] = (
    *((hours, 0) for hours in (0, 2, 12, 72, 480, 2400)),
    *((2, days) for days in (0.7, 7, 60)),
)
_LAGS = np.unique(
    [
        *range(50),
        *(24 * days + hours for days in (3, 4, 5, 7, 10, 14, 21, 28, 42, 63, 91) for hours in (0, 3, 12)),
    ]
)


def fit_generator(table: PriceTable) -> Generator:
    """A generator with the table's products, currency and clock. Gaps are left out, never filled."""
    return Generator(prices=_fit_prices(table), deployment=_fit_deployment(table.columns))


def _fit_prices(table: PriceTable) -> PriceModel:
    names = [name for name in PRODUCTS if name in table.columns]
    if not names:
        raise InputError(f"There are no prices to fit. Give a file with any of: {', '.join(PRODUCTS)}.")
    calendar = Calendar.at(table.time + table.offset)
    parts, scores = zip(*(_fit_product(name, table.columns[name], calendar) for name in names), strict=True)
    factors, loadings = _fit_factors(np.array(scores))
    return PriceModel(
        currency=table.currency,
        utc_offset_hours=int(table.offset.min()) / HOUR,
        levels=_LEVELS,
        factors=factors,
        products=tuple(
            Product.parse(part | {"loadings": row})
            for part, row in zip(parts, loadings.round(3).tolist(), strict=True)
        ),
    )


def _fit_product(name: str, price: Floats, calendar: Calendar) -> tuple[dict[str, object], Floats]:
    """A product's tables, and the normal scores that they leave unexplained."""
    cells = _cells(name, price, calendar)
    score = np.full(len(price), np.nan)
    for rows in cells:
        score[rows] = ndtri((rankdata(price[rows]) - 0.5) / len(rows))
    month = _means(score, calendar.month, 12) if len(cells) > 24 else np.zeros(12)
    score -= month[calendar.month]
    on_weekends, on_weekdays = _means(score, calendar.hour + 24 * ~calendar.weekend, 48).reshape(2, 24)
    weekend = on_weekends - on_weekdays
    score -= weekend[calendar.hour] * calendar.weekend + on_weekdays[calendar.hour]
    part: dict[str, object] = {
        "name": name,
        "quantiles": [_quantiles(price[rows]).round(2).tolist() for rows in cells],
        "month": month.round(3).tolist(),
        "weekend": weekend.round(3).tolist(),
    }
    return part, score


def _cells(name: str, price: Floats, calendar: Calendar) -> list[Ints]:
    """The rows with a price in each hour of the day: by season, where every season has enough."""
    by_season, by_hour = (
        [rows[np.isfinite(price[rows])] for rows in calendar.cells(n)] for n in (SEASONS, 1)
    )
    if min(map(len, by_season)) >= MIN_DAYS_PER_SEASON:
        return by_season
    days = [len(rows) for rows in by_hour]
    if min(days) < MIN_DAYS:
        raise InputError(
            f"Too little history to fit {name}: the hour from {np.argmin(days):02d}:00 has a price on "
            f"{min(days)} days, and every hour needs {MIN_DAYS}. Give a longer file, or leave {name} out."
        )
    notice(
        f"The fitted world has no seasons where a product has under {MIN_DAYS_PER_SEASON} days in one of "
        "the four: all its months are like the days given."
    )
    return by_hour


def _means(values: Floats, group: Ints, groups: int) -> Floats:
    """Each group's mean, drawn towards zero where it has only a few values."""
    known = np.isfinite(values)
    return np.bincount(group[known], values[known], groups) / (np.bincount(group[known], None, groups) + 2)


def _quantiles(sample: Floats) -> Floats:
    """Quantiles at the levels, such that the line through them has exactly the sample's mean.

    Each is the sample's quantile function averaged under the level's tent. The tents sum to one, so the
    mean is kept; plain quantiles would miss it by much wherever a few spikes dominate.
    """
    edges = np.union1d(np.linspace(0, 1, len(sample) + 1), _LEVELS)
    middle = (edges[:-1] + edges[1:]) / 2
    value = np.sort(sample)[np.minimum(middle * len(sample), len(sample) - 1).astype(int)]
    tents = np.array([np.interp(middle, _LEVELS, peak) for peak in np.eye(len(_LEVELS))]) * np.diff(edges)
    return np.maximum.accumulate(tents @ value / tents.sum(axis=1))


def _fit_factors(scores: Floats) -> tuple[tuple[Memory, ...], Floats]:
    """Factors and loadings whose covariances, between products and over time, are nearest the scores'.

    The covariance at lag h is Σ_k B_k·ρ_k(h), with one positive semidefinite B_k for each memory. Each B_k
    in turn is fitted by least squares and projected on that cone (the method of Goulard and Voltz).
    """
    known = np.isfinite(scores).astype(float)
    filled = np.nan_to_num(scores)
    hours = scores.shape[1]
    longest = known.any(axis=0).sum() / 4
    memories = [memory for memory in _MEMORIES if memory[0] + 24 * memory[1] <= longest]
    lags = _LAGS[longest >= _LAGS]
    sums, pairs = (np.array([x[:, lag:] @ x[:, : hours - lag].T for lag in lags]) for x in (filled, known))
    target = (sums + sums.mT) / np.maximum(pairs + pairs.mT, 48)
    shapes = np.array([autocorrelation(memory, lags) for memory in memories])
    weighted = shapes * np.where(lags <= 1, 30.0, 1.0)
    gram, pull = weighted @ shapes.T, np.tensordot(weighted, target, 1)
    blocks = np.zeros_like(pull)
    for _ in range(500):
        for k in range(len(memories)):
            values, vectors = np.linalg.eigh(
                blocks[k] + (pull[k] - np.tensordot(gram[k], blocks, 1)) / gram[k, k]
            )
            blocks[k] = vectors * values.clip(0) @ vectors.T
    factors, loadings = [], []
    for memory, block in zip(memories, blocks, strict=True):
        values, vectors = np.linalg.eigh(block)
        for value, vector in zip(values[::-1], vectors.T[::-1], strict=True):
            if value > 1e-3:
                factors.append(memory)
                loadings.append(np.sqrt(value) * vector * np.sign(vector[np.abs(vector).argmax()]))
    return tuple(factors), np.array(loadings).T


def _fit_deployment(columns: dict[str, Floats]) -> Deployment:
    return Deployment()
