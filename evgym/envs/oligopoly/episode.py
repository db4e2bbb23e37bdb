"""A day played by actions, and what the agent sees of it."""

import math
from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.envs.oligopoly import actions
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.day import NO_WISHES, Day
from evgym.envs.oligopoly.world import Conditions, World
from evgym.envs.v2g import settlement as s
from evgym.fleet import bidirectional as b
from evgym.fleet import vehicles as v
from evgym.fleet.model import MODEL_VEHICLES
from evgym.fleet.vehicles import HOURS

# Where the observation's groups begin.
_FLEET, _SOLD, _HOURLY = 1, 6, 14
OBSERVATION_SIZE = _HOURLY + 13


@dataclass(frozen=True, eq=False)
class Known:
    world: World
    step: int
    weekend: int
    forecast_mw: Floats
    """(hours, retailers)."""
    won_mw: Floats | None
    """(hours, 3), once the day-ahead market has cleared."""
    records: Floats
    """Of the hours that have been delivered, as are `markets`."""
    markets: Floats


class Episode:
    def __init__(self, world: World, conditions: Conditions) -> None:
        self.world, self.day, self.weekend, self.clock = world, Day(world, conditions), conditions.weekend, 0
        self.bids = Bids(np.zeros((HOURS, 3)), np.zeros((HOURS, 3)))
        self.full_kw = world.full_kw / self.day.weight
        """Of the simulated vehicles."""
        self.forecast = world.forecast()
        self._model_gained = np.zeros(MODEL_VEHICLES)
        self._model_scratch = np.zeros((b.SCRATCH_ROWS, MODEL_VEHICLES))
        self._hourly = self._outlook(self.forecast)

    def known(self) -> Known:
        won_mw = self.day.cleared.fleet_mw.copy() if self.clock >= HOURS else None
        day, hours = self.day, max(self.clock - HOURS, 0)
        past = day.records[:hours].copy(), day.markets[:hours].copy()
        return Known(self.world, self.clock, self.weekend, day.conditions.forecast_mw.copy(), won_mw, *past)

    def step(self, action: Floats) -> None:
        day, hour = self.day, self.clock % HOURS
        if self.clock >= HOURS:
            limit = actions.decode_delivery(
                action, self.full_kw, day.markets[hour, s.DAY_AHEAD], day.records[hour]
            )
            day.deliver(hour, limit, action[actions.SIZE :])
        else:
            self.bids.mw[hour], self.bids.price[hour] = actions.decode_bid(
                action, self.world.usual(self.weekend, hour), self.forecast[hour]
            )
            self._try_on_the_model(hour)
        self.clock += 1
        if self.clock == HOURS:
            day.clear(self.bids, self.world.settings.commitment == "exact")
            self._hourly = self._outlook(day.markets)

    def _try_on_the_model(self, hour: int) -> None:
        """Deliver the bid with a small model fleet, as if the market took it whole."""
        record, market = np.zeros(s.RECORD_SIZE), self.forecast[hour]
        kw = self.bids.mw[hour] * 1000 * MODEL_VEHICLES / self.world.settings.vehicles
        record[: s.OFFER_SIZE] = kw[0], self.bids.price[hour, 0], kw[1], kw[2]
        s.clear(record, market[s.DAY_AHEAD])
        record[s.POWER : s.BASE] = record[s.POSITION], kw[1], kw[2]
        fleet, trips = (part[self.weekend] for part in self.world.models)
        s.deliver(
            fleet,
            trips,
            self._model_gained,
            hour,
            market,
            self.day.rules,
            NO_WISHES,
            self._model_scratch,
            record,
        )

    def _outlook(self, markets: Floats) -> Floats:
        """(hours, entries), from the forecast prices and later the cleared ones."""
        world, hours = self.world, np.arange(HOURS)
        load_mw, plugged = self.day.conditions.forecast_mw, world.plugged[self.weekend]
        level = max(self.forecast[:, s.DAY_AHEAD].mean(), 1.0)
        required = np.cbrt(1000 * world.market.required_mw(load_mw) / world.full_kw)
        return np.column_stack(
            [
                *(hours / 12 - 1, np.sin(hours * math.pi / 12), np.cos(hours * math.pi / 12)),
                *(
                    np.full(HOURS, self.weekend),
                    plugged,
                    np.append(plugged[1:], 0.0),
                    2 * np.sqrt(plugged) - 1,
                ),
                10 * (load_mw.sum(axis=1) / world.load_mw.sum(axis=1) - 1),
                required,
                np.arcsinh(10 * (markets[:, s.DAY_AHEAD] / level - 1)),
                np.arcsinh(5 * markets[:, s.SPIN_PRICE : s.PRICES] / level),
            ]
        )

    def observe(self, out: Floats32) -> None:
        day, hour, delivering = self.day, self.clock % HOURS, self.clock >= HOURS
        out[:] = 0.0
        if self.clock == 2 * HOURS:
            return
        out[_HOURLY:] = self._hourly[hour]
        if delivering:
            fleet, trips = (part[0] for part in day.conditions.vehicles)
            gained, scratch, until = day.gained_kwh, day.scratch, hour
        else:
            fleet, trips = (part[self.weekend] for part in self.world.models)
            gained, scratch, until = self._model_gained, self._model_scratch, hour + 1
        b.limits(fleet, trips, gained, hour, day.rules, scratch)
        # Only vehicles that have arrived can be seen.
        share = ((fleet[v.ARRIVAL] <= until) & (fleet[v.LEAVES] > hour)) / (len(gained) * self.world.max_kw)
        lo, rest, hi = (scratch[: b.HI + 1] @ share).tolist()
        needed = max(float((fleet[v.NEED_KWH] - gained) @ share), 0.0)
        headroom = math.sqrt(2 * max(rest - lo, 0.0)) - 1
        out[_FLEET:_SOLD] = -math.cbrt(hi), -math.cbrt(rest), -lo, headroom, math.sqrt(needed)
        if delivering:
            _, _, spin, non_spin, position = (day.records[hour, : s.POWER] / self.full_kw).tolist()
            bought = -day.records[hour:, s.POSITION].sum() / self.full_kw
            spare = math.asinh(4 * (-lo - position - spin - non_spin))
            out[0] = 1.0
            out[_SOLD : _SOLD + 7] = (
                math.cbrt(position),
                spin,
                non_spin,
                spare,
                bought,
                needed - bought,
                rest + position,
            )
            if hour > 0:
                out[_SOLD + 7] = math.asinh(
                    (day.markets[hour - 1, s.REAL_TIME] - day.markets[hour - 1, s.DAY_AHEAD]) / 5
                )
