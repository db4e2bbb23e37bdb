"""PriceMaker's profit, paid to the decision that earns it.

A bid is settled 24 steps after it is made, among outages that swamp it. Here it is paid at once what model
fleets would make of it at the mean real-time price. A delivery is paid its hour's profit, and the change in
what the rest of the night can still earn.
"""

import weakref
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.baselines.price_maker.delivery import value_at, values_ahead
from evgym.baselines.price_maker.outlook import Outlook
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.episode import Episode
from evgym.envs.price_maker.simulation import PriceMaker
from evgym.envs.price_maker.world import World
from evgym.markets.clearing import Bids, Conditions, Day, DayAheadMarket

_MONEY_PER_VEHICLE = 0.02  # What a reward of 1 stands for.
_MODEL_FLEETS, _GRID_POINTS, _DRAWS_TRIED = 16, 96, 12
_PRICE_SCENARIOS = 200
# The load and wind of a light day and of a heavy one.
_LEVELS = (0.96, 1.3), (1.04, 0.7)
_FIXED_PARTS = [s.LEDGER.index("day_ahead"), s.LEDGER.index("regulation")]
_PARTS = len(s.LEDGER)


def _net_load_mw(day: Day) -> Floats:
    return day.forecast.load_mw.sum(axis=1) - day.forecast.wind_mw.sum(axis=1)


def _mean_real_time_price(world: World, day: Day) -> Floats:
    """By hour, over errors and outages, if the fleets spread their needs evenly."""
    outlook = Outlook(world, day, world.sample(_PRICE_SCENARIOS, _PRICE_SCENARIOS, seed=0))
    market, scheduled_mw, prices = outlook.operator.real_time, outlook.plain_schedule_mw(), []
    for conditions in outlook.conditions:
        market.submit(conditions, day.on, scheduled_mw)
        prices.append(market.prices(market.serve(world.even_mw().sum(axis=0))))
    return outlook.probability @ prices


def _side_by_side(days: Sequence[Day], hour: int) -> Day:
    """One hour of each day, as the hours of one day. One LP of them all is several times as quick as one each."""

    def joined(cases: Sequence[Conditions]) -> Conditions:
        load_mw, wind_mw = zip(*((case.load_mw[hour], case.wind_mw[hour]) for case in cases), strict=True)
        return replace(cases[0], load_mw=np.array(load_mw), wind_mw=np.array(wind_mw))

    forecast, *scenarios = map(joined, zip(*((day.forecast, *day.scenarios) for day in days), strict=True))
    return Day(np.array([day.on[hour] for day in days]), forecast, tuple(scenarios), days[0].probability)


