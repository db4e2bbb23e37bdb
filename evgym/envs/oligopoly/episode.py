"""A day played by actions."""

from functools import partial

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.envs.oligopoly import actions, observation
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.dynamics import Day, FleetState
from evgym.envs.oligopoly.power_system import PowerSystem
from evgym.envs.oligopoly.state import Conditions, Known
from evgym.envs.v2g import state as s
from evgym.fleet.vehicles import HOURS


class Episode:
    def __init__(self, system: PowerSystem, conditions: Conditions) -> None:
        self.system, self.day, self.weekend, self.clock = (
            system,
            Day(system, conditions),
            conditions.weekend,
            0,
        )
        self.bids = Bids(np.zeros((HOURS, 3)), np.zeros((HOURS, 3)))
        self.full_kw = system.full_kw / self.day.weight
        """Of the simulated vehicles."""
        self.forecast = system.forecast()
        self._shadow = FleetState(system.shadows, self.weekend, self.day.rules)
        self._hourly = observation.hourly(self.day, self.forecast, self.forecast)

    def known(self) -> Known:
        system, day, hour = self.system, self.day, max(self.clock - HOURS, 0)
        present, action_for, forecast = None, None, self.forecast[:, : s.PRICES].copy()
        if self.clock >= HOURS:
            seen, arrived = day.conditions.vehicles.seen(0, hour)
            present = s.Present.of(hour, day.markets, day.records, seen, day.fleet.gained_kwh[arrived])
        else:
            usual = system.usual(self.weekend, self.clock)
            action_for = partial(actions.encode_bid, usual=usual, forecast=forecast[self.clock].copy())
        return Known(
            *(self.clock, system.settings, system.full_kw, forecast, day.conditions.forecast_mw.copy()),
            *(system.source.expected, self.weekend, present, action_for),
            *(system, day.records[:hour].copy(), day.markets[:hour].copy()),
        )

    def step(self, action: Floats) -> None:
        day, hour = self.day, self.clock % HOURS
        if self.clock >= HOURS:
            limit = actions.decode_delivery(
                action, self.full_kw, day.markets[hour, s.DAY_AHEAD], day.records[hour]
            )
            day.deliver(hour, limit, action[actions.SIZE :])
        else:
            self.bids.mw[hour], self.bids.price[hour] = actions.decode_bid(
                action, self.system.usual(self.weekend, hour), self.forecast[hour]
            )
            kw = self.bids.mw[hour] * 1000 * self._shadow.size / self.system.settings.vehicles
            self._shadow.follow(hour, self.forecast[hour], kw, self.bids.price[hour, 0])
        self.clock += 1
        if self.clock == HOURS:
            day.clear(self.bids, self.system.settings.commitment == "exact")
            self._hourly = observation.hourly(day, self.forecast, day.markets)

    def observe(self, out: Floats32) -> None:
        observation.observe(self.day, self._shadow, self._hourly, self.clock, out)
