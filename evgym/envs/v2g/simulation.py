from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.envs.simulation import Simulation
from evgym.envs.v2g import actions, margins, outlook, stepping
from evgym.envs.v2g import settlement as s
from evgym.envs.v2g.knowledge import Known, Present
from evgym.envs.v2g.offers import Range
from evgym.envs.v2g.settings import V2GSettings
from evgym.fleet import bidirectional as b
from evgym.fleet.future import Future
from evgym.fleet.model import model_fleets
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.markets.calls import mean_events
from evgym.uncertainty import history as h

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRODUCTS = ("spin", "non_spin")
# More than usual, since every kW by which their headroom errs is reserve unsold or fined.
_MODEL_VEHICLES = 48


class V2G(Simulation):
    """A bidirectional fleet in day-ahead, reserve and real-time markets (Shafie-khah 2015).

    Action: in the first 24 steps, an hour's offer: energy, its limit price, reserve, and its split.
    In the last 24, an hour's net power as a departure from the position, and the reserve kept available;
    with `control="vehicle"`, also each vehicle's wish.
    Observation: while offering, forecasts and the state that the offers lead to in a model fleet. While
    delivering, the day-ahead prices, what was sold, and the vehicles that have arrived.
    Reward: the hour's profit per vehicle, all of it booked on delivery.
    End: terminated after 48 steps.
    """

    settings_class = V2GSettings
    ledger_names = s.LEDGER
    metric_names = stepping.METRICS
    settings: V2GSettings
    history: h.History

    def __init__(self, settings: V2GSettings, size: int) -> None:
        super().__init__(settings, size)
        count = settings.vehicles
        self.steps, self.reward_scale = 2 * HOURS, 1 / count
        steered = count * (settings.control == "vehicle")
        self.action_size = actions.SIZE + steered
        self.observation_size = outlook.SIZE + outlook.VEHICLE_SIZE * steered

        self.source = settings.fleet_source()
        if settings.sessions is None:
            settings.check_guarantee(self.source.expected)
        self.history = settings.history(_PRODUCTS, self.source.start_hour)
        self.hashes = settings.hashes()
        self.terms, self.rules = settings.terms(), settings.rules()
        self.traded = np.array([self.history.traded[name] for name in _PRODUCTS])
        self.max_kw = self.source.expected.max_kw

        self.day: Ints = np.zeros(size, dtype=np.int64)
        self.weekend: Ints = np.zeros(size, dtype=np.int64)
        self.markets = np.zeros((size, HOURS, s.MARKET_SIZE))
        self.forecasts = np.zeros_like(self.markets)
        self.forecasts[:, :, s.PRICES :] = mean_events(*settings.event_rates())
        self.guesses = self.forecasts.copy()
        """The markets that the observation assumes while offering."""
        self.vehicles = Vehicles.empty(size, count, self.source.expected.trips)
        self.gained_kwh = np.zeros((size, count))
        self.records = np.zeros((size, HOURS, s.RECORD_SIZE))
        self._scratch = np.zeros((b.SCRATCH_ROWS, count))

        self._models, plugged_kw = model_fleets(self.source.expected, _MODEL_VEHICLES)
        self.plugged = plugged_kw / self.max_kw
        """[weekend, hour]: the expected share of the fleet's full power."""
        self._model_gained = np.zeros((size, _MODEL_VEHICLES))
        self._model_scratch = np.zeros((b.SCRATCH_ROWS, _MODEL_VEHICLES))
        self._model_record = np.zeros(s.RECORD_SIZE)
        self._coming = outlook.coming(self.source.expected)
        self._hourly = np.zeros((size, HOURS, margins.SIZE), dtype=np.float32)
        self._costs = np.zeros(HOURS)

    def _begin(self, members: Ints, day: str | None) -> None:
        history, seeds = self.history, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        self.weekend[members] = weekend = history.weekend[days]
        self.source.fill(self.vehicles, members, seeds, weekend)
        self.gained_kwh[members] = 0.0
        self._model_gained[members] = 0.0
        stepping.open_days(
            *(members, days, seeds, history.starts, history.values, history.forecast),
            *(*self.settings.event_rates(), self.markets, self.forecasts, self.guesses),
        )
        self._look_at(members, offering=True)

    def _look_at(self, members: Ints, offering: bool) -> None:
        prices = self.guesses if offering else self.markets
        margins.prepare(
            *(members, self.weekend, prices, self.forecasts, offering, self.plugged),
            *self.terms,
            *(self.rules.efficiency**2, self._costs, self._hourly),
        )

    def _advance(self, members: Ints, actions: Floats) -> None:
        cleared = stepping.play(
            *(members, self.clock, actions, self.max_kw, self.traded, *self.terms, *self.rules),
            *(*self.vehicles, self.gained_kwh, self.markets, self._scratch, self.records, self.ledger),
            *(self.metrics, *self._models, self.weekend, self._model_gained, self.forecasts),
            *(self.guesses, self._model_record, self._model_scratch),
        )
        if cleared:
            self._look_at(members[self.clock[members] == HOURS - 1], offering=False)

    def _observe(self, out: Floats32) -> None:
        outlook.observe(
            *(self.clock, self.weekend, *self._models, self._model_gained, *self.vehicles, self.gained_kwh),
            *(self.records, self.markets, self._coming, self._hourly, self.max_kw),
            *self.rules,
            *(self._scratch, self._model_scratch, out),
        )

    def known(self, member: int) -> Known:
        return Known(
            step=int(self.clock[member]),
            vehicles=self.settings.vehicles,
            by_vehicle=self.settings.control == "vehicle",
            terms=self.terms,
            rules=self.rules,
            event_rates=self.settings.event_rates(),
            traded=self.traded.copy(),
            full_kw=self.max_kw * self.settings.vehicles,
            model_range_kw=self._model_range_kw(member),
            forecast=self.forecasts[member, :, : s.PRICES].copy(),
            past=self.history.past(self.day[member])[:, :, stepping.COLUMNS],
            population=self.source.expected,
            weekend=int(self.weekend[member]),
            present=self._present(member) if self.clock[member] >= HOURS else None,
        )

    def _model_range_kw(self, member: int) -> Range:
        fleet, trips = (part[self.weekend[member]] for part in self._models)
        hour, scale = int(self.clock[member]), self.settings.vehicles / _MODEL_VEHICLES
        lo, rest, hi = b.limits(
            fleet, trips, self._model_gained[member], hour, self.rules, self._model_scratch
        )
        return -scale * hi, -scale * rest, -scale * lo

    def _present(self, member: int) -> Present:
        hour = int(self.clock[member]) - HOURS
        prices = self.markets[member, :, : s.PRICES].copy()
        prices[hour:, s.REAL_TIME] = np.nan
        seen, arrived = self.vehicles.seen(member, hour)
        sold = self.records[member][:, [s.POSITION, s.SPIN, s.NON_SPIN]]
        return Present(hour, prices, sold, seen, self.gained_kwh[member, arrived])

    def future(self, member: int) -> Future:
        return Future(self.markets[member].copy(), self.vehicles.member(member))

    def stored_kwh(self, member: int) -> Floats:
        """What each vehicle's battery holds now, or held when it left."""
        hours = max(self.clock[member] - HOURS, 0)
        return self.vehicles.stored_kwh(member, self.gained_kwh[member], hours, self.rules.efficiency)

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        offers = self.records[member, : self.clock[member]]
        limited = np.isfinite(offers[:, s.LIMIT]) & (offers[:, s.ENERGY] != 0)
        return {
            "time": self.history.stamps(self.day[member])[: len(offers)],
            "energy_mw": (offers[:, s.ENERGY] / 1000).tolist(),
            "limit_price": np.where(limited, offers[:, s.LIMIT], np.array(None)).tolist(),
            "spin_mw": (offers[:, s.SPIN] / 1000).tolist(),
            "non_spin_mw": (offers[:, s.NON_SPIN] / 1000).tolist(),
        }

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.v2g.picture import draw

        draw(self, member, figure)
