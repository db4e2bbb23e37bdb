"""PriceMaker's profit, paid to the decision that earns it.

A bid is settled 24 steps after it is made, among outages that swamp it. Here it is paid at once what model
fleets would make of it at the mean real-time price. A delivery is paid its hour's profit, and the change in
what the rest of the night can still earn.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, kernel
from evgym.baselines.price_maker.delivery import value_at, values_ahead
from evgym.baselines.price_maker.scenario_market import ScenarioMarket
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.dynamics import Episode, book, deliverable
from evgym.envs.price_maker.pool import Pool
from evgym.envs.price_maker.simulation import PriceMaker
from evgym.envs.price_maker.state import DAY_AHEAD, LEDGER, REGULATION
from evgym.markets.clearing import ENERGY, REG_DOWN, REG_UP, Bids, Conditions, Day, DayAheadMarket
from evgym.training.shaping import Shaper

_MONEY_PER_VEHICLE = 0.02  # What a reward of 1 stands for.
_MODEL_FLEETS, _GRID_POINTS, _DRAWS_TRIED = 16, 96, 12
_PRICE_SCENARIOS = 200
# The load and wind of a light day and of a heavy one.
_LEVELS = (0.96, 1.3), (1.04, 0.7)


class PriceMakerShaper(Shaper):
    unseen = "the real fleet and the real-time prices of the hours still to be delivered"
    simulation: PriceMaker

    @functools.cached_property
    def _credit(self) -> "Credit":
        return Credit(self.simulation.pool, self.simulation.size)

    def __call__(self, members: Ints) -> Floats:
        episodes = {member: self.simulation.days[member] for member in members.tolist()}
        return self._credit.rewards(episodes)[:, 0]


def _net_load_mw(day: Day) -> Floats:
    return day.forecast.load_mw.sum(axis=1) - day.forecast.wind_mw.sum(axis=1)


def _mean_real_time_price(pool: Pool, day: Day) -> Floats:
    """By hour, over errors and outages, if the fleets spread their needs evenly."""
    market = ScenarioMarket(pool, day, pool.sample(_PRICE_SCENARIOS, _PRICE_SCENARIOS, seed=0))
    draw_mw = np.tile(pool.even_mw().sum(axis=0), (_PRICE_SCENARIOS, 1))
    return market.probability @ market.redispatch(market.plain_schedule_mw(), draw_mw)[0]


def _side_by_side(days: Sequence[Day], hour: int) -> Day:
    """One hour of each day, as the hours of one day. One LP of them all is several times as quick as one each."""

    def joined(cases: Sequence[Conditions]) -> Conditions:
        load_mw, wind_mw = zip(*((case.load_mw[hour], case.wind_mw[hour]) for case in cases), strict=True)
        return replace(cases[0], load_mw=np.array(load_mw), wind_mw=np.array(wind_mw))

    forecast, *scenarios = map(joined, zip(*((day.forecast, *day.scenarios) for day in days), strict=True))
    return Day(np.array([day.on[hour] for day in days]), forecast, tuple(scenarios), days[0].probability)


class Credit:
    """Pays [episode, aggregator]. Ask it after every step of a pool's episodes, which are numbered up to `size`."""

    def __init__(self, pool: Pool, size: int) -> None:
        self._pool, self._markets = pool, dict[tuple[int, int], DayAheadMarket]()
        self._model_mwh = np.zeros((len(pool.aggregators), size, _MODEL_FLEETS))
        self._price = np.zeros((size, pool.hours))
        self._values = np.zeros((size, len(pool.aggregators), pool.hours + 1, _GRID_POINTS))
        self._dearer, self._ahead = np.zeros(size), np.zeros((size, len(pool.aggregators)))
        days = [pool.day(*levels) for levels in _LEVELS]
        self._light_mw, heavy_mw = map(_net_load_mw, days)
        prices = [_mean_real_time_price(pool, d) for d in days]
        self._light_price = prices[0]
        self._slope = (prices[1] - prices[0]) / np.maximum(heavy_mw - self._light_mw, 1e-9)
        self._usual_price = np.mean(prices, axis=0)
        error, no_awards = pool.settings.fleet_error, np.zeros((pool.hours, 3))
        self._limits = [fleets.limits(own.draw(_MODEL_FLEETS, error, rng=0)) for own in pool.aggregators]
        # Later bids will suit what is then left to charge, so a model fleet foresees no penalty.
        free = [replace(terms, deviation_price=0.0) for terms in pool.terms]
        self._model_values = [
            np.array([values_ahead(terms, own, no_awards, self._usual_price, _GRID_POINTS) for own in limits])
            for terms, limits in zip(free, self._limits, strict=True)
        ]
        self._scale = np.array([1 / (own.vehicles * _MONEY_PER_VEHICLE) for own in pool.aggregators])

    def rewards(self, episodes: Mapping[int, Episode]) -> Floats:
        """`money`, scaled. Losses count by their logarithm, or a few blunders would be all that a critic fits."""
        scaled = self._scale * self.money(episodes)
        return np.where(scaled < 0, -np.log1p(np.abs(scaled)), scaled)

    def money(self, episodes: Mapping[int, Episode]) -> Floats:
        money, members = np.zeros((len(episodes), len(self._scale))), np.array(list(episodes), dtype=np.int64)
        steps = np.array([episode.steps_taken for episode in episodes.values()])
        for step in set(steps.tolist()):
            (delivering, hour), alike = divmod(step - 1, self._pool.hours), members[steps == step]
            pay = self._of_deliveries if delivering else self._of_bids
            money[steps == step] = pay(alike, [episodes[member] for member in alike.tolist()], hour)
        return money

    def _of_bids(self, members: Ints, episodes: Sequence[Episode], hour: int) -> Floats:
        pool, money = self._pool, np.zeros((len(episodes), len(self._scale)))
        if hour == 0:
            net_load_mw = np.array([_net_load_mw(episode.day) for episode in episodes])
            self._price[members] = price = self._light_price + self._slope * (net_load_mw - self._light_mw)
            self._dearer[members] = np.average(price - self._usual_price, 1, pool.connected_mw.sum(axis=0))
            self._model_mwh[:, members] = 0.0
        if not pool.connected_mw[:, hour].any():
            return money
        award_mw, price = self._clear(episodes, hour)
        prices = price, self._price[members, hour], self._dearer[members]
        for index, terms in enumerate(pool.terms):
            model = terms.params, self._limits[index], self._model_values[index], self._model_mwh[index]
            money[:, index] = _model_profits(members, hour, award_mw[:, index].copy(), *prices, *model)
        return money

    def _clear(self, episodes: Sequence[Episode], hour: int) -> tuple[Floats, Floats]:
        """The hour's awards and prices in each episode, as they will be unless a ramp binds."""
        pool = self._pool
        connected_mw = np.repeat(pool.connected_mw[:, [hour]], len(episodes), axis=1)
        actions = np.stack([episode.actions[:, hour] for episode in episodes], axis=1)

        def offered(actions: Floats) -> Bids:
            bids = np.array(list(map(a.decode_bids, actions, pool.terms, connected_mw)))
            return a.market_bids(bids, pool.terms, connected_mw)

        if (
            key := (hour, len(episodes))
        ) not in self._markets:  # Each hour's own warm start saves most of the pivots.
            usual = _side_by_side([pool.day()] * len(episodes), hour), offered(np.zeros_like(actions))
            self._markets[key] = DayAheadMarket(pool.system, pool.price_limits, *usual)
        market = self._markets[key]
        market.submit(
            _side_by_side([episode.day for episode in episodes], hour), offered(actions), ramps=False
        )
        solution = market.solver.solve()
        return solution.values[market.award], market.prices(solution)

    def _of_deliveries(self, members: Ints, episodes: Sequence[Episode], hour: int) -> Floats:
        money = np.zeros((len(episodes), len(self._scale)))
        for k, index in np.ndindex(money.shape):
            episode, own = episodes[k], (members[k], index)
            terms, limits, values = self._pool.terms[index], episode.limits[index], self._values[own]
            if hour == 0:
                award_mw = episode.schedule.award_mw[:, index]
                values[:] = values_ahead(terms, limits, award_mw, episode.advisory_price, _GRID_POINTS)
                self._ahead[own] = values[0, 0]
            if limits[fleets.CONNECTED, hour] > 0:
                ledger = episode.ledger[index].tolist()
                ahead = value_at(values, limits, hour + 1, float(episode.charged_mwh[index]))
                profit = sum(ledger) - (ledger[DAY_AHEAD] + ledger[REGULATION])
                money[k, index], self._ahead[own] = profit + ahead - self._ahead[own], ahead
        return money


