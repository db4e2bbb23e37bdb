"""One day of the fleet in the market. Episodes and the baselines' own simulations both play this."""

import numpy as np

from evgym.arrays import Floats
from evgym.envs.oligopoly import price_loop
from evgym.envs.oligopoly.auctions import Bids, Clearing
from evgym.envs.oligopoly.world import Conditions, World
from evgym.envs.v2g import settlement as s
from evgym.fleet import bidirectional as b
from evgym.fleet.vehicles import HOURS

NO_WISHES = np.empty(0)


class Day:
    """Records and ledgers are V2G's, for the simulated vehicles. Each stands for `weight` of the fleet's."""

    cleared: Clearing

    def __init__(self, world: World, conditions: Conditions) -> None:
        self.world, self.conditions = world, conditions
        self.terms, self.rules = world.settings.terms(), world.settings.rules()
        count = conditions.vehicles.fleet.shape[2]
        self.weight = world.settings.vehicles / count
        self.gained_kwh, self.scratch = np.zeros(count), np.zeros((b.SCRATCH_ROWS, count))
        self.records, self.markets = np.zeros((HOURS, s.RECORD_SIZE)), np.zeros((HOURS, s.MARKET_SIZE))
        self.ledgers, self.losses_mw = np.zeros((HOURS, len(s.LEDGER))), np.zeros(HOURS)
        self._output_mw = np.full(len(world.market.rivals.units), np.nan)

    @property
    def profit(self) -> float:
        return float(self.weight * self.ledgers.sum())

    @property
    def prices(self) -> Floats:
        return price_loop.prices_of(self.cleared, self.markets[:, s.REAL_TIME])

    def clear(self, bids: Bids, exact: bool, expected: Floats | None = None) -> None:
        """Steps 1 and 2. `expected` replaces the prices that the rivals expect."""
        world, (costs, forecast_mw, _, events, *_) = self.world, self.conditions
        self.cleared = cleared = world.market.clear(world.offers(costs, expected), forecast_mw, bids, exact)
        won_kw = cleared.fleet_mw * 1000 / self.weight
        self.records[:, s.POSITION] = won_kw[:, 0]
        self.records[:, s.SPIN : s.OFFER_SIZE] = won_kw[:, 1:].clip(0)
        self.markets = np.ascontiguousarray(world.markets(self.prices, events))
        self._offers = world.market.rivals.real_time(costs, cleared.output_mw, cleared.energy_price)

    def range_kw(self, hour: int) -> tuple[float, float]:
        """The least and the most that the fleet can give in the hour that is due."""
        fleet, trips = self.conditions.vehicles
        lo, _, hi = b.limits(fleet[0], trips[0], self.gained_kwh, hour, self.rules, self.scratch)
        return -hi, -lo

    def deliver(self, hour: int, limit_price: float, wishes: Floats = NO_WISHES) -> None:
        """Steps 3 and 4. The record's power is bid, as a move from the position at `limit_price`.

        What the vehicles force upon the fleet takes any price. A call stands for a loss of supply that it
        just makes up for, so it does not move the dispatch.
        """
        market, record, conditions = self.world.market, self.records[hour], self.conditions
        (least, most), mw_per_kw, on = self.range_kw(hour), self.weight / 1000, self.cleared.on[hour]
        forced, wanted = (mw_per_kw * min(max(record[k], least), most) for k in (s.POSITION, s.POWER))
        dispatch = market.real_time.clear(
            *(market.rivals, conditions.costs, self._offers[hour], on, self._output_mw),
            *(conditions.load_mw[hour], (forced, wanted), limit_price),
        )
        self._output_mw, self.losses_mw[hour] = np.where(on, dispatch.output_mw, np.nan), dispatch.losses_mw
        prices = self.markets[hour]
        record[s.POWER], prices[s.REAL_TIME] = dispatch.fleet_mw / mw_per_kw, dispatch.price
        fleet, trips = conditions.vehicles
        s.deliver(fleet[0], trips[0], self.gained_kwh, hour, prices, self.rules, wishes, self.scratch, record)
        s.settle(record, prices, self.terms, self.ledgers[hour])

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
