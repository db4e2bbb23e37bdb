"""The power pool, the same on all days and known to all: the system, its commitment, the fleets and the rules."""

import functools
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, is_dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from evgym.arrays import Bools, Floats
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.scenarios import LOAD_LEVELS, WIND_LEVELS, Scenarios, draw_scenarios
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.envs.price_maker.terms import BID_BLOCKS, Terms
from evgym.errors import InputError, notice
from evgym.markets.clearing import Bids, Conditions, Day, DayAheadMarket, RealTimeMarket
from evgym.markets.commitment import commit
from evgym.markets.dispatch import PriceLimits
from evgym.markets.system import BUILT_IN, System, load_system

MAX_AGGREGATORS = 1000
_COMMITTED_LOAD = LOAD_LEVELS[1] + 0.02
_DRAWS_PER_OPERATOR_SCENARIO = 20
# An hour in which less of the fleet is expected cannot be bid for.
_LEAST_CONNECTED_SHARE = 0.05
_NOTABLE_RISE = 0.01
_T = TypeVar("_T")


def read_only(thing: _T) -> _T:
    """Lock every array in dataclasses and tuples, which the baselines are handed without a copy."""
    if isinstance(thing, np.ndarray):
        thing.flags.writeable = False
    elif is_dataclass(thing) or isinstance(thing, tuple):
        for part in thing if isinstance(thing, tuple) else vars(thing).values():
            read_only(part)
    return thing


@dataclass(frozen=True, eq=False)
class Pool:
    settings: PriceMakerSettings
    system: System
    """Its typical day begins at noon, as an episode does."""
    on: Bools
    aggregators: tuple[fleets.Aggregator, ...]
    expected: Floats
    """[aggregator, row, hour]: the fleets' mean limits."""
    connected_mw: Floats
    """[aggregator, hour]: the power that each may bid for."""
    operator_scenarios: Scenarios | None
    hashes: dict[str, str]

    @property
    def hours(self) -> int:
        return len(self.on)

    @property
    def price_limits(self) -> PriceLimits:
        return _price_limits(self.settings)

    @functools.cached_property
    def terms(self) -> tuple[Terms, ...]:
        return tuple(read_only(self.terms_of(aggregator)) for aggregator in self.aggregators)

    def terms_of(self, aggregator: fleets.Aggregator) -> Terms:
        settings, block_mw = self.settings, aggregator.full_mw / BID_BLOCKS
        return Terms(
            block_mw=block_mw,
            block_price=aggregator.value - aggregator.curvature * block_mw * (2 * np.arange(BID_BLOCKS) + 1),
            revenue_share=settings.revenue_share,
            band_mw=settings.max_deviation * aggregator.full_mw,
            deviation_price=settings.deviation_per_mwh,
            regulation_cap=settings.regulation_cap_per_mwh,
            price_cap=settings.price_cap_per_mwh,
            price_grid=a.price_grid(self.system.regulation_prices, settings.regulation_cap_per_mwh),
        )

    def row_of(self, index: int) -> int:
        """The `aggregator` setting that gives this one by itself."""
        return _row(self.settings, index) + 1

    def seen_by(self, index: int) -> "Pool":
        """The same system and commitment, with one of the aggregators alone in it."""
        own = slice(index, index + 1)
        fields = ("aggregators", "expected", "connected_mw")
        return replace(self, **{name: getattr(self, name)[own] for name in fields})

    def on_arrival_awards(self) -> Floats:
        """[hour, product]: what the first aggregator expects to need if its vehicles charge on arrival."""
        energy_mw = np.diff(self.expected[0, fleets.MOST], prepend=0.0)
        return np.outer(np.minimum(energy_mw, self.connected_mw[0]), [1, 0, 0])

    def bid_actions(self, award_mw: Floats) -> Floats:
        """The actions [hour, part] with which the first aggregator takes these awards."""
        return a.encode_bids(a.quantity_bids(award_mw, self.terms[0]), self.terms[0], self.connected_mw[0])

    def even_mw(self) -> Floats:
        """[aggregator, hour]: each fleet's mean need, spread over its connected power."""
        return (
            self.connected_mw * (self.expected[:, fleets.MOST, -1] / self.connected_mw.sum(axis=1))[:, None]
        )

    def day(self, load_level: float = 1.0, wind_level: float = 1.0) -> Day:
        """What the operator knows of a day with this much of the typical load and wind."""
        system, errors = self.system, self.operator_scenarios
        forecast = Conditions(
            load_mw=load_level * system.load_mw,
            wind_mw=np.minimum(wind_level * system.wind_mw, system.wind_capacity_mw),
            units_available=np.ones(len(system.units), dtype=bool),
            lines_available=np.ones(system.network.lines, dtype=bool),
        )
        if errors is None:
            return Day(self.on, forecast)
        scenarios = tuple(errors.conditions(index, forecast, system) for index in range(len(errors)))
        return Day(self.on, forecast, scenarios, errors.probability)

    def draw(self, seed: int) -> tuple[Day, Scenarios]:
        """An episode: its forecast, and the one scenario that comes true."""
        rng = np.random.default_rng(seed)
        levels = rng.uniform(*LOAD_LEVELS), rng.uniform(*WIND_LEVELS)
        day = self.day() if self.settings.typical_day else self.day(*levels)
        return read_only(day), draw_scenarios(self.settings, self.system, self.aggregators, 1, rng)

    def sample(self, draws: int, keep: int, seed: int) -> Scenarios:
        """Scenarios to plan on. No episode's seed leads to them."""
        rng = np.random.default_rng([seed, 0, 1])
        scenarios = draw_scenarios(self.settings, self.system, self.aggregators, max(draws, keep), rng)
        return scenarios.reduced(keep, self.system)

    def market_bids(self, bids: Floats | None = None, terms: Sequence[Terms] | None = None) -> Bids:
        """The operator's form of bids [aggregator, hour, part], or of none."""
        bids = np.zeros((*self.connected_mw.shape, a.BID_SIZE)) if bids is None else bids
        return a.market_bids(bids, terms or self.terms, self.connected_mw)


