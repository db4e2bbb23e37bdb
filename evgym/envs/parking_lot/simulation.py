from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, Seeds, hot_kernel, kernel
from evgym.envs.parking_lot import outlook
from evgym.envs.parking_lot import settlement as m
from evgym.envs.parking_lot.knowledge import Future, Known
from evgym.envs.parking_lot.settings import RESERVE_COLUMNS, ParkingLotSettings
from evgym.envs.parking_lot.visitors import Visitors
from evgym.envs.simulation import Simulation
from evgym.fleet import stations as s
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty.counter import bits, stream, uniform
from evgym.uncertainty.history import History

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTAGES = stream("lot outages")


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
    ledger_names = m.LEDGER
    metric_names = m.METRICS
    settings: ParkingLotSettings
    history: History

    def __init__(self, settings: ParkingLotSettings, size: int) -> None:
        super().__init__(settings, size)
        self._by_station = settings.control == "vehicle"
        self.steps, self.reward_scale = HOURS, 1 / min(settings.stations, settings.vehicles)
        self.action_size = 2 * settings.stations if self._by_station else s.FLEET_ACTIONS
        self.observation_size = (
            outlook.FLEET_SIZE + outlook.STATION_SIZE * settings.stations * self._by_station
        )

        self.visitors = Visitors(settings)
        self.history = settings.history(RESERVE_COLUMNS, self.visitors.start_hour)
        self.hashes = settings.hashes()
        self.terms = m.terms(settings)

        self.day: Ints = np.zeros(size, dtype=np.int64)
        self.weekend: Ints = np.zeros(size, dtype=np.int64)
        self.markets = np.zeros((size, HOURS, m.MARKET_SIZE))
        self.forecasts = np.zeros_like(self.markets)
        self.cars = np.zeros((size, settings.vehicles, t.FIELDS))
        self.stored_kwh = np.zeros((size, settings.vehicles))
        """What each battery holds now, or held when it left."""
        self.records = np.zeros((size, HOURS, m.RECORD_SIZE))
        self.actions = np.zeros((size, self.action_size))
        """Of the last step."""
        self._bays = np.zeros((size, s.ROWS, min(settings.stations, settings.vehicles)))
        self._rooms = np.zeros((size, s.TIERS, HOURS))
        self._counts: Ints = np.zeros(size, dtype=np.int64)
        # Each member's next car to come, and how many of those that have just come were turned away.
        self._gates: Ints = np.zeros((size, 2), dtype=np.int64)

    def _begin(self, members: Ints, day: str | None) -> None:
        history, seeds = self.history, self.seeds[members]
        self.day[members] = days = history.choose(seeds, day)
        self.weekend[members] = weekend = history.weekend[days]
        self.visitors.fill(self.cars, members, seeds, weekend)
        self.stored_kwh[members] = self.cars[members, :, t.ARRIVAL_KWH]
        self.forecasts[members] = m.posted(history.forecast[days], self.settings)
        rows = history.starts[days, None] + np.arange(HOURS)
        self.markets[members] = m.posted(history.values[rows], self.settings)
        _open_days(members, seeds, self.settings.outage_rate, self.markets, self.terms, *self._lots())

    def _advance(self, members: Ints, actions: Floats) -> None:
        self.actions = actions
        play_hour(
            *(members, self.clock, actions, self._by_station, self.history.traded["spin"], self.markets),
            self.terms,
            *self._lots(),
            *(self.stored_kwh, self.records, self.ledger, self.metrics),
        )

    def _lots(self) -> tuple[Floats, Floats, Ints, Floats, Ints]:
        return self.cars, self._bays, self._counts, self._rooms, self._gates

    def _observe(self, out: Floats32) -> None:
        outlook.observe(
            *(self.clock, self.weekend, self.cars, self._bays, self._counts, self._rooms, self.markets),
            *(self.forecasts, self.settings.posting == "day_ahead", self.terms, out),
        )

    def known(self, member: int) -> Known:
        hour, bays = int(self.clock[member]), self._bays[member, :, : self._counts[member]].copy()
        posted = outlook.hours_posted(hour, self.settings.posting == "day_ahead")
        market = np.empty_like(self.markets[member])
        outlook.expect(self.markets[member], self.forecasts[member], posted, market)
        return Known(
            hour=hour,
            settings=self.settings,
            traded=self.history.traded["spin"],
            posted=posted,
            market=market,
            forecast=self.history.forecast[self.day[member]].copy(),
            past=self.history.past(self.day[member]),
            traffic=self.visitors.expected,
            weekend=int(self.weekend[member]),
            cars=self.cars[member, bays[s.CAR].astype(int)],
            bays=bays,
            room=self._rooms[member].copy(),
        )

    def future(self, member: int) -> Future:
        return Future(self.markets[member].copy(), self.cars[member].copy())

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        hours = self.clock[member]
        names = ("g2v_charge_mw", "v2g_charge_mw", "discharge_mw", "reserve_mw")
        columns: dict[str, Sequence[Any]] = {"time": self.history.stamps(self.day[member])[:hours]}
        return columns | dict(zip(names, (self.records[member, :hours].T / 1000).tolist(), strict=True))

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.parking_lot.picture import draw

        draw(self, member, figure)


