"""One day of the fleet in the market. Episodes and the baselines' own simulations both play this."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.entries import record_type
from evgym.envs.oligopoly import price_loop
from evgym.envs.oligopoly.auctions import Bids, Clearing
from evgym.envs.oligopoly.power_system import PowerSystem
from evgym.envs.oligopoly.state import Conditions
from evgym.envs.v2g import dynamics
from evgym.envs.v2g import state as s
from evgym.fleet import bidirectional as b
from evgym.fleet.vehicles import HOURS, Vehicles

_NO_WISHES = np.empty(0)
_BOOKS = record_type(ledger=s.LEDGER_TYPE, metrics=s.STATE["metrics"])


@hot_kernel
def _book(record: Floats, market: Floats, terms: s.Terms, books: Any, hour: int) -> None:
    dynamics.settle(record, market, terms, books[hour].ledger)
    dynamics.measure(record, terms, books[hour].metrics)


class FleetState:
    """One of a batch's fleets, and what its vehicles have gained so far."""

    def __init__(self, vehicles: Vehicles, index: int, rules: b.Rules) -> None:
        self.fleet, self._trips, self._rules = vehicles.fleet[index], vehicles.trips[index], rules
        self.size = self.fleet.shape[1]
        self.gained_kwh, self.scratch = np.zeros(self.size), np.zeros((b.SCRATCH_ROWS, self.size))

    def limits(self, hour: int) -> tuple[float, float, float]:
        return b.limits(self.fleet, self._trips, self.gained_kwh, hour, self._rules, self.scratch)

    def deliver(self, hour: int, market: Floats, record: Floats, wishes: Floats = _NO_WISHES) -> None:
        dynamics.deliver(
            self.fleet, self._trips, self.gained_kwh, hour, market, self._rules, wishes, self.scratch, record
        )

    def follow(self, hour: int, market: Floats, kw: Floats, limit_price: float) -> Floats:
        """The record of a bid for energy and both reserves that is taken whole, if at all, and delivered at once."""
        record, (energy, spin, non_spin) = np.zeros(s.RECORD_SIZE), kw.tolist()
        record[: s.OFFER_SIZE] = energy, limit_price, spin, non_spin
        dynamics.clear(record, market[s.DAY_AHEAD])
        record[s.POWER : s.BASE] = record[s.POSITION], spin, non_spin
        self.deliver(hour, market, record)
        return record


class Day:
    """Records and ledgers are V2G's, for the simulated vehicles. Each stands for `weight` of the fleet's."""

    cleared: Clearing

    def __init__(self, system: PowerSystem, conditions: Conditions) -> None:
        self.system, self.conditions = system, conditions
        self.terms, self.rules = system.settings.terms(), system.settings.rules()
        self.fleet = FleetState(conditions.vehicles, 0, self.rules)
        self.weight = system.settings.vehicles / self.fleet.size
        self.records, self.markets = np.zeros((HOURS, s.RECORD_SIZE)), np.zeros((HOURS, s.MARKET_SIZE))
        self.books, self.losses_mw = np.zeros(HOURS, _BOOKS), np.zeros(HOURS)
        self._output_mw = np.full(len(system.market.rivals.units), np.nan)

    @property
    def ledgers(self) -> Floats:
        """(hours, parts)."""
        return self.books.view(float).reshape(HOURS, -1)[:, : len(s.LEDGER)]

    @property
    def profit(self) -> float:
        return float(self.weight * self.ledgers.sum())

    @property
    def prices(self) -> Floats:
        return price_loop.prices_of(self.cleared, self.markets[:, s.REAL_TIME])

    def clear(self, bids: Bids, exact: bool, expected: Floats | None = None) -> None:
        """Steps 1 and 2. `expected` replaces the prices that the rivals expect."""
        system, (costs, forecast_mw, _, events, *_) = self.system, self.conditions
        self.cleared = cleared = system.market.clear(system.offers(costs, expected), forecast_mw, bids, exact)
        won_kw = cleared.fleet_mw * 1000 / self.weight
        self.records[:, s.POSITION] = won_kw[:, 0]
        self.records[:, s.SPIN : s.OFFER_SIZE] = won_kw[:, 1:].clip(0)
        self.markets = np.ascontiguousarray(system.markets(self.prices, events))
        self._offers = system.market.rivals.real_time(costs, cleared.output_mw, cleared.energy_price)

    def deliver(self, hour: int, limit_price: float, wishes: Floats = _NO_WISHES) -> None:
        """Steps 3 and 4. The record's power is bid, as a move from the position at `limit_price`.

        What the vehicles force upon the fleet takes any price. A call stands for a loss of supply that it
        just makes up for, so it does not move the dispatch.
        """
        market, record, conditions = self.system.market, self.records[hour], self.conditions
        (lo, _, hi), mw_per_kw, on = self.fleet.limits(hour), self.weight / 1000, self.cleared.on[hour]
        forced, wanted = (mw_per_kw * min(max(record[k], -hi), -lo) for k in (s.POSITION, s.POWER))
        dispatch = market.real_time.clear(
            *(market.rivals, conditions.costs, self._offers[hour], on, self._output_mw),
            *(conditions.load_mw[hour], (forced, wanted), limit_price),
        )
        self._output_mw, self.losses_mw[hour] = np.where(on, dispatch.output_mw, np.nan), dispatch.losses_mw
        prices = self.markets[hour]
        record[s.POWER], prices[s.REAL_TIME] = dispatch.fleet_mw / mw_per_kw, dispatch.price
        self.fleet.deliver(hour, prices, record, wishes)
        _book(record, prices, self.terms, self.books, hour)

    def deliver_as_sold(self, bids: Bids) -> None:
        """Steps 3 to 5 for a fleet that keeps to what it won, and makes up for calls at any price."""
        self.records[:, s.POWER : s.BASE] = self.records[:, [s.POSITION, s.SPIN, s.NON_SPIN]]
        for hour in range(HOURS):
            self.records[hour, s.POWER] -= behind_kwh(
                self.records[:hour], self.markets[:hour], bids, self.rules
            )
            self.deliver(hour, np.inf)


def behind_kwh(records: Floats, markets: Floats, bids: Bids, rules: b.Rules) -> float:
    """What the batteries lack after these hours, against the plan behind `bids`."""
    allowed = (
        records[:, s.SPIN_BACKED : s.CALLED] * np.broadcast_to(bids.allowance, (HOURS, 2))[: len(records)]
    )
    called = records[:, s.CALLED] @ (1 - markets[:, s.OUTAGE]) - allowed.sum()
    return max(float(called / rules.efficiency**2 + (records[:, s.BASE] - records[:, s.POSITION]).sum()), 0.0)
