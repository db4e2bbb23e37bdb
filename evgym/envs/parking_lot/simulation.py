from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.envs.entries import names_of
from evgym.envs.parking_lot import actions, dynamics, observation
from evgym.envs.parking_lot import state as s
from evgym.envs.parking_lot.settings import RESERVE_COLUMNS, ParkingLotSettings
from evgym.envs.parking_lot.visitors import Visitors
from evgym.envs.plotting import Frame
from evgym.envs.simulation import Simulation
from evgym.fleet import stations as st
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ParkingLot(Simulation):
    """A lot that charges and discharges its visitors' cars against an aggregator's prices (Neyestani 2016).

    Action: an hour's charging of the charge-only cars and of the V2G cars, discharging, and reserve; with
    `control="vehicle"`, each station's power and then each station's reserve. Contracts are always met.
    Observation: the posted prices, forecasts of the coming ones, and what the parked cars can take and give.
    Reward: the hour's profit per station.
    End: terminated after 24 hours, when the last cars leave.
    """

    settings_class = ParkingLotSettings
    reactive = True
    ledger_names, metric_names, state_type = s.LEDGER, s.METRICS, s.STATE
    settings: ParkingLotSettings
    history: History

    def __init__(self, settings: ParkingLotSettings, size: int) -> None:
        super().__init__(settings, size)
        self._by_station, self.day_ahead = settings.control == "vehicle", settings.posting == "day_ahead"
        self._places = min(settings.stations, settings.vehicles)
        self.steps, self.reward_scale = HOURS, 1 / self._places
        self.observation_entries = observation.entries(settings)
        self.action_entries = actions.entries(settings)
        self.physical_entries = actions.physical_entries(settings)

        self.visitors = Visitors(settings)
        self.history = settings.history(RESERVE_COLUMNS, self.visitors.start_hour)
        self.hashes = settings.hashes()
        self.params = s.params(settings, self.history.traded["spin"])
        self.cars = np.zeros((size, settings.vehicles, t.FIELDS))
        self.stored_kwh = np.zeros((size, settings.vehicles))
        """What each battery holds now, or held when it left."""
        self._bays = np.zeros((size, st.ROWS, self._places))

    def _begin(self, members: Ints, day: str | None) -> None:
        history, settings, state, seeds = self.history, self.settings, self.state, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        state["weekend"][members] = weekend = history.weekend[days]
        self.visitors.fill(self.cars, members, seeds, weekend)
        self.stored_kwh[members] = self.cars[members, :, t.ARRIVAL_KWH]
        state["forecasts"][members] = dynamics.posted(history.forecast[days], settings)
        rows = history.starts[days, None] + np.arange(HOURS)
        state["markets"][members] = dynamics.posted(history.values[rows], settings)
        dynamics.open_days(
            members, self.seeds, settings.outage_rate, self.params, state, self.cars, self._bays
        )

    def _advance(self, members: Ints, actions: Floats) -> None:
        dynamics.step(
            members,
            actions,
            self._by_station,
            self.params,
            self.state,
            self.cars,
            self._bays,
            self.stored_kwh,
        )

    def _observe(self, out: Floats32) -> None:
        observation.observe(self.params, self.state, self.day_ahead, self.cars, self._bays, out)

    def _parked(self, member: int) -> tuple[Floats, Floats]:
        """Copies of the bays that are taken, and of their room."""
        state = self.state[member]
        return self._bays[member, :, : state["parked"]].copy(), state["room"].copy()

    def physical_bounds(self) -> tuple[Floats, Floats]:
        return actions.physical_bounds(self.settings)

    def from_physical(self, member: int, values: Floats) -> Floats:
        if self._by_station:
            return actions.encode_stations(1000 * values.reshape(2, -1), self.params[0]).clip(-1, 1)
        return actions.encode_totals(1000 * values, self.params[0], *self._parked(member))

    def known(self, member: int) -> s.Known:
        state, (bays, room), market = (
            self.state[member],
            self._parked(member),
            np.empty((HOURS, s.MARKET_SIZE)),
        )
        posted, parked = observation.hours_posted(state["clock"], self.day_ahead), bays[st.CAR].astype(int)
        observation.expect(state["markets"], state["forecasts"], posted, market)
        return s.Known(
            hour=int(state["clock"]),
            settings=self.settings,
            terms=self.params.copy()[0],
            posted=posted,
            market=market,
            forecast=self.history.forecast[state["day"]].copy(),
            past=self.history.past(state["day"]),
            weekend=int(state["weekend"]),
            cars=self.cars[member, parked],
            stored_kwh=self.stored_kwh[member, parked],
            traffic=self.visitors.expected,
            _bays=bays,
            _room=room,
        )

    def future(self, member: int) -> s.Future:
        return s.Future(self.state["markets"][member].copy(), self.cars[member].copy())

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        hours = self.clock[member]
        totals_mw = self.state["records"][member, :hours].T / 1000
        columns: dict[str, Sequence[Any]] = {"time": self.history.stamps(self.day[member])[:hours]}
        return columns | dict(zip(names_of(actions.TOTALS), totals_mw.tolist(), strict=True))

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.parking_lot.render import draw

        frame = Frame(self.day_of(member), self.visitors.start_hour, self.currency)
        draw(figure, frame, self.state[member], self.cars[member], self.stored_kwh[member], self._places)