@hot_kernel
def _open_hour(
    cars: Floats, hour: int, terms: Floats, bays: Floats, count: int, room: Floats, gate: Ints
) -> int:
    """Let the hour's cars in. Returns how many are parked now."""
    coming, parked = s.park(cars, gate[0], hour, bays, count)
    gate[0], gate[1] = coming, (coming - gate[0]) - (parked - count)
    s.survey(bays, parked, terms[m.EFFICIENCY], room)
    return parked


@kernel
def _open_days(
    members: Ints,
    seeds: Seeds,
    outage_rate: float,
    markets: Floats,
    terms: Floats,
    cars: Floats,
    bays: Floats,
    counts: Ints,
    rooms: Floats,
    gates: Ints,
) -> None:
    for k, member in enumerate(members):
        key, market = bits(seeds[k], _OUTAGES), markets[member]
        for hour in range(HOURS):
            market[hour, m.DELIVERED] = market[hour, m.CALLED] * (uniform(key, hour) >= outage_rate)
        gates[member, 0] = 0
        counts[member] = _open_hour(cars[member], 0, terms, bays[member], 0, rooms[member], gates[member])


@hot_kernel
def play_hour(
    members: Ints,
    clock: Ints,
    actions: Floats,
    by_station: bool,
    traded: bool,
    markets: Floats,
    terms: Floats,
    all_cars: Floats,
    all_bays: Floats,
    counts: Ints,
    rooms: Floats,
    gates: Ints,
    stored: Floats,
    records: Floats,
    ledger: Floats,
    metrics: Floats,
) -> None:
    for member in members:
        hour, cars, bays, count = clock[member], all_cars[member], all_bays[member], counts[member]
        if by_station:
            s.by_station(actions[member], bays, count, terms[m.EFFICIENCY], terms[m.STATION_KW])
        else:
            s.share_out(actions[member], bays, count, terms[m.EFFICIENCY], rooms[member])
        if not traded:
            bays[s.RESERVE_KW, :count] = 0.0
        market, record = markets[member, hour], records[member, hour]
        m.settle(cars, bays, count, market, terms, record, ledger[member])
        metrics[member, 0], metrics[member, 1] = record[m.G2V_IN] + record[m.V2G_IN], record[m.OUT]
        metrics[member, 2], metrics[member, 3] = record[m.RESERVE] * market[m.DELIVERED], gates[member, 1]

        count = s.release(bays, count, stored[member])
        counts[member] = _open_hour(cars, hour + 1, terms, bays, count, rooms[member], gates[member])
