"""Fit how prices move together, between products and over time."""

import numpy as np
from scipy.special import ndtr

from evgym.arrays import Bools, Floats, Ints
from evgym.data.tables import HOUR
from evgym.uncertainty.factors import Memory, autocorrelation
from evgym.uncertainty.prices import Calendar, PriceModel

# Levels that wander over hours to months, then daily shapes that last a day to months.
_MEMORIES: tuple[Memory, ...] = (
    *((hours, 0) for hours in (0, 0.6, 2, 6, 36, 240, 1500)),
    *((hours, days) for hours in (0.5, 2) for days in (0.7, 7, 60)),
)
_DAYS = np.array([3, 4, 5, 7, 10, 14, 21, 28, 42, 63, 91])
_LAGS = np.union1d(np.arange(50), 24 * _DAYS[:, None] + [0, 3, 12])
_LEAST_VARIANCE = 0.002

_MOST_TRIAL_HOURS = 8 * 8760
_MOST_SCARCITY = 10.0
_LEAST_COMPANY = 0.25
# Spikes are the dearest 1% of hours, or this many where that would be fewer.
_FEWEST_SPIKES = 24


def fit_factors(scores: Floats) -> tuple[tuple[Memory, ...], Floats]:
    """Factors, and each product's loadings, whose covariances are nearest those of the normal scores.

    The covariance at lag h is Σ B_k·ρ_k(h), with one positive semidefinite B_k for each memory. Each B_k
    in turn is fitted by least squares and projected on that cone (the method of Goulard and Voltz).
    """
    longest = np.isfinite(scores).any(axis=0).sum() / 4
    memories = [memory for memory in _MEMORIES if 2 * memory[0] + 24 * memory[1] <= longest]
    lags = _LAGS[longest >= _LAGS]
    covariances, measured = _covariances(scores, lags)
    shapes = np.array([autocorrelation(memory, lags) for memory in memories])
    # An error matters most at short lags, where little is left unexplained.
    weighted = shapes * measured * (1 + 300 / np.maximum(lags, 1) ** 2)
    gram, pull = weighted @ shapes.T, np.tensordot(weighted, covariances, 1)
    blocks = np.zeros_like(pull)
    for _ in range(300):
        for k in range(len(memories)):
            step = (pull[k] - np.tensordot(gram[k], blocks, 1)) / gram[k, k]
            values, vectors = np.linalg.eigh(blocks[k] + step)
            blocks[k] = vectors * values.clip(0) @ vectors.T
    factors, loadings = [], []
    for memory, block in zip(memories, blocks, strict=True):
        values, vectors = np.linalg.eigh(block)
        for value, vector in zip(values[::-1], vectors.T[::-1], strict=True):
            if value > _LEAST_VARIANCE:
                factors.append(memory)
                loadings.append(np.sqrt(value) * vector * np.sign(vector[np.abs(vector).argmax()]))
    return tuple(factors), np.reshape(loadings, (len(factors), len(scores))).T


def _covariances(scores: Floats, lags: Ints) -> tuple[Floats, Bools]:
    """The covariance matrix at each lag over the hours that have both values, and whether gaps left enough.

    It is taken through ranks (Spearman's ρ gives 2·sin(πρ/6)), so that spikes do not blur ordinary days.
    """
    known, hours = np.isfinite(scores).astype(float), scores.shape[1]
    spread = np.nanstd(scores, axis=1, keepdims=True)
    ranks = np.nan_to_num(ndtr(scores / spread.clip(1e-9)) - 0.5)

    def lagged(late: Floats, early: Floats) -> Floats:
        sums = np.array([late[:, lag:] @ early[:, : hours - lag].T for lag in lags])
        return sums + sums.mT

    spearman = 2 * lagged(ranks, ranks) / (lagged(ranks**2, known) + lagged(known, ranks**2)).clip(1e-9)
    measured = np.diagonal(lagged(known, known), axis1=1, axis2=2).min(axis=1) >= 96
    return 2 * np.sin(np.pi * spearman / 6) * (spread @ spread.T), measured


def fit_scarcity(model: PriceModel, prices: Floats) -> PriceModel:
    """The model with each `scarcity` set, by trial histories, to spike in company as `prices` do."""
    hours = np.isfinite(prices).sum(axis=1).min()
    calendar = Calendar.at(HOUR * np.arange(min(16 * hours, _MOST_TRIAL_HOURS)))
    level = min(0.99, 1 - _FEWEST_SPIKES / hours)
    wanted, closest = _company(prices, level)
    # Scarcity would tie a product to the others, even one that goes its own way or against them.
    most = np.where((closest > _LEAST_COMPANY) | (len(prices) == 1), _MOST_SCARCITY, 0.0)
    scarcity = np.zeros(len(prices))
    for step in (4, 4, 4, 3, 3, 2):
        trial = np.array(list(model.simulate(1, calendar).values()))
        lacking = wanted - _company(trial, level)[0]
        scarcity = np.clip((1 + scarcity) * np.exp(step * lacking) - 1, 0, most)
        products = [
            product.model_copy(update={"scarcity": value})
            for product, value in zip(model.products, scarcity.round(2).tolist(), strict=True)
        ]
        model = model.model_copy(update={"products": tuple(products)})
    return model


def _company(prices: Floats, level: float) -> tuple[Floats, Floats]:
    """For each product, how often a spike comes with one in another product or in its own next hour; and
    how often it comes with one in its closest other product."""
    spike = (prices > np.nanquantile(prices, level, axis=1, keepdims=True)).astype(float)
    known = np.isfinite(prices).astype(float)
    others = 1 - np.eye(len(prices))
    both, chances = spike @ spike.T * others, spike @ known.T * others
    lasting, followed = ((spike[:, :-1] * later[:, 1:]).sum(axis=1) for later in (spike, known))
    company = (both.sum(axis=1) + lasting) / (chances.sum(axis=1) + followed).clip(1)
    return company, (both / chances.clip(1)).max(axis=1)
