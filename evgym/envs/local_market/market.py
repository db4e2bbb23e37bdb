"""The feeder, its followers and their thresholds."""

from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.envs.local_market import actions, siting
from evgym.envs.local_market import state as s
from evgym.envs.local_market.lot import LotSolver
from evgym.envs.local_market.settings import LocalMarketSettings
from evgym.envs.parking_lot.visitors import Forecaster
from evgym.fleet import pooled
from evgym.fleet.contracts import FLEX1, FLEX2
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty import history as h

# How far a price of the grid lies past a follower's jump, as a share of the cap.
_CLEARANCE = 1e-4


class Market:
    """What stays the same from day to day."""

    def __init__(
        self, settings: LocalMarketSettings, traffic: Forecaster, start_hour: int, traded: bool
    ) -> None:
        self.settings, self.traded = settings, traded
        self.site = siting.site(settings)
        self.units = np.array([(u.max_kw / 1000, u.cost_per_mwh) for u in self.site.units]).reshape(-1, 2)
        """[generator, COLUMN]"""
        shape = np.roll(settings.load_shape, -start_hour)
        self.demand = np.empty((HOURS, s.DEMAND_SIZE))
        self.demand[:, s.SHAPE], self.demand[:, s.FULL_MW] = shape, shape * self.site.feeder.load_mw.sum()
        self.demand[:, s.TIME_OF_USE] = np.roll(settings.time_of_use_per_mwh, -start_hour)
        self.demand[:, s.INTERRUPTIBLE] = settings.interruptible_share
        self.demand[:, s.INCENTIVE] = settings.incentive_per_mwh
        self.interrupts_above = self.demand[:, s.TIME_OF_USE] + self.demand[:, s.INCENTIVE]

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
        served, running = 1 - settings.interruptible_share, self.units[:, s.MAX_MW]
        # Refuse now, rather than in the middle of a run, a feeder that some prices would bring down.
        self.site.flow(np.r_[shape.max(), most_mw, 0 * running])
        self.site.flow(np.r_[shape.min() * served, -most_mw, running])
        self.site.check_voltages(
            lifting=np.r_[shape.max() * served, -most_mw, running],
            lowering=np.r_[shape.min(), most_mw, 0 * running],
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

    def price_grid(self, lot: pooled.PooledLot) -> Floats:
        """The day's prices that only just make a follower trade."""
        step, (g2v, v2g, discharging) = _CLEARANCE * self.caps[0], self.lot_thresholds()
        by_price: list[list[Floats | float]] = [
            [g2v - step, v2g - step],
            [discharging + step],
            [self.reserve_cost(lot) + _CLEARANCE * self.settings.reserve_cap_per_mwh],
            [cost + step for cost in set(self.units[:, s.COST])],
            [self.interrupts_above - step],
        ]
        jumps: list[list[Floats | float]] = [[] for _ in self.caps]
        for entry, prices in zip(self.posts, by_price, strict=True):
            jumps[entry] += prices
        return actions.grid_from_jumps(jumps, self.caps, HOURS)

    def reserve_value(self, lot: pooled.PooledLot, upstream: Floats) -> Floats:
        """Equation (2): what a MW of reserve earns upstream. It is lost if the lot or the network fails."""
        return (
            upstream[:, s.RESERVE]
            + lot.delivered * (1 - self.settings.network_outage_rate) * upstream[:, s.ENERGY]
        )

    def flows_mw(self, state: Any, points: Floats) -> dict[str, Floats]:
        """Of a member's hours so far. The lot's, and so the upstream purchase, are known only at the end."""
        points = points[: state["clock"]]
        load = points[:, siting.LOAD_SHARE] * self.site.feeder.load_mw.sum()
        generated = points[:, siting.GENERATORS_MW :].sum(axis=1)
        flows = {"generators": generated, "retailer": load}
        if len(points) == HOURS:
            flows |= dict(zip(("lot_in", "lot_out", "reserve"), state["trades_mw"], strict=True))
            flows["upstream"] = load - generated + points[:, siting.LOT_MW]
        return flows
