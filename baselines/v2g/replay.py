"""Plans played in the simulator: on their own scenarios, or on many sampled days under the decision rule."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.baselines.v2g.model import Model
from evgym.baselines.v2g.scenarios import real_time_paths
from evgym.baselines.v2g.steering import Steering, steer
from evgym.envs.v2g import dynamics, observation
from evgym.envs.v2g import state as s
from evgym.envs.v2g.state import Known
from evgym.fleet import bidirectional as b
from evgym.fleet import charging
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty.forecast import weights
from evgym.uncertainty.tail import cvar

_DAYS, _LARGEST_SAMPLE = 64, 256
# Days of calls that are drawn for each one that is kept.
_DRAWS = 8


def settled(model: Model, samples: Vehicles, vehicles: int, rules: b.Rules) -> float:
    """The plan's mean profit when the dispatcher delivers each scenario's power with that scenario's vehicles."""
    scenarios, scale = model.scenarios, vehicles / samples.fleet.shape[2]
    offers, means = model.offer_records() / [scale, 1, scale, scale], []
    for k, deliveries in enumerate(model.deliveries() / scale):
        market, real_time = scenarios.markets[k], np.ascontiguousarray(scenarios.real_time[k])
        records, _ = dynamics.replay(offers, deliveries, samples.member(k), market, rules)
        means.append(
            scenarios.path_probability @ dynamics.profits(records, market, real_time, model.terms).sum(axis=1)
        )
    return float(scale * scenarios.probability @ means)


@dataclass(frozen=True)
class Outcome:
    mean: float
    cvar: float
    hourly: Floats
    """The mean profit by hour, with each hour's change of charge valued as if it were made up for at once."""


@dataclass(frozen=True)
class Days:
    """Equally likely, each with a past day's prices, a fleet and calls."""

    known: Known
    vehicles: Vehicles
    markets: Floats
    """[day, hour, column]"""
    plugged: Floats
    coming: Floats

    @classmethod
    def sampled(cls, known: Known, seed: int) -> Self:
        rng, markets = np.random.default_rng([seed, 2]), np.empty((_DRAWS * _DAYS, HOURS, s.MARKET_SIZE))
        for key, market in zip(rng.integers(2**64, size=len(markets), dtype=np.uint64), markets, strict=True):
            dynamics.draw_events(key, *known.event_rates, market)
        # Every hour meets the same calls, in an order of its own, so that none looks safe by luck.
        strata = np.sort(markets[..., s.PRICES :].reshape(-1, 3), axis=0).reshape(_DAYS, -1, 3).mean(axis=1)
        events = rng.permuted(np.tile(strata[:, None], (1, HOURS, 1)), axis=0)
        chosen = np.searchsorted(np.cumsum(weights(len(known.past))), (np.arange(_DAYS) + 0.5) / _DAYS)
        size, population = min(known.vehicles, _LARGEST_SAMPLE), known.population
        vehicles = population.scenarios(_DAYS, size, known.weekend, seed)
        plugged = charging.envelope(vehicles)[0].mean(axis=(0, 2)) / population.max_kw
        markets = np.concatenate([known.past[chosen], events], axis=2)
        return cls(known, vehicles, markets, plugged, observation.coming(population)[known.weekend])

    def at(self, prices: Floats) -> Self:
        """The same fleets and calls, at these `prices[hour, price]`."""
        markets = self.markets.copy()
        markets[..., : s.PRICES] = prices
        return replace(self, markets=markets)

    @cached_property
    def steering(self) -> Steering:
        return Steering(self.known, self.markets, self.plugged, self.coming)

    @cached_property
    def real_time(self) -> Floats:
        """[day, path, hour]"""
        return np.ascontiguousarray(real_time_paths(self.known, self.markets[..., s.DAY_AHEAD]))

    def play(self, offers: Floats, alpha: float, target_kw: Floats | None = None) -> Outcome:
        """`offers[hour]` as records begin. Delivery aims for `target_kw[hour]`, or else for each day's position."""
        known, size = self.known, self.vehicles.fleet.shape[2]
        scale, odds = known.vehicles / size, weights(len(known.past))
        records = np.zeros((_DAYS, HOURS, s.RECORD_SIZE))
        records[..., : s.OFFER_SIZE] = offers / [scale, 1, scale, scale]
        _clear(records, self.markets)
        target = records[..., s.POSITION] if target_kw is None else np.tile(target_kw / scale, (_DAYS, 1))
        profits, orders = np.empty(self.real_time.shape), self.steering.orders(target / size)
        _play(
            *self.vehicles, self.markets, self.real_time, orders, known.terms, known.rules, records, profits
        )

        gains = records[..., s.CHARGED] - records[..., s.DISCHARGED] / known.rules.efficiency**2
        night = np.average(self.markets[..., s.DAY_AHEAD], axis=1, weights=self.plugged + 1e-9)
        stored = gains * (night[:, None] - known.terms.charge_tariff_per_mwh) / 1000
        hourly, daily = scale * (odds @ profits + stored).mean(axis=0), scale * profits.sum(axis=2)
        tail = cvar(daily.ravel(), alpha, np.tile(odds / _DAYS, _DAYS))
        return Outcome(float((daily @ odds).mean()), tail, hourly)


@kernel
def _clear(records: Floats, markets: Floats) -> None:
    for day in range(len(records)):
        for hour in range(HOURS):
            dynamics.clear(records[day, hour], markets[day, hour, s.DAY_AHEAD])


@kernel
def _play(
    fleets: Floats,
    trips: Floats,
    markets: Floats,
    real_time: Floats,
    orders: Floats,
    terms: s.Terms,
    rules: b.Rules,
    records: Floats,
    profits: Floats,
) -> None:
    size = fleets.shape[2]
    scratch, no_wishes = np.empty((b.SCRATCH_ROWS, size)), np.empty(0)
    for day in range(len(fleets)):
        fleet, away, gained = fleets[day], trips[day], np.zeros(size)
        for hour in range(HOURS):
            record, market = records[day, hour], markets[day, hour]
            steer(fleet, away, gained, hour, size, orders[day, hour], rules, scratch, record)
            dynamics.deliver(fleet, away, gained, hour, market, rules, no_wishes, scratch, record)
        profits[day] = dynamics.profits(records[day], markets[day], real_time[day], terms)
