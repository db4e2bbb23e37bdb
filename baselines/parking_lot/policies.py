"""ParkingLot's optimisers: one model, given different days and attitudes to risk."""

import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
from pydantic import PositiveInt

from evgym.arrays import Floats
from evgym.baselines import risk
from evgym.baselines.base import Baseline, RiskOptions, ScenarioCount, ScenarioOptions, SolverOptions
from evgym.baselines.parking_lot import schedules
from evgym.baselines.parking_lot.local_search import improve
from evgym.baselines.parking_lot.model import Model, plan_cars, prices
from evgym.baselines.solver import solve
from evgym.envs.parking_lot import state as s
from evgym.envs.parking_lot.actions import encode_usage
from evgym.envs.parking_lot.dynamics import posted
from evgym.envs.parking_lot.state import Future, Known
from evgym.fleet import stations as st
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty.forecast import analogues
from evgym.uncertainty.tail import cvar

_SEARCH_CARS = 500


class ForecastOptions(ScenarioOptions):
    cars: PositiveInt = 500
    """The most cars to plan for in a day of traffic. A sample stands for a larger day."""


class StochasticOptions(ForecastOptions):
    scenarios: ScenarioCount = 5
    """Days of traffic. Each meets the prices of up to 28 past days."""


class CvarOptions(StochasticOptions, RiskOptions):
    pass


class Deterministic(Baseline):
    """Plans the day once, for the forecast prices and one day of traffic."""

    options_class = ForecastOptions

    def traffic(self, known: Known) -> Floats:
        return known.traffic.scenarios(1, known.weekend, self.options.seed)

    def price_days(self, known: Known) -> tuple[Floats, Floats]:
        """[scenario, hour, COLUMN], with `known.market` as their mean, and their probabilities."""
        return known.market[None], np.ones(1)

    def begin(self, known: Known) -> None:
        began, terms = time.perf_counter(), known.terms
        self.days, weight = _sample(self.traffic(known), self.options.cars, self.options.seed)
        self.markets, chance = self.price_days(known)
        model = Model(self.days, known.market, terms)
        profits, rows = _profits(model, weight, self.markets)
        probability = np.tile(chance, len(self.days)) / len(self.days)
        alpha, beta = getattr(self.options, "alpha", 0.95), getattr(self.options, "beta", 0.0)
        problem = cp.Problem(cp.Maximize(risk.mean_cvar(profits, probability, alpha, beta)), rows)
        plan = solve(problem, solver=self.options.solver, time_limit=self.options.time_limit)

        self.schedules = np.split(model.schedule(), np.cumsum([len(day) for day in self.days])[:-1], axis=2)
        self.profits = profits.value.reshape(len(self.days), -1)
        plans = zip(self.days, self.schedules, strict=True)
        usage = np.sum([schedules.usage_by_hour(*plan, known.market, terms) for plan in plans], axis=0)
        surprise = prices(self.markets) - prices(known.market)

        def score(earned: Floats, records: Floats) -> Floats:
            if beta == 0:
                return (weight * earned).mean(axis=1)
            tables = weight[:, None] * (earned[..., None] + _trades_mw(records, known.market) @ surprise.T)
            rows = tables.reshape(len(tables), -1)
            return np.array([probability @ row + beta * cvar(row, alpha, probability) for row in rows])

        shares = np.array([encode_usage(hour, terms) for hour in usage])
        self._actions = improve(shares, self.days, known.market, terms, score)
        settled = [schedules.settled(self._actions, day, known.market, terms) for day in self.days]
        self.plan = replace(
            plan,
            mean=float(probability @ profits.value),
            cvar=cvar(profits.value, alpha, probability),
            settled=float(np.mean(weight * settled)),
            seconds=time.perf_counter() - began,
        )

    def act(self, known: Known) -> Floats:
        return schedules.from_fleet_action(self._actions[known.hour], known)


class Stochastic(Deterministic):
    """Plans the day once, for the mean profit over days of traffic and of prices."""

    options_class = StochasticOptions

    def traffic(self, known: Known) -> Floats:
        return known.traffic.scenarios(self.options.scenarios, known.weekend, self.options.seed)

    def price_days(self, known: Known) -> tuple[Floats, Floats]:
        days, probability = analogues(known.past, known.forecast)
        error = posted(days, known.settings) - posted(known.forecast, known.settings)
        error[:, :, s.CALLED :] = 0.0
        error[:, : known.posted] = 0.0
        return known.market + error, probability


