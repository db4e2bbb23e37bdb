"""Bids improved in the simulator, where nothing is decided with hindsight.

The two-stage program lets each fleet's charging answer its whole day of calls. In the simulator one schedule meets
every day, and only the market's rule and the dispatcher react, hour by hour. Its profit is not concave in the bids, so
stochastic gradient ascent climbs from the program's bids, and proves nothing.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.regulation.gradient import gradient
from evgym.baselines.regulation.scenarios import Scenarios
from evgym.data.tables import PRICE_COLUMNS
from evgym.envs.regulation import dynamics
from evgym.envs.regulation import state as s
from evgym.envs.regulation.state import Known
from evgym.fleet.charging import envelope
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty import history as h
from evgym.uncertainty.tail import cvar

_DAYS, _BATCH, _STEPS = 256, 16, 64
_LARGEST_SAMPLE = 400
_FIRST_STEP = 0.12
"""As a share of the most that the fleet can draw in an hour."""


@dataclass(frozen=True)
class Days:
    """Sampled fleets, each with a past day's calls. Every one meets every price path."""

    vehicles: Vehicles
    scale: float
    """The real fleet's size over a sampled one's."""
    markets: Floats
    """[day, hour, column]: the calls, and the mean prices."""
    worth: Floats
    """[path, hour, record]: what each entry of an hour's record earns."""
    probability: Floats
    """[path]"""
    terms: Any

    def play(self, bids: Floats, rows: slice) -> tuple[dynamics.Replay, Floats]:
        """Some of the days, and their profits [path, day]."""
        played = dynamics.replay(bids / self.scale, self.fleets(rows), self.markets[rows], self.terms)
        return played, self.scale * np.tensordot(self.worth, played.records, ((1, 2), (1, 2)))

    def fleets(self, rows: slice) -> Vehicles:
        return Vehicles(self.vehicles.fleet[rows], self.vehicles.trips[rows])

    def outcome(self, bids: Floats, alpha: float) -> tuple[float, float]:
        """The mean and the CVaR over all days and paths."""
        profits = self.play(bids, slice(None))[1]
        odds = np.repeat(self.probability / profits.shape[1], profits.shape[1])
        return float(odds @ profits.ravel()), cvar(profits.ravel(), alpha, odds)


def sampled_days(known: Known, prices: Scenarios, seed: int) -> Days:
    """Calls from the whole past. Their level drifts, so a day's weight falls with its age, but slowly."""
    past, size = known.whole_past, min(known.settings.vehicles, _LARGEST_SAMPLE)
    weights = np.cumsum((1 + np.arange(len(past))[::-1] / 10) ** -1.5)
    chosen = np.searchsorted(weights, (np.arange(_DAYS) + 0.5) / _DAYS * weights[-1])
    past = past[np.random.default_rng(seed).permutation(chosen)]
    markets = np.zeros((_DAYS, HOURS, len(PRICE_COLUMNS)))
    markets[:, :, s.DEPLOYMENTS] = past[:, :, s.DEPLOYMENTS]
    markets[:, :, s.CAPACITY_PRICES] = np.tensordot(prices.price_probability, prices.capacity_prices, 1)
    markets[:, :, h.ENERGY_RT] = prices.price_probability @ prices.energy_prices
    vehicles = known.population.scenarios(_DAYS, size, known.weekend, seed)
    worth = _worth(prices.capacity_prices, prices.energy_prices, known.terms)
    scale = known.settings.vehicles / size
    return Days(vehicles, scale, markets, worth, prices.price_probability, known.terms)


def _worth(capacity: Floats, energy: Floats, terms: Any) -> Floats:
    penalty, worth = terms.penalty_ratio * capacity.clip(0), np.zeros((*energy.shape, s.RECORD_SIZE))
    worth[:, :, s.UP : s.BID_SIZE], worth[:, :, s.BACKED_UP : s.DRAW] = -penalty, capacity + penalty
    worth[:, :, s.DRAW], worth[:, :, s.OWED] = terms.tariff_per_mwh - energy, -terms.unmet_per_mwh
    return worth / 1000


def refine(start: Floats, known: Known, days: Days, alpha: float, beta: float) -> Floats:
    """Bids [hour, bid] with more of mean + beta·CVaR than `start`, or else `start`. The steps are Adam's."""
    cap, _, ceiling = envelope(days.fleets(slice(_BATCH)))
    room_kw = days.scale * np.minimum(cap, ceiling).sum(axis=2).mean(axis=0)
    stride = _FIRST_STEP * room_kw[:, None] * np.append(True, known.traded)
    # As in an action, the POP counts from up + spin. All that is then asked of a bid is that no part is negative.
    to_bids = np.eye(s.BID_SIZE)
    to_bids[[s.UP, s.SPIN], s.POP] = 1
    parts = (start @ np.linalg.inv(to_bids)).clip(0)
    drift = size = np.zeros_like(parts)
    for step in range(_STEPS):
        first = step * _BATCH % _DAYS
        slope = _slope(parts @ to_bids, days, slice(first, first + _BATCH), alpha, beta) @ to_bids.T
        drift, size = 0.8 * drift + 0.2 * slope, 0.98 * size + 0.02 * slope**2
        direction = drift / (1 - 0.8 ** (step + 1)) / (np.sqrt(size / (1 - 0.98 ** (step + 1))) + 1e-12)
        parts = (parts + stride * (1 - step / _STEPS) ** 2 * direction).clip(0, known.full_kw)
    return max(start, parts @ to_bids, key=lambda bids: np.dot(days.outcome(bids, alpha), (1, beta)))


def _slope(bids: Floats, days: Days, rows: slice, alpha: float, beta: float) -> Floats:
    played, profits = days.play(bids, rows)
    weights = np.repeat(days.probability / _BATCH, _BATCH)
    if beta > 0:
        order = np.argsort(profits.ravel())
        tail = np.diff(np.minimum(np.cumsum(weights[order]), 1 - alpha), prepend=0.0)
        weights[order] += beta * tail / (1 - alpha)
    worth = np.tensordot(weights.reshape(profits.shape).T, days.worth, 1)
    return gradient(played, days.fleets(rows), days.markets[rows], worth, days.terms.protect)