class Operator:
    """A pool's markets, each built when it is first needed. None remembers a solve, so episodes share them."""

    def __init__(self, pool: Pool) -> None:
        self.pool = pool

    @functools.cached_property
    def day_ahead(self) -> DayAheadMarket:
        pool = self.pool
        return DayAheadMarket(pool.system, pool.price_limits, pool.day(), pool.market_bids())

    @functools.cached_property
    def day_ahead_hour(self) -> DayAheadMarket:
        """One hour by itself, and so without ramps."""
        pool, hour = self.pool, self.pool.hours // 2
        day, bids = pool.day().hour(hour), pool.market_bids().hour(hour)
        return DayAheadMarket(pool.system, pool.price_limits, day, bids)

    @functools.cached_property
    def real_time(self) -> RealTimeMarket:
        pool = self.pool
        return RealTimeMarket(pool.system, pool.price_limits, pool.day().forecast, pool.on)

    @functools.cached_property
    def real_time_hour(self) -> RealTimeMarket:
        day = self.pool.day().hour(self.pool.hours // 2)
        return RealTimeMarket(self.pool.system, self.pool.price_limits, day.forecast, day.on)


def make_pool(settings: PriceMakerSettings, aggregators: int = 1) -> Pool:
    if not isinstance(aggregators, int | np.integer) or not 1 <= aggregators <= MAX_AGGREGATORS:
        raise InputError(f"aggregators={aggregators!r} is not allowed: give 1 to {MAX_AGGREGATORS:,}.")
    hashes = {}
    system = load_system(settings.network, settings.offer_blocks)
    if settings.network not in BUILT_IN:
        hashes[system.network.name] = hashlib.sha256(Path(settings.network).read_bytes()).hexdigest()
    system = replace(
        system,
        load_mw=np.roll(system.load_mw, -fleets.START_HOUR, axis=0),
        wind_mw=np.roll(system.wind_mw, -fleets.START_HOUR, axis=0),
        fleet_bus=system.fleet_bus if settings.bus is None else system.network.bus(settings.bus),
    )
    if settings.regulation_share is not None:
        system = replace(system, regulation_share=settings.regulation_share)

    rows = [_row(settings, turn) for turn in range(aggregators)]
    players = tuple(fleets.Aggregator.from_paper(row, settings.vehicles) for row in rows)
    expected = np.array(
        [fleets.limits(own.draw(256, settings.fleet_error, 0)).mean(axis=0) for own in players]
    )
    connected_mw = np.minimum(expected[:, fleets.CONNECTED], [[own.full_mw] for own in players])
    connected_mw = connected_mw * (connected_mw > _LEAST_CONNECTED_SHARE * connected_mw.max(axis=1)[:, None])
    errors = None
    if count := settings.operator_scenarios:
        draws, rng = _DRAWS_PER_OPERATOR_SCENARIO * count, np.random.default_rng([0, 0, 3])
        errors = draw_scenarios(settings, system, (), draws, rng).reduced(count, system)

    limits, fleet_mw = _price_limits(settings), connected_mw.sum(axis=0)
    if fleet_mw.max() > (capacity_mw := system.units.max_mw.sum()):
        raise InputError(
            f"The network {system.network.name} cannot serve the fleets: their chargers draw {fleet_mw.max():,.0f} MW, "
            f"and all of its units make {capacity_mw:,.0f}. Lower vehicles, or choose a larger network."
        )
    key = (str(settings.network), *hashes.values(), settings.offer_blocks, system.fleet_bus)
    key += (system.regulation_share, limits, fleet_mw.tobytes())
    if key not in _commitments:
        _commitments[key] = _commit(system, limits, fleet_mw)
    on, rise = _commitments[key]
    if rise < _NOTABLE_RISE:
        notice(
            f"The fleets are too small to move the energy price in {system.network.name}: their {fleet_mw.max():,.3g} "
            f"MW of chargers, beside a load of {system.load_mw.sum(axis=1).max():,.0f} MW, raise it by {rise:.2%} on a "
            "typical day. Raise vehicles, or choose a smaller network, if they are meant to make the price."
        )
    return read_only(Pool(settings, system, on, players, expected, connected_mw, errors, hashes))


_commitments: dict[tuple[object, ...], tuple[Bools, float]] = {}


def _row(settings: PriceMakerSettings, turn: int) -> int:
    return (settings.aggregator - 1 + turn) % 3


def _price_limits(settings: PriceMakerSettings) -> PriceLimits:
    return PriceLimits(
        settings.price_cap_per_mwh, settings.price_floor_per_mwh, settings.regulation_cap_per_mwh
    )


def _commit(system: System, limits: PriceLimits, fleet_mw: Floats) -> tuple[Bools, float]:
    """One commitment for all days: for high load, little wind, and every connected vehicle charging.

    With it comes the share by which all that charging raises the typical day's price, in the hours that it has.
    """
    load_mw = _COMMITTED_LOAD * system.load_mw
    load_mw[:, system.fleet_bus] += fleet_mw
    on = commit(system, load_mw, WIND_LEVELS[0] * system.wind_mw, limits)

    available = np.ones(len(system.units), dtype=bool), np.ones(system.network.lines, dtype=bool)
    market = RealTimeMarket(system, limits, Conditions(system.load_mw, system.wind_mw, *available), on)
    without = market.serve(0.0)
    shed_mw = market.read(without).shed_mw
    if shed_mw.max() > 1e-6:
        hour, bus = np.unravel_index(shed_mw.argmax(), shed_mw.shape)
        raise InputError(
            f"The network {system.network.name} cannot serve its load: {shed_mw[hour].sum():.4g} MW is shed at "
            f"{(hour + fleets.START_HOUR) % 24:02d}:00, most of it at bus {system.network.bus_ids[bus]}. Add "
            f"generation or line capacity, or raise price_cap_per_mwh={limits.cap:g} if units cost more than that."
        )
    before, after = (market.prices(solution)[fleet_mw > 0] for solution in (without, market.serve(fleet_mw)))
    return on, float(np.abs(after - before).sum() / max(np.abs(before).sum(), 1e-9))
