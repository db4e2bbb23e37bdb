"""The lot's linear program, car by car: equations (20) to (39) without the pooling."""

import time
from collections.abc import Sequence

import cvxpy as cp
import numpy as np

from evgym.arrays import Floats
from evgym.baselines.base import SolverOptions
from evgym.baselines.expressions import ones_at, sums
from evgym.baselines.plan import Plan, Status
from evgym.baselines.solver import solve
from evgym.envs.parking_lot import settlement as m
from evgym.fleet import stations
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FIX2
from evgym.fleet.vehicles import HOURS

_CARS_PER_SOLVE = 1000


class Model:
    """One schedule for each of several days of traffic, from `first_hour` on.

    Variables run over slots: a slot is one car in one hour. `market` gives the calls that the schedule
    must expect. `stored_kwh` is the cars' charge at the start, by default their charge on arrival.
    """

    def __init__(
        self,
        days: Sequence[Floats],
        market: Floats,
        terms: Floats,
        traded: bool,
        first_hour: int = 0,
        stored_kwh: Floats | None = None,
    ) -> None:
        self._cars = cars = np.concatenate(days)
        self._days, self._market, self._terms = len(days), market, terms
        self._day = np.repeat(np.arange(len(days)), [len(day) for day in days])
        begins = np.maximum(cars[:, t.ARRIVAL], first_hour).astype(int)
        self._stay = cars[:, t.DEPARTURE].astype(int) - begins
        self._car = np.repeat(np.arange(len(cars)), self._stay)
        self._last = np.cumsum(self._stay) - 1
        later = self._last[self._car] - np.arange(len(self._car))
        self._hour = cars[self._car, t.DEPARTURE].astype(int) - 1 - later

        slots = cars[self._car]
        max_kw, self._v2g = slots[:, t.MAX_KW], slots[:, t.CONTRACT] >= FIX2
        floor, ceiling = stations.bands(slots, later, terms[m.EFFICIENCY])
        self.charge = cp.Variable(len(slots), bounds=[0, max_kw])
        self.discharge = cp.Variable(len(slots), bounds=[0, max_kw * self._v2g])
        self.reserve = cp.Variable(len(slots), bounds=[0, max_kw * self._v2g * traded])
        self._held = cp.Variable(len(slots), bounds=[np.minimum(floor, ceiling), ceiling])
        delivered = market[self._hour, m.DELIVERED] / terms[m.EFFICIENCY]
        self._stored = self._held - cp.multiply(delivered, self.reserve)

        start = cars[:, t.ARRIVAL_KWH] if stored_kwh is None else stored_kwh
        self.constraints = [
            self._balance(start),
            *self._reserve_limits(max_kw, floor),
            *self._one_way(max_kw),
        ]

    def _balance(self, start: Floats) -> cp.Constraint:
        """(21), (22): held = the last hour's charge after its call + η·charge − discharge/η."""
        efficiency, size = self._terms[m.EFFICIENCY], len(self._car)
        opens = np.diff(self._car, prepend=-1) > 0
        later = np.flatnonzero(~opens)
        previous = ones_at(later, later - 1, (size, size))
        before = previous @ self._stored + opens * start[self._car]
        return self._held == before + efficiency * self.charge - self.discharge / efficiency

    def _reserve_limits(self, max_kw: Floats, floor: Floats) -> list[cp.Constraint]:
        """(32): discharge + reserve ≤ the station's power. (33): a full call leaves the contract in reach."""
        v2g = np.flatnonzero(self._v2g)
        after_call = self._held - self.reserve / self._terms[m.EFFICIENCY]
        if not len(v2g):
            return []
        return [(self.discharge + self.reserve)[v2g] <= max_kw[v2g], after_call[v2g] >= floor[v2g]]

    def _one_way(self, max_kw: Floats) -> list[cp.Constraint]:
        """A car charges or discharges. That needs binaries only where wasting energy would pay."""
        wear, market = self._terms[m.DEGRADATION], self._market[self._hour]
        round_trip = self._terms[m.EFFICIENCY] ** 2 * (market[:, m.PRICE_OUT] - wear)
        tempted = np.flatnonzero(self._v2g & (market[:, m.PRICE_IN] + wear < round_trip))
        if not len(tempted):
            return []
        charging = cp.Variable(len(tempted), boolean=True)
        return [
            self.charge[tempted] <= cp.multiply(max_kw[tempted], charging),
            self.discharge[tempted] <= cp.multiply(max_kw[tempted], 1 - charging),
        ]

    def trades_mw(self) -> cp.Expression:
        """[day, 3·hour]: what each price of `market[:, :CALLED].T.ravel()` is paid on, as in (20)."""
        cells = sums(self._day[self._car] * HOURS + self._hour, self._days * HOURS) / 1000
        sold = self.discharge + cp.multiply(self._market[self._hour, m.DELIVERED], self.reserve)
        flows = (-self.charge, sold, self.reserve)
        return cp.hstack([cp.reshape(cells @ flow, (self._days, HOURS), order="C") for flow in flows])

    def with_owners(self) -> cp.Expression:
        """[day]: equation (25)."""
        cars, terms = self._cars, self._terms
        price = terms[cars[:, t.CONTRACT].astype(int)]
        gained = self._stored[self._last] - cars[:, t.ARRIVAL_KWH]
        by_day = sums(self._day, self._days) / 1000
        money = by_day @ (cp.multiply(price, gained) - terms[m.EXTRA] * cars[:, t.SPARE_KWH])
        money += by_day @ (1000 * terms[m.PARKING] * self._stay)
        if len(sellers := np.flatnonzero(cars[:, t.TARGET_KWH] < cars[:, t.ARRIVAL_KWH])):
            premium = np.maximum(terms[m.V2G_PRICE] - price[sellers], 0)
            money -= by_day[:, sellers] @ cp.multiply(premium, cp.neg(gained[sellers]))
        cycled = cp.multiply(self._v2g, self.charge) + self.discharge
        cycled += cp.multiply(self._market[self._hour, m.DELIVERED], self.reserve)
        return money - terms[m.DEGRADATION] * (by_day[:, self._car] @ cycled)

    def schedule(self) -> Floats:
        """[power or reserve, hour, car] in kW, for the days' cars in a row."""
        efficiency = self._terms[m.EFFICIENCY]
        gain = efficiency * self.charge.value - self.discharge.value / efficiency
        out = np.zeros((2, HOURS, len(self._cars)))
        power = np.where(gain > 0, gain / efficiency, gain * efficiency)
        out[:, self._hour, self._car] = power, self.reserve.value
        return out


def plan_cars(
    cars: Floats,
    market: Floats,
    terms: Floats,
    traded: bool,
    options: SolverOptions,
    first_hour: int = 0,
    stored_kwh: Floats | None = None,
) -> tuple[Plan, Floats]:
    """The best schedule at sure prices. Parked cars compete for nothing, so a large lot is solved in parts."""
    began, schedule, plans = time.perf_counter(), np.zeros((2, HOURS, len(cars))), []
    for first in range(0, len(cars), _CARS_PER_SOLVE):
        part = slice(first, first + _CARS_PER_SOLVE)
        start = None if stored_kwh is None else stored_kwh[part]
        model = Model([cars[part]], market, terms, traded, first_hour, start)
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
    return np.swapaxes(market[..., : m.CALLED], -1, -2).reshape(*market.shape[:-2], -1)