@kernel
def _model_profits(
    members: Ints,
    hour: int,
    award_mw: Floats,
    price: Floats,
    real_time_price: Floats,
    dearer: Floats,
    params: Any,
    limits: Floats,
    values: Floats,
    charged_mwh: Floats,
) -> Floats:
    """By episode: the mean of what its model fleets gain in the hour, each with its best draw, which it then takes.

    `values` are for the usual day, and energy in the hours left is `dearer` than that.
    """
    profits, ledger, band_mw = np.zeros(len(award_mw)), np.empty(len(LEDGER)), params[0].band_mw
    draws_mw = np.empty(_DRAWS_TRIED + 4)
    for e, member in enumerate(members):
        award, own_price, rate = award_mw[e], price[e], real_time_price[e]
        for fleet in range(len(limits)):
            own, ahead, charged = limits[fleet], values[fleet], charged_mwh[member, fleet]
            connected, space = own[fleets.CONNECTED, hour], own[fleets.FULL, hour] - charged
            least, most = deliverable(own, hour, charged)
            draws_mw[0], draws_mw[1] = award[REG_UP], min(connected, space) - award[REG_DOWN]
            draws_mw[2], draws_mw[3] = award[ENERGY] - band_mw, award[ENERGY] + band_mw
            for k in range(_DRAWS_TRIED):
                draws_mw[4 + k] = least + (most - least) * k / (_DRAWS_TRIED - 1)
            best = -np.inf
            for wish in draws_mw:
                draw = min(max(wish, least), most)
                book(award, own_price, draw, rate, connected, space - draw, params, ledger)
                value = ledger.sum() + dearer[e] * draw + value_at(ahead, own, hour + 1, charged + draw)
                if value > best:
                    best, charged_mwh[member, fleet] = value, charged + draw
            profits[e] += (best - value_at(ahead, own, hour, charged)) / len(limits)
    return profits
