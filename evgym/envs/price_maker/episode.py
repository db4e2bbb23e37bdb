"""One day of any number of aggregators. The environment and the game both play it."""

from dataclasses import dataclass, replace

import numpy as np

from evgym.arrays import Floats
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.scenarios import Scenarios
from evgym.envs.price_maker.world import Operator, World
from evgym.markets.clearing import Conditions, Day, Dispatch, Schedule

METRICS = ("energy_mwh", "awarded_mwh", "regulation_mw", "deviation_mwh", "unbacked_mw", "system_cost")


@dataclass(frozen=True, eq=False)
class Present:
    """What an aggregator has learnt by the time that it delivers."""

    award_mw: Floats
    price: Floats
    """[hour, product], from the day ahead."""
    scheduled_mw: Floats
    """[hour, unit], as the operator publishes it."""
    conditions: Conditions
    """The outages, the load and wind up to and in this hour, and the forecast after it."""
    cohorts: Floats
    """As they have arrived, or else as expected."""
    charged_mwh: float


@dataclass(frozen=True, eq=False)
class Known:
    step: int
    world: World
    day: Day
    present: Present | None


class Episode:
    """A step for each hour's bids, then the clearing, then a step for each hour's delivery."""

    schedule: Schedule
    """This and the real-time figures exist once the day ahead has cleared."""

    def __init__(self, operator: Operator, day: Day, actual: Scenarios) -> None:
        world = self.world = operator.world
        self.operator, self.day, self.actual = operator, day, actual
        self.conditions = actual.conditions(0, day.forecast, world.system)
        self.limits = fleets.limits(actual.cohorts[0])
        count = len(world.aggregators)
        self.steps_taken = 0
        self.actions = np.zeros((count, world.hours, s.ACTION_SIZE))
        self.draw_mw = np.zeros((count, world.hours))
        self.charged_mwh = np.zeros(count)
        self.ledger = np.zeros((count, len(s.LEDGER)))
        self.metrics = np.zeros((count, len(METRICS)))

    @property
    def cleared(self) -> bool:
        return self.steps_taken >= self.world.hours

    def bids(self) -> Floats:
        """[aggregator, hour, part], of the hours bid for so far."""
        made = slice(self.steps_taken)
        players = zip(self.actions, self.world.terms, self.world.connected_mw, strict=True)
        return np.array([s.decode_bids(own[made], terms, power[made]) for own, terms, power in players])

    def step(self, actions: Floats) -> None:
        """Play actions [aggregator, part], and leave the outcome in `ledger` and `metrics`."""
        if self.cleared:
            self._deliver(self.steps_taken - self.world.hours, actions[:, s.DELIVERY])
        else:
            self.actions[:, self.steps_taken] = actions
        self.steps_taken += 1
        if self.steps_taken == self.world.hours:
            self._clear()

    def known(self, index: int) -> Known:
        present, hour = None, self.steps_taken - self.world.hours
        if 0 <= hour < self.world.hours:
            expected = self.world.aggregators[index].expected()
            seen = np.arange(self.world.hours)[:, None] <= hour
            present = Present(
                award_mw=self.schedule.award_mw[:, index].copy(),
                price=self.schedule.price.copy(),
                scheduled_mw=self.schedule.output_mw.copy(),
                conditions=replace(
                    self.conditions,
                    load_mw=np.where(seen, self.conditions.load_mw, self.day.forecast.load_mw),
                    wind_mw=np.where(seen, self.conditions.wind_mw, self.day.forecast.wind_mw),
                ),
                cohorts=fleets.as_known(self.actual.cohorts[0, index], expected, hour),
                charged_mwh=float(self.charged_mwh[index]),
            )
        return Known(self.steps_taken, self.world, self.day, present)

    def dispatch(self, hour: int) -> Dispatch:
        """The real-time dispatch of an hour that has been delivered."""
        market = self.operator.real_time_hour
        self._submit(hour)
        return market.read(market.serve(self.draw_mw[:, hour].sum()))

    def _clear(self) -> None:
        self.schedule = self.operator.day_ahead.clear(self.day, self.world.market_bids(self.bids()))
        self._awarded_mw = self.schedule.award_mw[:, :, 0].sum(axis=1)
        awards_mw, connected_mw = self.schedule.award_mw.swapaxes(0, 1), self.limits[:, fleets.CONNECTED]
        self.draw_knots_mw = np.array(list(map(s.draw_knots_mw, awards_mw, connected_mw, self.world.terms)))
        # One solve prices the whole day as awarded. Only an hour in which the fleets stray is solved again.
        market = self.operator.real_time
        market.submit(self.conditions, self.day.on, self.schedule.output_mw)
        solution = market.serve(self._awarded_mw)
        self.advisory_price = market.prices(solution)
        self.real_time_price = self.advisory_price.copy()
        self._system_cost = (
            market.costs(solution) + self.schedule.regulation_cost + self.schedule.switching_cost
        )

    def _submit(self, hour: int) -> None:
        at = slice(hour, hour + 1)
        self.operator.real_time_hour.submit(
            self.conditions.hour(hour), self.day.on[at], self.schedule.output_mw[at]
        )

    def _deliver(self, hour: int, actions: Floats) -> None:
        award_mw = self.schedule.award_mw[hour]
        price = self.schedule.price[hour]
        draw_mw = self.draw_mw[:, hour]
        for index, knots_mw in enumerate(self.draw_knots_mw[:, hour]):
            least, most = s.deliverable(self.limits[index], hour, self.charged_mwh[index])
            draw_mw[index] = min(max(s.decode_draw(actions[index], knots_mw), least), most)
        self.charged_mwh += draw_mw

        system_cost = self._system_cost[hour]
        if (total_mw := draw_mw.sum()) != self._awarded_mw[hour]:
            market = self.operator.real_time_hour
            self._submit(hour)
            solution = market.serve(total_mw)
            self.real_time_price[hour] = market.prices(solution)[0]
            system_cost = market.costs(solution)[0] + self.schedule.regulation_cost[hour]
            system_cost += self.schedule.switching_cost[hour]

        for index, terms in enumerate(self.world.terms):
            energy, up, down = award_mw[index].tolist()
            unbacked_mw = s.settle(
                *(terms.rules, self.limits[index], hour, award_mw[index], price, self.draw_mw[index]),
                *(self.real_time_price[hour], self.ledger[index]),
            )
            system_cost += terms.regulation_cap * unbacked_mw
            self.metrics[index, :-1] = (
                draw_mw[index],
                energy,
                up + down,
                abs(draw_mw[index] - energy),
                unbacked_mw,
            )
        self.metrics[:, -1] = system_cost
