from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.envs.entries import record
from evgym.envs.plotting import Frame
from evgym.envs.simulation import Simulation
from evgym.envs.v2g import actions, dynamics, margins, observation
from evgym.envs.v2g import state as s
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


class V2G(Simulation):
    """A bidirectional fleet in day-ahead, reserve and real-time markets (Shafie-khah 2015).

    Action: in the first 24 steps, an hour's offer: energy, its limit price, reserve, and its split.
    In the last 24, an hour's net power as a departure from the position, and the reserve kept available;
    with `control="vehicle"`, also each vehicle's wish.
    Observation: while offering, forecasts and the state that the offers lead to in a shadow fleet. While
    delivering, the day-ahead prices, what was sold, and the vehicles that have arrived.
    Reward: the hour's profit per vehicle, all of it booked on delivery.
    End: terminated after 48 steps.
    """

    settings_class = V2GSettings
    ledger_names, metric_names, state_type = s.LEDGER, s.METRICS, s.STATE
    settings: V2GSettings
    history: h.History

    def __init__(self, settings: V2GSettings, size: int) -> None:
        super().__init__(settings, size)
        count = settings.vehicles
        self.steps, self.reward_scale = 2 * HOURS, 1 / count
        steered = settings.control == "vehicle"
        wishes = (actions.WISHES._replace(count=count),) * steered
        self.action_entries = actions.ENTRIES + wishes
        self.physical_entries = actions.PHYSICAL_OFFER + actions.PHYSICAL_DELIVERY + wishes
        self.observation_entries = (
            observation.ENTRIES + (observation.VEHICLES._replace(count=count),) * steered
        )

        self.source = settings.fleet_source()
        if settings.sessions is None:
            settings.check_guarantee(self.source.expected)
        self.history = settings.history(_PRODUCTS, self.source.start_hour)
        self.hashes = settings.hashes()
        self.terms, self.rules = settings.terms(), settings.rules()
        self.traded = np.array([self.history.traded[name] for name in _PRODUCTS])
        expected, contract = self.source.expected, self.terms._asdict() | self.rules._asdict()
        self.params = record(s.PARAMS, settings, **contract, max_kw=expected.max_kw, traded=self.traded)
        self.full_kw = expected.max_kw * count

        for name in ("forecasts", "guesses"):
            self.state[name][:, :, s.PRICES :] = mean_events(*settings.event_rates())
        self.vehicles = Vehicles.empty(size, count, expected.trips)
        self.gained_kwh = np.zeros((size, count))
        self._scratch = np.zeros((b.SCRATCH_ROWS, count))

        (fleets, self._shadow_trips), plugged_kw = model_fleets(expected, s.SHADOW_VEHICLES)
        self.shadows = np.zeros(len(fleets), s.SHADOW)
        self.shadows["fleet"], self.shadows["plugged"] = fleets, plugged_kw / expected.max_kw
        self.shadows["arriving_kw"], self.shadows["to_come_kwh"] = np.moveaxis(
            observation.coming(expected), -1, 0
        )

    def _begin(self, members: Ints, day: str | None) -> None:
        history, seeds = self.history, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        self.state["weekend"][members] = weekend = history.weekend[days]
        self.source.fill(self.vehicles, members, seeds, weekend)
        self.gained_kwh[members] = self.state["shadow_kwh"][members] = 0.0
        prices = history.starts, history.values, history.forecast
        dynamics.open_days(members, self.params, self.state, self.seeds, *prices)
        margins.describe(members, self.params, self.state, self.shadows, True, np.empty(HOURS))

    def _advance(self, members: Ints, actions: Floats) -> None:
        fleets = *self.vehicles, self.gained_kwh, self._scratch, self.shadows, self._shadow_trips
        if dynamics.step(members, actions, self.params, self.state, *fleets):
            cleared = members[self.clock[members] == HOURS - 1]
            margins.describe(cleared, self.params, self.state, self.shadows, False, np.empty(HOURS))

    def _observe(self, out: Floats32) -> None:
        fleets = *self.vehicles, self.gained_kwh, self._scratch, self.shadows, self._shadow_trips
        observation.observe(self.params, self.state, *fleets, out)

    def physical_bounds(self) -> tuple[Floats, Floats]:
        wishes = np.outer([-1, 1], np.ones(self.action_size - actions.SIZE))
        low, high = np.hstack([*actions.physical_bounds(self.full_kw / 1000, *actions.PRICE_RANGE), wishes])
        return low, high

    def from_physical(self, member: int, values: Floats) -> Floats:
        offer, delivery, wishes = np.split(values, np.cumsum([s.OFFER_SIZE, len(actions.PHYSICAL_DELIVERY)]))
        if (hour := self.clock[member] - HOURS) >= 0:
            action = actions.from_physical_delivery(
                delivery, self.state["records"][member, hour], self.full_kw
            )
        else:
            limit = actions.loosest_as_none(offer[s.LIMIT], offer[s.ENERGY] > 0, *actions.PRICE_RANGE)
            offer = np.array([1000 * offer[s.ENERGY], limit, *(1000 * offer[s.SPIN :] * self.traded)])
            action = self._offer_encoder(member)(offer)
        return np.append(action, wishes).clip(-1, 1)

    def _offer_encoder(self, member: int) -> Callable[[Floats], Floats]:
        state, scale = self.state[member], self.settings.vehicles / s.SHADOW_VEHICLES
        hour, shadow, trips = (
            state["clock"],
            self.shadows[state["weekend"]],
            self._shadow_trips[state["weekend"]],
        )
        lo, rest, hi = b.limits(
            shadow["fleet"], trips, state["shadow_kwh"], hour, self.rules, shadow["scratch"]
        )
        range_kw, forecast = (-scale * hi, -scale * rest, -scale * lo), state["forecasts"][hour, s.DAY_AHEAD]
        return partial(actions.encode_offer, range_kw, self.full_kw, forecast, self.terms)

    def known(self, member: int) -> s.Known:
        state, offering = self.state[member], self.clock[member] < HOURS
        return s.Known(
            step=int(state["clock"]),
            vehicles=self.settings.vehicles,
            by_vehicle=self.settings.control == "vehicle",
            terms=self.terms,
            rules=self.rules,
            event_rates=self.settings.event_rates(),
            traded=self.traded.copy(),
            full_kw=self.full_kw,
            forecast=state["forecasts"][:, : s.PRICES].copy(),
            past=self.history.past(self.day[member])[:, :, dynamics.COLUMNS],
            population=self.source.expected,
            weekend=int(state["weekend"]),
            present=None if offering else self._present(member),
            _action_for=self._offer_encoder(member) if offering else None,
        )

    def _present(self, member: int) -> s.Present:
        state, hour = self.state[member], int(self.clock[member]) - HOURS
        seen, arrived = self.vehicles.seen(member, hour)
        return s.Present.of(hour, state["markets"], state["records"], seen, self.gained_kwh[member, arrived])

    def future(self, member: int) -> Future:
        return Future(self.state["markets"][member].copy(), self.vehicles.member(member))

    def stored_kwh(self, member: int) -> Floats:
        """What each vehicle's battery holds now, or held when it left."""
        hours = max(self.clock[member] - HOURS, 0)
        return self.vehicles.stored_kwh(member, self.gained_kwh[member], hours, self.rules.efficiency)

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        offers = self.state["records"][member, : self.clock[member]]
        limited = np.isfinite(offers[:, s.LIMIT]) & (offers[:, s.ENERGY] != 0)
        return {
            "time": self.history.stamps(self.day[member])[: len(offers)],
            "energy_mw": (offers[:, s.ENERGY] / 1000).tolist(),
            "limit_price": np.where(limited, offers[:, s.LIMIT], np.array(None)).tolist(),
            "spin_mw": (offers[:, s.SPIN] / 1000).tolist(),
            "non_spin_mw": (offers[:, s.NON_SPIN] / 1000).tolist(),
        }

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.v2g.render import draw

        frame = Frame(self.day_of(member), self.source.start_hour, self.currency)
        draw(figure, frame, self.state[member], self.vehicles.member(member), self.settings.fleet)
