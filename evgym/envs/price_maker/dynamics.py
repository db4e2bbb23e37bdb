"""One day of any number of aggregators, and the payoff (3) of its hours. The environment and the game both play it."""

from dataclasses import replace
from typing import Any

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker import state as s
from evgym.envs.price_maker.fleets import CONNECTED, FULL, LEAST, MOST
from evgym.envs.price_maker.pool import Operator, read_only
from evgym.envs.price_maker.scenarios import Scenarios
from evgym.envs.price_maker.terms import owners_pay
from evgym.markets.clearing import ENERGY, REG_DOWN, REG_UP, Day, Dispatch, Schedule
from evgym.markets.program import Solution


class Episode:
    """A step for each hour's bids, then the clearing, then a step for each hour's delivery."""

    schedule: Schedule
    """This and the real-time figures exist once the day ahead has cleared."""

    def __init__(self, operator: Operator, day: Day, actual: Scenarios) -> None:
        pool = self.pool = operator.pool
        self.operator, self.day, self.actual = operator, day, actual
        self.conditions = read_only(actual.conditions(0, day.forecast, pool.system))
        self.limits = fleets.limits(actual.cohorts[0])
        count = len(pool.aggregators)
        self.steps_taken = 0
        self.actions = np.zeros((count, pool.hours, a.ACTION_SIZE))
        self.draw_mw = np.zeros((count, pool.hours))
        self.charged_mwh = np.zeros(count)
        self.ledger = np.zeros((count, len(s.LEDGER)))
        self.metrics = np.zeros((count, len(s.METRICS)))

    @property
    def cleared(self) -> bool:
        return self.steps_taken >= self.pool.hours

    def bids(self) -> Floats:
        """[aggregator, hour, part], of the hours bid for so far."""
        made = slice(self.steps_taken)
        players = zip(self.actions, self.pool.terms, self.pool.connected_mw, strict=True)
        return np.array([a.decode_bids(own[made], terms, power[made]) for own, terms, power in players])

    def step(self, actions: Floats) -> None:
        """Play actions [aggregator, part], and leave the outcome in `ledger` and `metrics`."""
        if self.cleared:
            self._deliver(self.steps_taken - self.pool.hours, actions[:, a.DELIVERY])
        else:
            self.actions[:, self.steps_taken] = actions
        self.steps_taken += 1
        if self.steps_taken == self.pool.hours:
            self._clear()

    def known(self, index: int) -> s.Known:
        pool, present, hour = self.pool, None, self.steps_taken % self.pool.hours
        if self.steps_taken == pool.hours + hour:
            expected, seen = pool.aggregators[index].expected(), np.arange(pool.hours)[:, None] <= hour
            present = s.Present(
                award_mw=self.schedule.award_mw[:, index].copy(),
                price=self.schedule.price.copy(),
                scheduled_mw=self.schedule.output_mw.copy(),
                conditions=replace(
                    self.conditions,
                    load_mw=np.where(seen, self.conditions.load_mw, self.day.forecast.load_mw),
                    wind_mw=np.where(seen, self.conditions.wind_mw, self.day.forecast.wind_mw),
                ),
                limits=fleets.limits(fleets.as_known(self.actual.cohorts[0, index], expected, hour)),
                charged_mwh=float(self.charged_mwh[index]),
            )
        return s.Known(hour, pool.terms[index], pool.connected_mw[index], self.day, pool, present)

    def dispatch(self, hour: int) -> Dispatch:
        """The real-time dispatch of an hour that has been delivered."""
        return self.operator.real_time_hour.read(self._redispatch(hour))

    def _clear(self) -> None:
        self.schedule = self.operator.day_ahead.clear(self.day, self.pool.market_bids(self.bids()))
        self._awarded_mw = self.schedule.award_mw[:, :, ENERGY].sum(axis=1)
        awards_mw, connected_mw = self.schedule.award_mw.swapaxes(0, 1), self.limits[:, CONNECTED]
        self.draw_knots_mw = np.array(list(map(a.draw_knots_mw, awards_mw, connected_mw, self.pool.terms)))
        # One solve prices the whole day as awarded. Only an hour in which the fleets stray is solved again.
        market = self.operator.real_time
        market.submit(self.conditions, self.day.on, self.schedule.output_mw)
        solution = market.serve(self._awarded_mw)
        self.advisory_price = market.prices(solution)
        self.real_time_price = self.advisory_price.copy()
        self._dispatch_cost = market.costs(solution)

    def _redispatch(self, hour: int) -> Solution:
        market, at = self.operator.real_time_hour, slice(hour, hour + 1)
        market.submit(self.conditions.hour(hour), self.day.on[at], self.schedule.output_mw[at])
        return market.serve(self.draw_mw[:, hour].sum())

    def _deliver(self, hour: int, actions: Floats) -> None:
        schedule, draw_mw = self.schedule, self.draw_mw[:, hour]
        for index, knots_mw in enumerate(self.draw_knots_mw[:, hour]):
            least, most = deliverable(self.limits[index], hour, self.charged_mwh[index])
            draw_mw[index] = min(max(a.decode_draw(actions[index], knots_mw), least), most)
        self.charged_mwh += draw_mw

        if draw_mw.sum() != self._awarded_mw[hour]:
            market, solution = self.operator.real_time_hour, self._redispatch(hour)
            self.real_time_price[hour] = market.prices(solution)[0]
            self._dispatch_cost[hour] = market.costs(solution)[0]
        system_cost = self._dispatch_cost[hour] + schedule.regulation_cost[hour]
        system_cost += schedule.switching_cost[hour]

        award_mw, price = schedule.award_mw[hour], schedule.price[hour]
        for index, terms in enumerate(self.pool.terms):
            energy, up, down = award_mw[index].tolist()
            outcome = award_mw[index], price, self.draw_mw[index], self.real_time_price[hour]
            unbacked_mw = settle(terms.params, self.limits[index], hour, *outcome, self.ledger[index])
            system_cost += terms.regulation_cap * unbacked_mw
            drawn = draw_mw[index]
            self.metrics[index, :-1] = drawn, energy, up + down, abs(drawn - energy), unbacked_mw
        self.metrics[:, -1] = system_cost


