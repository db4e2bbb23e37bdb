from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.data.tables import DEPLOYED
from evgym.envs.entries import record
from evgym.envs.plotting import Frame
from evgym.envs.regulation import actions, dynamics, observation
from evgym.envs.regulation import state as s
from evgym.envs.regulation.settings import RegulationSettings
from evgym.envs.simulation import Simulation
from evgym.fleet import charging, model
from evgym.fleet.future import Future
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRODUCTS = ("reg_up", "reg_down", "spin")
_SAMPLE = 2000


class Regulation(Simulation):
    """A fleet that only charges, and sells the freedom to charge more or less (Lotfi 2024).

    Action: an hour's preferred operating point (POP), regulation up, regulation down and spinning reserve;
    with `control="vehicle"`, also each vehicle's wish between its least and its most.
    Observation: forecasts, and the state that the agent's own bids lead to in a shadow fleet. With
    `gate="hour_ahead"`, also the real fleet and the last hour's prices.
    Reward: the hour's profit per vehicle.
    End: terminated after 24 hours.
    """

    settings_class = RegulationSettings
    ledger_names, metric_names, state_type = s.LEDGER, s.METRICS, s.STATE
    settings: RegulationSettings
    history: History

    def __init__(self, settings: RegulationSettings, size: int) -> None:
        super().__init__(settings, size)
        count = settings.vehicles
        self.steps, self.reward_scale = HOURS, 1 / count
        self.reactive = settings.gate == "hour_ahead"
        self.in_advance = not self.reactive
        self.observation_entries, self.action_entries = (
            observation.entries(settings),
            actions.entries(settings),
        )
        self.physical_entries = actions.physical_entries(settings)

        self.source = settings.fleet_source()
        self.history = settings.history(_PRODUCTS + DEPLOYED, self.source.start_hour)
        self.hashes = settings.hashes()
        expected, traded = self.source.expected, [self.history.traded[name] for name in _PRODUCTS]
        self.params = record(
            s.PARAMS, settings, max_kw=expected.max_kw, protect=settings.protect_departures, traded=traded
        )
        self.full_kw = expected.max_kw * count
        self.vehicles = Vehicles.empty(size, count, expected.trips)
        self.charged_kwh = np.zeros((size, count))
        self._scratch = np.zeros((charging.SCRATCH_ROWS, count))

        (fleets, self._shadow_trips), plugged_kw = model.model_fleets(expected)
        self.shadows = np.zeros(len(fleets), s.SHADOW)
        self.shadows["fleet"], self.shadows["plugged"] = fleets, plugged_kw / expected.max_kw

    def _begin(self, members: Ints, day: str | None) -> None:
        history, seeds = self.history, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        self.state["weekend"][members] = weekend = history.weekend[days]
        self.source.fill(self.vehicles, members, seeds, weekend)
        self.charged_kwh[members] = self.state["shadow_kwh"][members] = 0.0
        prices = history.starts, history.values, history.forecast
        observation.open_days(members, self.params, self.state, self.shadows, *prices, np.empty((3, HOURS)))

    def _advance(self, members: Ints, actions: Floats) -> None:
        fleets = *self.vehicles, self.charged_kwh, self._scratch, self.shadows, self._shadow_trips
        dynamics.step(members, actions, self.params, self.state, *fleets)

    def _observe(self, out: Floats32) -> None:
        observation.observe_forecasts(self.params, self.state, self.shadows, self._shadow_trips, out)
        if self.reactive:
            observation.observe_present(
                self.params, self.state, *self.vehicles, self.charged_kwh, self._scratch, out
            )

    def physical_bounds(self) -> tuple[Floats, Floats]:
        return actions.physical_bounds(self.full_kw / 1000, self.action_size)

    def from_physical(self, member: int, values: Floats) -> Floats:
        return np.append(actions.encode(values[: s.BID_SIZE], self.full_kw / 1000), values[s.BID_SIZE :])

    def known(self, member: int) -> s.Known:
        state, day = self.state[member], self.day[member]
        return s.Known(
            hour=int(state["clock"]),
            settings=self.settings,
            terms=self.params.copy()[0],
            traded=self.params["traded"][0].astype(bool),
            full_kw=self.full_kw,
            forecast=state["forecasts"].copy(),
            past=self.history.past(day),
            whole_past=self.history.whole_past(day),
            population=self.source.expected,
            plugged=self.shadows["plugged"][state["weekend"]].copy(),
            weekend=int(state["weekend"]),
            clock=self.history.clock(day),
            present=self._present(member) if self.reactive else None,
        )

    def _present(self, member: int) -> s.Present:
        hour = self.clock[member]
        seen, arrived = self.vehicles.seen(member, hour)
        return s.Present(seen, self.charged_kwh[member, arrived], self.state["markets"][member, :hour].copy())

    def future(self, member: int) -> Future:
        return Future(self.state["markets"][member].copy(), self.vehicles.member(member))

    def stored_kwh(self, member: int) -> Floats:
        """What each vehicle's battery holds now, or held when it left."""
        hours, efficiency = self.clock[member], self.settings.fleet.efficiency
        return self.vehicles.stored_kwh(member, self.charged_kwh[member], hours, efficiency)

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        """The capacity is as offered. The POP is the one that the bid comes to: a bid may ask for none, or for
        all that there is. A day ahead, that is in the average fleet under the forecast calls."""
        hours = self.clock[member]
        state = self.state[member]
        records = state["records"][:hours]
        bids_mw, pop_kw = records[:, : s.BID_SIZE].T / 1000, records[:, s.APPLIED_POP]
        if self.in_advance:
            sample = self.source.expected.scenarios(1, _SAMPLE, int(state["weekend"]))
            scale = self.settings.vehicles / _SAMPLE
            played = dynamics.replay(
                records[:, : s.BID_SIZE] / scale, sample, state["forecasts"][None], self.params[0]
            )
            pop_kw = scale * played.records[0, :, s.APPLIED_POP]
        bids_mw[s.POP] = np.maximum(pop_kw / 1000, bids_mw[s.UP] + bids_mw[s.SPIN])
        names = [entry.name for entry in self.physical_entries[: s.BID_SIZE]]
        columns: dict[str, Sequence[Any]] = {"time": self.history.stamps(self.day[member])[:hours]}
        return columns | dict(zip(names, bids_mw.tolist(), strict=True))

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.regulation.render import draw

        frame = Frame(self.day_of(member), self.source.start_hour, self.currency)
        draw(figure, frame, self.state[member], self.vehicles.member(member), self.settings.fleet)
