"""The lot's linear program, car by car: equations (20) to (39) without the pooling."""

import time
from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats, Ints
from evgym.baselines.base import SolverOptions
from evgym.baselines.expressions import ones_at, sums
from evgym.baselines.plan import Plan, Status
from evgym.baselines.solver import solve
from evgym.envs.parking_lot import state as s
from evgym.fleet import stations
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FIX2
from evgym.fleet.vehicles import HOURS

_CARS_PER_SOLVE = 1000


class _Slots:
    """One for each car in each hour of its stay, car by car, with the sums that the model takes over them."""

    def __init__(self, cars: Floats, day: Ints, first_hour: int) -> None:
        departure, self._day, self._days = cars[:, t.DEPARTURE].astype(int), day, day.max() + 1
        self.stay = departure - np.maximum(cars[:, t.ARRIVAL], first_hour).astype(int)
        self.car, self.last = np.repeat(np.arange(len(cars)), self.stay), np.cumsum(self.stay) - 1
        self.later = self.last[self.car] - np.arange(len(self.car))
        self.hour = departure[self.car] - 1 - self.later
        self.by_day = sums(day, self._days) / 1000
        """[day, car], from kWh to MWh."""

    def before(self, values: cp.Expression, start: Floats) -> cp.Expression:
        """The same car's value an hour earlier, or `start[car]` in its first hour."""
        opens = np.diff(self.car, prepend=-1) > 0
        rest = np.flatnonzero(~opens)
        return ones_at(rest, rest - 1, (len(opens), len(opens))) @ values + opens * start[self.car]

    def by_hour(self, kw: cp.Expression) -> cp.Expression:
        """[day, hour] in MW."""
        cells = sums(self._day[self.car] * HOURS + self.hour, self._days * HOURS) / 1000
        return cp.reshape(cells @ kw, (self._days, HOURS), order="C")