class Cvar(Stochastic):
    """Maximises mean + beta·CVaR over the same scenarios."""

    options_class = CvarOptions


class Mpc(Baseline):
    """Plans each hour anew for the cars that are parked, with the posted price and a corrected forecast."""

    options_class = SolverOptions

    def begin(self, known: Known) -> None:
        self._hour = known.hour
        self.plan, self._schedule = plan_cars(
            known.cars, known.market, known.terms, self.options, known.hour, known.stored_kwh
        )

    def act(self, known: Known) -> Floats:
        if known.hour != self._hour:
            self.begin(known)
        if known.settings.control == "vehicle":
            return schedules.from_schedule(self._schedule[:, known.hour], known)
        return _fleet_actions(known, known.cars, self._schedule, known.market, known.stored_kwh)[known.hour]


class Oracle(Baseline):
    """Knows the day's prices, calls, outages and cars, and runs each station as it likes."""

    options_class = SolverOptions
    sees_future = True
    scored_with = {"control": "vehicle"}  # noqa: RUF012
    future: Future

    def begin(self, known: Known) -> None:
        cars, market, terms = self.future.cars, self.future.market, known.terms
        admitted = cars[:, t.STATION] >= 0
        self._schedule = np.zeros((2, HOURS, len(cars)))
        self.plan, self._schedule[:, :, admitted] = plan_cars(cars[admitted], market, terms, self.options)
        if known.settings.control == "fleet":
            self._actions = _fleet_actions(known, cars[admitted], self._schedule[:, :, admitted], market)
            self.plan = replace(self.plan, settled=schedules.settled(self._actions, cars, market, terms))

    def act(self, known: Known) -> Floats:
        if known.settings.control == "fleet":
            return self._actions[known.hour]
        return schedules.from_schedule(self._schedule[:, known.hour, known._bays[st.CAR].astype(int)], known)


def _profits(model: Model, weight: Floats, markets: Floats) -> tuple[cp.Variable, list[cp.Constraint]]:
    """(20) + (25) for each day of traffic, times its weight, at each day's prices; and all the constraints."""
    # Variables of their own keep the table of profits sparse.
    trades, owners = cp.Variable((len(weight), 3 * HOURS)), cp.Variable((len(weight), 1))
    rows = [trades == model.trades_mw(), owners[:, 0] <= model.with_owners(), *model.constraints]
    table = trades @ prices(markets).T + owners @ np.ones((1, len(markets)))
    profits = cp.Variable(table.size)
    return profits, [*rows, profits == cp.vec(np.diag(weight) @ table, order="C")]


def _sample(days: Floats, most: int, seed: int) -> tuple[list[Floats], Floats]:
    """At most `most` of each day's admitted cars, and how many each stands for."""
    rng = np.random.default_rng(seed)
    admitted = [day[day[:, t.STATION] >= 0] for day in days]
    chosen = [day[np.sort(rng.permutation(len(day))[:most])] for day in admitted]
    return chosen, np.array([len(day) / len(sample) for day, sample in zip(admitted, chosen, strict=True)])


def _fleet_actions(
    known: Known, cars: Floats, schedule: Floats, market: Floats, stored_kwh: Floats | None = None
) -> Floats:
    """[hour, entry] for one day's schedule. With `stored_kwh`, the cars are those that are parked now."""
    terms, some = known.terms, slice(None, None, 1 + len(cars) // (_SEARCH_CARS + 1))
    start = (0, None) if stored_kwh is None else (known.hour, stored_kwh[some])
    cars = cars[some].copy()
    usage = schedules.usage_by_hour(cars, schedule[..., some], market, terms, *start)
    shares = np.array([encode_usage(hour, terms) for hour in usage])
    return improve(shares, [cars], market, terms, first_hour=start[0], stored_kwh=start[1])


def _trades_mw(records: Floats, market: Floats) -> Floats:
    """As `Model.trades_mw`, from records [..., hour, COLUMN]."""
    g2v, v2g, out, reserve = np.moveaxis(records, -1, 0) / 1000
    return np.concatenate([-g2v - v2g, out + market[:, s.DELIVERED] * reserve, reserve], axis=-1)
