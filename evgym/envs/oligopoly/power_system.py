"""What stays the same from one episode to the next, and the draw of a day."""

import copy
import functools
from dataclasses import dataclass, replace

import numpy as np

from evgym.arrays import Floats
from evgym.envs.oligopoly import price_loop as p
from evgym.envs.oligopoly.actions import Usual
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.market import Market
from evgym.envs.oligopoly.rivals import Costs, Offers, Rivals
from evgym.envs.oligopoly.settings import OligopolySettings
from evgym.envs.oligopoly.state import Conditions
from evgym.envs.v2g import dynamics
from evgym.envs.v2g import state as s
from evgym.fleet.bidirectional import on_arrival
from evgym.fleet.model import model_fleets
from evgym.fleet.source import FleetSource
from evgym.fleet.vehicles import HOURS, NEED_KWH, Vehicles
from evgym.markets.calls import mean_events
from evgym.markets.system import load_system

SAMPLE = 1000
_ROUNDS, _DAMPING = 12, 0.5


@dataclass(frozen=True, eq=False)
class PowerSystem:
    """All of it is public. Nothing here is changed after it is made, but for the market's working arrays."""

    settings: OligopolySettings
    source: FleetSource
    market: Market
    load_mw: Floats
    """(hours, retailers) of the typical day."""
    plugged: Floats
    """(weekend, hours): the expected share of the fleet's full power."""
    on_arrival: Floats
    """(weekend, hours): the share of it that is drawn if vehicles charge on arrival."""
    even_mw: Floats
    """(hours): the fleet's load if it charged evenly whenever plugged in, which is what the rivals expect."""
    shadows: Vehicles
    """A few vehicles that act like the average fleet, for a weekday and a weekend day."""
    max_kw: float
    expected: p.Loop
    """The rivals' price loop on the typical day, at mean costs."""

    @property
    def full_kw(self) -> float:
        return self.max_kw * self.settings.vehicles

    def usual(self, weekend: int, hour: int) -> Usual:
        full_mw = self.full_kw / 1000
        return Usual(full_mw, full_mw * self.plugged[weekend, hour], full_mw * self.on_arrival[weekend, hour])

    def offers(self, costs: Costs, prices: Floats | None = None) -> Offers:
        """At the prices that the rivals expect, unless others are given."""
        prices = self.expected.prices if prices is None else prices
        return self.market.rivals.day_ahead(costs, prices[:, : p.SPIN], prices[:, p.SPIN : p.REAL_TIME])

    def mean_events(self) -> Floats:
        return np.tile(mean_events(*self.settings.event_rates()), (HOURS, 1))

    def forecast(self) -> Floats:
        return np.ascontiguousarray(self.markets(self.expected.prices, self.mean_events()))

    def markets(self, prices: Floats, events: Floats) -> Floats:
        """The fleet's view (hours, column), in the columns of V2G's settlement."""
        return np.column_stack([prices[:, [self.market.bus, p.REAL_TIME, p.SPIN, p.NON_SPIN]], events])

    def draw(
        self, rng: np.random.Generator, errors: Floats, forecast_mw: Floats, fleet: Vehicles, weekend: int
    ) -> Conditions:
        """`errors` are those of the rivals' costs, in standard deviations."""
        noise = self.settings.load_error * rng.standard_normal(forecast_mw.shape).clip(-3, 3)
        events = np.empty((HOURS, s.MARKET_SIZE))
        dynamics.draw_events(rng.integers(2**64, dtype=np.uint64), *self.settings.event_rates(), events)
        costs = self.market.rivals.costs(errors)
        return Conditions(
            costs, forecast_mw, forecast_mw * (1 + noise), events[:, s.PRICES :], fleet, weekend
        )


def make_system(settings: OligopolySettings) -> PowerSystem:
    """With a market of its own, so that environments in different threads never share a solver."""
    shared = _solved_system(settings.model_copy(update={"commitment": "fast", "control": "fleet"}))
    return replace(shared, settings=settings, market=copy.deepcopy(shared.market))


@functools.lru_cache(maxsize=8)
def _solved_system(settings: OligopolySettings) -> PowerSystem:
    source = FleetSource(settings.fleet, None, "all", None, None)
    settings.check_guarantee(source.expected)
    (shadows, plugged_kw), max_kw = model_fleets(source.expected), source.expected.max_kw
    plugged = plugged_kw / max_kw
    samples = [source.expected.scenarios(1, SAMPLE, weekend) for weekend in (0, 1)]
    needed_mwh = settings.vehicles * samples[0].fleet[0, NEED_KWH].mean() / 1000
    even_mw = needed_mwh * plugged[0] / max(plugged[0].sum(), 1e-9)
    drawn = np.array([on_arrival(sample, settings.rules()) for sample in samples]) / (SAMPLE * max_kw)

    rivals, shape = Rivals(settings), load_system("six_bus").load_mw.sum(axis=1)
    load_mw = np.outer(np.roll(shape / shape.max(), -source.start_hour), rivals.peak_mw)
    market, bids = Market(settings, rivals, load_mw), Bids.buying(even_mw)

    def cleared_prices(offers: Offers) -> Floats:
        cleared = market.clear(offers, load_mw, bids)
        # With no error in the load, real time repeats the day ahead.
        return p.prices_of(cleared, cleared.energy_price[:, market.bus])

    def offered(prices: Floats) -> Offers:
        return rivals.day_ahead(rivals.mean, prices[:, : p.SPIN], prices[:, p.SPIN : p.REAL_TIME])

    start = cleared_prices(rivals.at_cost(rivals.mean))
    loop = p.run_loop(start, lambda prices: cleared_prices(offered(prices)), _ROUNDS, _DAMPING)
    market.anchor(offered(loop.prices), load_mw, bids)
    return PowerSystem(settings, source, market, load_mw, plugged, drawn, even_mw, shadows, max_kw, loop)