class Shaper:
    """Pays [episode, aggregator]. Ask it once after every step of some episodes of one world, which go in step."""

    def __init__(self, world: World) -> None:
        self._world, self._markets = world, dict[int, DayAheadMarket]()
        days = [world.day(*levels) for levels in _LEVELS]
        self._light_mw, heavy_mw = map(_net_load_mw, days)
        prices = [_mean_real_time_price(world, d) for d in days]
        self._light_price = prices[0]
        self._slope = (prices[1] - prices[0]) / np.maximum(heavy_mw - self._light_mw, 1e-9)
        self._usual_price = np.mean(prices, axis=0)
        error, no_awards = world.settings.fleet_error, np.zeros((world.hours, 3))
        self._limits = [fleets.limits(own.draw(_MODEL_FLEETS, error, rng=0)) for own in world.aggregators]
        # Later bids will suit what is then left to charge, so a model fleet foresees no penalty.
        free = [terms._replace(deviation_price=0.0) for terms in world.terms]
        self._model_values = [
            np.array([values_ahead(terms, own, no_awards, self._usual_price, _GRID_POINTS) for own in limits])
            for terms, limits in zip(free, self._limits, strict=True)
        ]
        self._scale = np.array([1 / (own.vehicles * _MONEY_PER_VEHICLE) for own in world.aggregators])

    def rewards(self, episodes: Sequence[Episode]) -> Floats:
        """`money`, scaled. Losses count by their logarithm, or a few blunders would be all that a critic fits."""
        scaled = self._scale * self.money(episodes)
        return np.where(scaled < 0, -np.log1p(np.abs(scaled)), scaled)

    def money(self, episodes: Sequence[Episode]) -> Floats:
        delivering, hour = divmod(episodes[0].steps_taken - 1, self._world.hours)
        return (self._of_deliveries if delivering else self._of_bids)(episodes, hour)

    def _of_bids(self, episodes: Sequence[Episode], hour: int) -> Floats:
        world = self._world
        money = np.zeros((len(episodes), len(world.aggregators)))
        if hour == 0:
            net_load_mw = np.array([_net_load_mw(episode.day) for episode in episodes])
            self._price = self._light_price + self._slope * (net_load_mw - self._light_mw)
            self._dearer = np.average(self._price - self._usual_price, 1, world.connected_mw.sum(axis=0))
            self._model_mwh = np.zeros((len(world.aggregators), len(episodes), _MODEL_FLEETS))
        if not world.connected_mw[:, hour].any():
            return money
        award_mw, price = self._clear(episodes, hour)
        for index, terms in enumerate(world.terms):
            money[:, index] = _model_profits(
                *(
                    terms.rules,
                    self._limits[index],
                    self._model_values[index],
                    hour,
                    award_mw[:, index].copy(),
                ),
                *(price, self._price[:, hour].copy(), self._dearer, self._model_mwh[index]),
            )
        return money

    def _clear(self, episodes: Sequence[Episode], hour: int) -> tuple[Floats, Floats]:
        """The hour's awards and prices in each episode, as they will be unless a ramp binds."""
        world = self._world
        connected_mw = np.repeat(world.connected_mw[:, [hour]], len(episodes), axis=1)
        actions = np.stack([episode.actions[:, hour] for episode in episodes], axis=1)

        def offered(actions: Floats) -> Bids:
            bids = np.array(list(map(s.decode_bids, actions, world.terms, connected_mw)))
            return s.market_bids(bids, world.terms, connected_mw)

        if hour not in self._markets:  # Each hour's own warm start saves most of the pivots.
            usual = _side_by_side([world.day()] * len(episodes), hour), offered(np.zeros_like(actions))
            self._markets[hour] = DayAheadMarket(world.system, world.price_limits, *usual)
        market = self._markets[hour]
        market.submit(
            _side_by_side([episode.day for episode in episodes], hour), offered(actions), ramps=False
        )
        solution = market.solver.solve()
        return solution.values[market.award], market.prices(solution)

    def _of_deliveries(self, episodes: Sequence[Episode], hour: int) -> Floats:
        world = self._world
        money = np.zeros((len(episodes), len(world.aggregators)))
        if hour == 0:
            self._values, self._ahead = {}, money.copy()
        for member, index in np.ndindex(money.shape):
            episode = episodes[member]
            limits = episode.limits[index]
            if hour == 0:
                award_mw = episode.schedule.award_mw[:, index]
                values = values_ahead(
                    world.terms[index], limits, award_mw, episode.advisory_price, _GRID_POINTS
                )
                self._values[member, index], self._ahead[member, index] = values, values[0, 0]
            if limits[fleets.CONNECTED, hour] > 0:
                ledger = episode.ledger[index].tolist()
                charged_mwh = float(episode.charged_mwh[index])
                ahead = value_at(self._values[member, index], limits, hour + 1, charged_mwh)
                profit = sum(ledger) - sum(ledger[part] for part in _FIXED_PARTS)
                money[member, index] = profit + ahead - self._ahead[member, index]
                self._ahead[member, index] = ahead
        return money


@kernel
def _model_profits(
    rules: s.Rules,
    limits: Floats,
    values: Floats,
    hour: int,
    award_mw: Floats,
    price: Floats,
    real_time_price: Floats,
    dearer: Floats,
    charged_mwh: Floats,
) -> Floats:
    """By episode: the mean of what its model fleets gain in the hour, each with its best draw, which it then takes.

    `values` are for the usual day, and energy in the hours left is `dearer` than that.
    """
    profits, ledger, band_mw = np.zeros(len(award_mw)), np.empty(_PARTS), rules[3]
    draws_mw = np.empty(_DRAWS_TRIED + 4)
    for member in range(len(award_mw)):
        award, own_price, rate = award_mw[member], price[member], real_time_price[member]
        for fleet in range(len(limits)):
            own, ahead, charged = limits[fleet], values[fleet], charged_mwh[member, fleet]
            connected, space = own[fleets.CONNECTED, hour], own[fleets.FULL, hour] - charged
            least, most = s.deliverable(own, hour, charged)
            draws_mw[0], draws_mw[1] = award[1], min(connected, space) - award[2]
            draws_mw[2], draws_mw[3] = award[0] - band_mw, award[0] + band_mw
            for k in range(_DRAWS_TRIED):
                draws_mw[4 + k] = least + (most - least) * k / (_DRAWS_TRIED - 1)
            best = -np.inf
            for wish in draws_mw:
                draw = min(max(wish, least), most)
                s.book(award, own_price, draw, rate, connected, space - draw, rules, ledger)
                value = ledger.sum() + dearer[member] * draw + value_at(ahead, own, hour + 1, charged + draw)
                if value > best:
                    best, charged_mwh[member, fleet] = value, charged + draw
            profits[member] += (best - value_at(ahead, own, hour, charged)) / len(limits)
    return profits


_shapers: weakref.WeakKeyDictionary[PriceMaker, Shaper] = weakref.WeakKeyDictionary()


def reward(simulation: PriceMaker) -> Floats:
    if simulation not in _shapers:
        _shapers[simulation] = Shaper(simulation.world)
    return _shapers[simulation].rewards([simulation.days[member] for member in range(simulation.size)])[:, 0]