class Model:
    """One schedule for each of several days of traffic, from `first_hour` on.

    The variables' bounds are (26) to (31). `market` gives the calls that the schedule must expect.
    `stored_kwh` is the cars' charge at the start, by default their charge on arrival.
    """

    def __init__(
        self,
        days: Sequence[Floats],
        market: Floats,
        terms: Any,
        first_hour: int = 0,
        stored_kwh: Floats | None = None,
    ) -> None:
        self._cars = cars = np.concatenate(days)
        self._slots = slots = _Slots(cars, np.repeat(np.arange(len(days)), list(map(len, days))), first_hour)
        self._market, self._terms = market[slots.hour], terms
        max_kw, self._v2g = cars[slots.car, t.MAX_KW], cars[slots.car, t.CONTRACT] >= FIX2
        floor, ceiling = stations.bands(cars[slots.car], slots.later, terms.efficiency)

        self.charge = cp.Variable(len(max_kw), bounds=[0, max_kw])
        self.discharge = cp.Variable(len(max_kw), bounds=[0, max_kw * self._v2g])
        self.reserve = cp.Variable(len(max_kw), bounds=[0, max_kw * self._v2g * terms.traded])
        self._held = cp.Variable(len(max_kw), bounds=[np.minimum(floor, ceiling), ceiling])
        self._called = cp.multiply(self._market[:, s.DELIVERED], self.reserve)
        self._stored = self._held - cp.multiply(self._market[:, s.DELIVERED] / terms.efficiency, self.reserve)

        start = cars[:, t.ARRIVAL_KWH] if stored_kwh is None else stored_kwh
        self.constraints = [
            self._balance(start),
            *self._reserve_limits(max_kw, floor),
            *self._one_way(max_kw),
        ]

    def _balance(self, start: Floats) -> cp.Constraint:
        """(21), (22): held = the last hour's charge after its call + η·charge − discharge/η."""
        efficiency, before = self._terms.efficiency, self._slots.before(self._stored, start)
        return self._held == before + efficiency * self.charge - self.discharge / efficiency

    def _reserve_limits(self, max_kw: Floats, floor: Floats) -> list[cp.Constraint]:
        """(32): discharge + reserve ≤ the station's power. (33): held − reserve/η ≥ what the contract needs."""
        if not len(v2g := np.flatnonzero(self._v2g)):
            return []
        after_call = self._held - self.reserve / self._terms.efficiency
        return [(self.discharge + self.reserve)[v2g] <= max_kw[v2g], after_call[v2g] >= floor[v2g]]

    def _one_way(self, max_kw: Floats) -> list[cp.Constraint]:
        """A car charges or discharges. That needs binaries only where wasting energy would pay."""
        wear, market = self._terms.degradation_per_mwh, self._market
        round_trip = self._terms.efficiency**2 * (market[:, s.PRICE_OUT] - wear)
        if not len(tempted := np.flatnonzero(self._v2g & (market[:, s.PRICE_IN] + wear < round_trip))):
            return []
        charging = cp.Variable(len(tempted), boolean=True)
        return [
            self.charge[tempted] <= cp.multiply(max_kw[tempted], charging),
            self.discharge[tempted] <= cp.multiply(max_kw[tempted], 1 - charging),
        ]

    def trades_mw(self) -> cp.Expression:
        """(20), as [day, 3·hour]: what the price in, the price out and the reserve price are paid on."""
        flows = (-self.charge, self.discharge + self._called, self.reserve)
        return cp.hstack([self._slots.by_hour(flow) for flow in flows])

    def with_owners(self) -> cp.Expression:
        """(25) by day: the owners' bills and the parking fees, less the wear. (36) to (39) make it linear."""
        cars, terms, slots, by_day = self._cars, self._terms, self._slots, self._slots.by_day
        price = terms.charging_per_mwh[cars[:, t.CONTRACT].astype(int)]
        gained = self._stored[slots.last] - cars[:, t.ARRIVAL_KWH]
        money = by_day @ (cp.multiply(price, gained) - terms.extra_per_mwh * cars[:, t.SPARE_KWH])
        money += by_day @ (1000 * terms.parking_per_hour * slots.stay)
        if len(sellers := np.flatnonzero(cars[:, t.TARGET_KWH] < cars[:, t.ARRIVAL_KWH])):
            premium = np.maximum(terms.v2g_per_mwh - price[sellers], 0)
            money -= by_day[:, sellers] @ cp.multiply(premium, cp.neg(gained[sellers]))
        cycled = cp.multiply(self._v2g, self.charge) + self.discharge + self._called
        return money - terms.degradation_per_mwh * (by_day[:, slots.car] @ cycled)

    def schedule(self) -> Floats:
        """[power or reserve, hour, car] in kW, for the days' cars in a row."""
        efficiency = self._terms.efficiency
        gain = efficiency * self.charge.value - self.discharge.value / efficiency
        out = np.zeros((2, HOURS, len(self._cars)))
        power = np.where(gain > 0, gain / efficiency, gain * efficiency)
        out[:, self._slots.hour, self._slots.car] = power, self.reserve.value
        return out


def plan_cars(
    cars: Floats,
    market: Floats,
    terms: Any,
    options: SolverOptions,
    first_hour: int = 0,
    stored_kwh: Floats | None = None,
) -> tuple[Plan, Floats]:
    """The best schedule at sure prices. Parked cars compete for nothing, so a large lot is solved in parts."""
    began, schedule, plans = time.perf_counter(), np.zeros((2, HOURS, len(cars))), []
    for first in range(0, len(cars), _CARS_PER_SOLVE):
        part = slice(first, first + _CARS_PER_SOLVE)
        start = None if stored_kwh is None else stored_kwh[part]
        model = Model([cars[part]], market, terms, first_hour, start)
        profit = cp.sum(model.trades_mw() @ prices(market) + model.with_owners())
        problem = cp.Problem(cp.Maximize(profit), model.constraints)
        plans.append(solve(problem, solver=options.solver, time_limit=options.time_limit))
        schedule[:, :, part] = model.schedule()
    total, bounds = float(sum(plan.objective for plan in plans)), [plan.bound for plan in plans]
    status: Status = next((plan.status for plan in plans if plan.status != "optimal"), "optimal")
    bound = None if None in bounds else float(sum(bound or 0.0 for bound in bounds))
    return Plan(status, total, bound, time.perf_counter() - began, mean=total, cvar=total), schedule


def prices(market: Floats) -> Floats:
    """[..., 3·hour], to go with `Model.trades_mw`."""
    return np.swapaxes(market[..., : s.CALLED], -1, -2).reshape(*market.shape[:-2], -1)
