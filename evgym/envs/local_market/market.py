"""The followers' answers and the aggregator's books, equations (1) to (12) and (40) to (44)."""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.envs.local_market import ladder, siting
from evgym.envs.local_market.lot import Answer, LotSolver
from evgym.envs.local_market.settings import LocalMarketSettings
from evgym.envs.parking_lot.visitors import Forecaster
from evgym.fleet import pooled
from evgym.fleet.contracts import FLEX1, FLEX2
from evgym.fleet.vehicles import HOURS
from evgym.grid.radial import Flow
from evgym.uncertainty import history as h

LEDGER = (
    *("upstream_energy", "upstream_reserve", "lot_energy_in", "lot_energy_out", "lot_reserve"),
    *("generators", "retailer", "losses", "limit_penalty"),
)
UPSTREAM_ENERGY, UPSTREAM_RESERVE, LOT_ENERGY_IN, LOT_ENERGY_OUT, LOT_RESERVE = range(5)
GENERATORS, RETAILER, LOSSES, LIMIT_PENALTY = range(5, 9)

METRICS = (
    *("lot_profit", "generator_profit", "retailer_profit", "interrupted_kwh", "loss_kwh"),
    *("hours_over_limit", "voltage_excess_pu", "current_excess"),
)
LOT_PROFIT, GENERATOR_PROFIT, RETAILER_PROFIT, INTERRUPTED_KWH, LOSS_KWH = range(5)
HOURS_OVER_LIMIT, VOLTAGE_EXCESS, CURRENT_EXCESS = range(5, 8)

# `prices[hour, PRICE]`
PRICE_IN, PRICE_OUT, PRICE_RESERVE, PRICE_GENERATORS, PRICE_RETAILER = range(5)
# `upstream[hour, COLUMN]`
ENERGY, RESERVE = range(2)
# `demand[hour, COLUMN]`
SHAPE, FULL_MW, INTERRUPTIBLE, TIME_OF_USE, INCENTIVE = range(5)

# How far a rung lies past a follower's jump, as a share of the cap.
_CLEARANCE = 1e-4


class Outcome(NamedTuple):
    ledger: Floats
    metrics: Floats
    points: Floats
    """[hour, entry] of the feeder's operating points."""
    lot: Answer
    flow: Flow