def replay(episode: Episode, award_mw: Floats, draw_mw: Floats) -> float:
    """What a new episode's only aggregator makes of awards and draws, with actions in float32 as a policy's are."""
    for action in episode.pool.bid_actions(award_mw):
        episode.step(action.astype(np.float32).astype(float)[None])
    profit = 0.0
    for action in map(a.encode_draw, draw_mw, episode.draw_knots_mw[0]):
        episode.step(action.astype(np.float32).astype(float)[None])
        profit += episode.ledger.sum()
    return float(profit)


@kernel
def deliverable(limits: Floats, hour: int, charged_mwh: float) -> tuple[float, float]:
    """The least and the most that a fleet can draw in this hour, if all are to leave charged."""
    most = max(min(limits[CONNECTED, hour], limits[MOST, hour] - charged_mwh), 0.0)
    return min(max(limits[LEAST, hour] - charged_mwh, 0.0), most), most


@kernel
def unbacked(up_mw: float, down_mw: float, draw_mw: float, connected_mw: float, space_mwh: float) -> float:
    """(5) and (6) at delivery: up needs a draw to cut, and down needs idle chargers and space."""
    return max(up_mw - draw_mw, 0.0) + max(down_mw - min(connected_mw - draw_mw, space_mwh), 0.0)


@kernel
def book(
    award_mw: Floats,
    price: Floats,
    draw_mw: float,
    real_time_price: float,
    connected_mw: float,
    space_mwh: float,
    params: Any,
    ledger: Floats,
) -> float:
    """(3), with the owners paying for what is delivered, and the two penalties. Returns the unbacked MW.

    `space_mwh` is what the batteries could still take after the draw.
    """
    terms, up_mw, down_mw = params[0], award_mw[REG_UP], award_mw[REG_DOWN]
    deviation_mw = draw_mw - award_mw[ENERGY]
    unbacked_mw = unbacked(up_mw, down_mw, draw_mw, connected_mw, max(space_mwh, 0.0))
    ledger[s.OWNERS] = owners_pay(draw_mw, terms.block_mw, terms.block_price)
    ledger[s.DAY_AHEAD] = -price[ENERGY] * award_mw[ENERGY]
    ledger[s.REGULATION] = terms.revenue_share * (price[REG_UP] * up_mw + price[REG_DOWN] * down_mw)
    ledger[s.REAL_TIME] = -real_time_price * deviation_mw
    ledger[s.DEVIATION_PENALTY] = -terms.deviation_price * max(abs(deviation_mw) - terms.band_mw, 0.0)
    ledger[s.UNBACKED_PENALTY] = -terms.unbacked_price * unbacked_mw
    return unbacked_mw


@kernel
def settle(
    params: Any,
    limits: Floats,
    hour: int,
    award_mw: Floats,
    price: Floats,
    draw_mw: Floats,
    real_time_price: float,
    ledger: Floats,
) -> float:
    """`book` an hour of a fleet's day. `draw_mw` has every hour up to this one."""
    connected_mw, space_mwh = limits[CONNECTED, hour], limits[FULL, hour]
    for earlier in range(hour + 1):
        space_mwh -= draw_mw[earlier]
    return book(award_mw, price, draw_mw[hour], real_time_price, connected_mw, space_mwh, params, ledger)


@kernel
def hour_profits(
    params: Any,
    limits: Floats,
    hour: int,
    award_mw: Floats,
    price: Floats,
    draw_mw: Floats,
    real_time_price: Floats,
) -> Floats:
    """[choice, scenario]: `settle` each of several awards and prices in each scenario, with the draws held."""
    profits, ledger = np.empty((len(award_mw), len(limits))), np.empty(len(s.LEDGER))
    for k in range(len(limits)):
        own, draws, rate = limits[k], draw_mw[k], real_time_price[k, hour]
        for choice in range(len(award_mw)):
            settle(params, own, hour, award_mw[choice], price[choice], draws, rate, ledger)
            profits[choice, k] = ledger.sum()
    return profits
