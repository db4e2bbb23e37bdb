"""ParkingLot's optimisers: one model, given different days and attitudes to risk."""

import time
from dataclasses import replace
from functools import partial

import cvxpy as cp
import numpy as np
from pydantic import PositiveInt

from evgym.arrays import Floats
from evgym.baselines import risk
from evgym.baselines.base import Baseline, RiskOptions, ScenarioCount, ScenarioOptions, SolverOptions
from evgym.baselines.parking_lot import replay
from evgym.baselines.parking_lot.model import Model, plan_cars, prices
from evgym.baselines.parking_lot.tuning import tuned
from evgym.baselines.solver import solve
from evgym.envs.parking_lot import settlement as m
from evgym.envs.parking_lot.knowledge import Future, Known
from evgym.fleet import stations as s
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty.forecast import analogues
from evgym.uncertainty.tail import cvar

_TUNING_CARS = 500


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
        began, terms = time.perf_counter(), m.terms(known.settings)
        self.days, weight = _sample(self.traffic(known), self.options.cars, self.options.seed)
        self.markets, chance = self.price_days(known)
        model = Model(self.days, known.market, terms, known.traded)
        # Variables of their own keep the table of profits sparse: [day of traffic, day of prices].
        trades, owners = cp.Variable((len(self.days), 3 * HOURS)), cp.Variable((len(self.days), 1))
        rows = [trades == model.trades_mw(), owners[:, 0] <= model.with_owners(), *model.constraints]
        table = trades @ prices(self.markets).T + owners @ np.ones((1, len(chance)))
        profits = cp.Variable(table.size)
        rows.append(profits == cp.vec(np.diag(weight) @ table, order="C"))
        probability = np.tile(chance, len(self.days)) / len(self.days)
        alpha, beta = getattr(self.options, "alpha", 0.95), getattr(self.options, "beta", 0.0)
        problem = cp.Problem(cp.Maximize(risk.mean_cvar(profits, probability, alpha, beta)), rows)
        plan = solve(problem, solver=self.options.solver, time_limit=self.options.time_limit)

        self.schedules = np.split(model.schedule(), np.cumsum([len(day) for day in self.days])[:-1], axis=2)
        self.profits = profits.value.reshape(len(self.days), -1)
        usage = sum(map(partial(_usage_by_hour, known.market, terms), self.days, self.schedules))
        surprise = prices(self.markets) - prices(known.market)

        def score(earned: Floats, records: Floats) -> Floats:
            if beta == 0:
                return (weight * earned).mean(axis=1)
            tables = weight[:, None] * (earned[..., None] + _trades_mw(records, known.market) @ surprise.T)
            rows = tables.reshape(len(tables), -1)
            return np.array([probability @ row + beta * cvar(row, alpha, probability) for row in rows])

        shares = _shares(np.asarray(usage), known.traded)
        self._actions = tuned(shares, self.days, known.market, terms, known.traded, score)
        settled = [_settled(self._actions, day, known.market, terms) for day in self.days]
        self.plan = replace(
            plan,
            mean=float(probability @ profits.value),
            cvar=cvar(profits.value, alpha, probability),
            settled=float(np.mean(weight * settled)),
            seconds=time.perf_counter() - began,
        )

    def act(self, known: Known) -> Floats:
        return replay.from_fleet_action(self._actions[known.hour], known)


class Stochastic(Deterministic):
    """Plans the day once, for the mean profit over days of traffic and of prices."""

    options_class = StochasticOptions

    def traffic(self, known: Known) -> Floats:
        return known.traffic.scenarios(self.options.scenarios, known.weekend, self.options.seed)

    def price_days(self, known: Known) -> tuple[Floats, Floats]:
        days, probability = analogues(known.past, known.forecast)
        error = m.posted(days, known.settings) - m.posted(known.forecast, known.settings)
        error[:, :, m.CALLED :] = 0.0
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
            known.cars,
            known.market,
            m.terms(known.settings),
            known.traded,
            self.options,
            known.hour,
            known.bays[s.STORED_KWH],
        )

    def act(self, known: Known) -> Floats:
        if known.hour != self._hour:
            self.begin(known)
        if known.settings.control == "vehicle":
            return replay.from_schedule(self._schedule[:, known.hour], known)
        stored_kwh = known.bays[s.STORED_KWH]
        return _fleet_actions(known, known.cars, self._schedule, known.market, stored_kwh)[known.hour]


class Oracle(Baseline):
    """Knows the day's prices, calls, outages and cars, and runs each station as it likes."""

    options_class = SolverOptions
    sees_future = True
    scored_with = {"control": "vehicle"}  # noqa: RUF012
    future: Future

    def begin(self, known: Known) -> None:
        cars, market, terms = self.future.cars, self.future.market, m.terms(known.settings)
        admitted = cars[:, t.STATION] >= 0
        self._schedule = np.zeros((2, HOURS, len(cars)))
        self.plan, self._schedule[:, :, admitted] = plan_cars(
            cars[admitted], market, terms, known.traded, self.options
        )
        if known.settings.control == "fleet":
            self._actions = _fleet_actions(known, cars[admitted], self._schedule[:, :, admitted], market)
            self.plan = replace(self.plan, settled=_settled(self._actions, cars, market, terms))

    def act(self, known: Known) -> Floats:
        if known.settings.control == "fleet":
            return self._actions[known.hour]
        return replay.from_schedule(self._schedule[:, known.hour, known.bays[s.CAR].astype(int)], known)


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
    terms, some = m.terms(known.settings), slice(None, None, 1 + len(cars) // (_TUNING_CARS + 1))
    start = (0, None) if stored_kwh is None else (known.hour, stored_kwh[some])
    cars = cars[some].copy()
    shares = _shares(_usage_by_hour(market, terms, cars, schedule[..., some], *start), known.traded)
    return tuned(shares, [cars], market, terms, known.traded, first_hour=start[0], stored_kwh=start[1])


def _shares(usage: Floats, traded: bool) -> Floats:
    return np.array([replay.fleet_action(hour, traded) for hour in usage])


def _settled(actions: Floats, cars: Floats, market: Floats, terms: Floats) -> float:
    def as_bid(hour: int, bays: Floats, room: Floats) -> None:
        replay.share_out(actions[hour], bays, room, terms)

    return replay.replay(cars, market, terms, as_bid)


def _trades_mw(records: Floats, market: Floats) -> Floats:
    """As `Model.trades_mw`, from records [..., hour, COLUMN]."""
    g2v, v2g, out, reserve = np.moveaxis(records, -1, 0) / 1000
    return np.concatenate([-g2v - v2g, out + market[:, m.DELIVERED] * reserve, reserve], axis=-1)


def _usage_by_hour(
    market: Floats,
    terms: Floats,
    cars: Floats,
    schedule: Floats,
    first_hour: int = 0,
    stored_kwh: Floats | None = None,
) -> Floats:
    usage = np.zeros((HOURS, 2, s.TIERS + 1))

    def as_planned(hour: int, bays: Floats, room: Floats) -> None:
        if bays.size:
            planned = schedule[:, hour, bays[s.CAR].astype(int)]
            usage[hour] = replay.usage(planned, bays, room, terms)
            replay.follow(planned, bays, terms)

    replay.replay(cars, market, terms, as_planned, first_hour, stored_kwh)
    return usage