class Market:
    """What stays the same from day to day."""

    def __init__(
        self, settings: LocalMarketSettings, traffic: Forecaster, start_hour: int, traded: bool
    ) -> None:
        self.settings, self.traded = settings, traded
        self.site = siting.site(settings)
        self.units = np.array([(u.max_kw / 1000, u.cost_per_mwh) for u in self.site.units]).reshape(-1, 2)
        """[generator, MW or cost]"""
        shape = np.roll(settings.load_shape, -start_hour)
        self.demand = np.empty((HOURS, 5))
        self.demand[:, SHAPE], self.demand[:, FULL_MW] = shape, shape * self.site.feeder.load_mw.sum()
        self.demand[:, TIME_OF_USE] = np.roll(settings.time_of_use_per_mwh, -start_hour)
        self.demand[:, [INTERRUPTIBLE, INCENTIVE]] = settings.interruptible_share, settings.incentive_per_mwh

        cap, reserve_cap = settings.price_cap_per_mwh, settings.reserve_cap_per_mwh
        uniform = settings.pricing == "uniform"
        self.caps = np.array([cap, reserve_cap] if uniform else [cap, cap, reserve_cap, cap, cap])
        """Of the prices that an action sets."""
        self.posts = np.array([0, 0, 1, 0, 0] if uniform else [0, 1, 2, 3, 4])
        """For each PRICE, the action's entry that sets it."""

        self.traffic = traffic
        self.typical = typical = self.lot(0, 0, np.zeros(HOURS))
        usual = np.full(HOURS, 0.9 * cap), np.zeros(HOURS), np.full(HOURS, 0.1 * reserve_cap)
        self.solver = LotSolver(typical, typical.unit_costs(*usual))
        most_mw = min(settings.stations, settings.vehicles) * settings.station_kw / 1000
        # Refuse now, rather than in the middle of a run, a feeder that some prices would bring down.
        self.site.flow(np.r_[shape.max(), most_mw, 0 * self.units[:, 0]])
        self.site.flow(np.r_[shape.min() * (1 - settings.interruptible_share), -most_mw, self.units[:, 0]])
        self.site.check_voltages(
            lifting=np.r_[shape.max() * (1 - settings.interruptible_share), -most_mw, self.units[:, 0]],
            lowering=np.r_[shape.min(), most_mw, 0 * self.units[:, 0]],
        )

    def lot(self, seed: int, weekend: int, called: Floats) -> pooled.PooledLot:
        settings = self.settings
        days = self.traffic.scenarios(settings.scenarios, weekend, seed)
        return pooled.pool(
            days,
            settings.tariffs,
            settings.efficiency,
            settings.max_soc,
            called,
            settings.outage_rate,
            self.traded,
        )

    def upstream(self, rows: Floats) -> Floats:
        """[..., COLUMN] from a history's rows."""
        return np.stack(
            [rows[..., h.ENERGY_DA] + self.settings.surcharge_per_mwh, rows[..., h.SPIN]], axis=-1
        )

    def lot_thresholds(self) -> tuple[float, float, float]:
        """Below which price flexible charging pays, for charge-only and V2G cars; above which discharging does."""
        tariffs, efficiency = self.settings.tariffs, self.settings.efficiency
        owners_pay, wear = tariffs.charging_per_mwh(), tariffs.degradation_per_mwh
        return (
            efficiency * owners_pay[FLEX1],
            efficiency * owners_pay[FLEX2] - wear,
            owners_pay[FLEX2] / efficiency + wear,
        )

    def reserve_cost(self, lot: pooled.PooledLot) -> Floats:
        """By hour, what the expected calls on a MW of reserve cost the lot."""
        return lot.cost.reshape(pooled.KINDS, -1, pooled.PERIODS)[pooled.RESERVE, :, :HOURS].sum(axis=0)

    def rungs(self, lot: pooled.PooledLot) -> Floats:
        """The day's `ladder`: the prices that only just make a follower trade."""
        step, (g2v, v2g, discharging) = _CLEARANCE * self.caps[0], self.lot_thresholds()
        by_price: list[list[Floats | float]] = [
            [g2v - step, v2g - step],
            [discharging + step],
            [self.reserve_cost(lot) + _CLEARANCE * self.settings.reserve_cap_per_mwh],
            [cost + step for cost in set(self.units[:, 1])],
            [self.demand[:, TIME_OF_USE] + self.demand[:, INCENTIVE] - step],
        ]
        jumps: list[list[Floats | float]] = [[] for _ in self.caps]
        for entry, prices in zip(self.posts, by_price, strict=True):
            jumps[entry] += prices
        return ladder.from_jumps(jumps, self.caps, HOURS)

    def reserve_value(self, lot: pooled.PooledLot, upstream: Floats) -> Floats:
        """Equation (2): what a MW of reserve earns upstream. It is lost if the lot or the network fails."""
        return (
            upstream[:, RESERVE]
            + lot.delivered * (1 - self.settings.network_outage_rate) * upstream[:, ENERGY]
        )

    def close(
        self,
        lot: pooled.PooledLot,
        prices: Floats,
        upstream: Floats,
        points: Floats,
        ledger: Floats,
        metrics: Floats,
    ) -> tuple[Answer, Flow]:
        """With all prices known, the lot answers and the feeder carries the day. Adds to the books."""
        unit_costs = lot.unit_costs(*prices.T[:PRICE_GENERATORS])
        answer = self.solver.answer(lot, unit_costs)
        taken, given, reserve = answer.trades_mw
        points[:, siting.LOT_MW] = taken - given
        ledger[UPSTREAM_ENERGY] -= upstream[:, ENERGY] @ (taken - given)
        ledger[UPSTREAM_RESERVE] += self.reserve_value(lot, upstream) @ reserve
        ledger[LOT_ENERGY_IN:GENERATORS] += (unit_costs.reshape(3, -1) * answer.trades_mw).sum(axis=1)

        flow, settings = self.site.flow(points), self.settings
        voltage, current = (excess.max(axis=1, initial=0.0) for excess in self.site.excess(flow))
        ledger[LOSSES] -= settings.loss_per_mwh * flow.loss_mw.sum()
        ledger[LIMIT_PENALTY] -= (
            settings.voltage_penalty * voltage.sum() + settings.current_penalty * current.sum()
        )
        metrics[LOT_PROFIT], metrics[LOSS_KWH] = answer.profit, 1000 * flow.loss_mw.sum()
        metrics[HOURS_OVER_LIMIT] = np.count_nonzero(voltage + current)
        metrics[VOLTAGE_EXCESS], metrics[CURRENT_EXCESS] = voltage.sum(), current.sum()
        return answer, flow

    def clear(self, lot: pooled.PooledLot, prices: Floats, upstream: Floats) -> Outcome:
        """A whole day at once."""
        ledger, metrics = np.zeros(len(LEDGER)), np.zeros(len(METRICS))
        points, prices = np.zeros((HOURS, len(self.site.active))), np.ascontiguousarray(prices)
        for hour in range(HOURS):
            energy = upstream[hour, ENERGY]
            trade_hour(prices[hour], energy, self.demand[hour], self.units, points[hour], ledger, metrics)
        return Outcome(ledger, metrics, points, *self.close(lot, prices, upstream, points, ledger, metrics))


@kernel
def trade_hour(
    prices: Floats,
    energy_price: float,
    demand: Floats,
    units: Floats,
    point: Floats,
    ledger: Floats,
    metrics: Floats,
) -> None:
    """The generators and the retailer answer one hour's prices. Adds to the books.

    One who would gain nothing leaves things as they are: the generator off, and the load served.
    """
    generated = 0.0
    for unit in range(len(units)):
        margin = prices[PRICE_GENERATORS] - units[unit, 1]
        output = point[siting.GENERATORS_MW + unit] = units[unit, 0] if margin > 0 else 0.0
        generated += output
        metrics[GENERATOR_PROFIT] += margin * output

    margin = demand[TIME_OF_USE] - prices[PRICE_RETAILER]
    cut = demand[INTERRUPTIBLE] if margin < -demand[INCENTIVE] else 0.0
    point[siting.LOAD_SHARE], served = (1 - cut) * demand[SHAPE], (1 - cut) * demand[FULL_MW]
    metrics[RETAILER_PROFIT] += margin * served - demand[INCENTIVE] * cut * demand[FULL_MW]
    metrics[INTERRUPTED_KWH] += 1000 * cut * demand[FULL_MW]

    ledger[UPSTREAM_ENERGY] -= energy_price * (served - generated)
    ledger[GENERATORS] -= prices[PRICE_GENERATORS] * generated
    ledger[RETAILER] += prices[PRICE_RETAILER] * served
