"""Where a lot's cars come from: the traffic generator, or a log of sessions."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, Seeds
from evgym.envs.entries import record
from evgym.envs.parking_lot.settings import LotSettings
from evgym.fleet import traffic
from evgym.fleet.contracts import by_stay
from evgym.fleet.mobility import Fleet
from evgym.fleet.source import FleetSource, Population
from evgym.fleet.vehicles import Vehicles
from evgym.uncertainty.counter import stream

_EPISODE, _SCENARIO, _STAYS = stream("lot"), stream("lot scenario"), stream("lot scenario stays")


class Forecaster:
    """Possible days of traffic. Of a log, it holds the training sessions alone."""

    def __init__(self, lot: Any, vehicles: int, logged: Population | None) -> None:
        self._lot, self._vehicles, self._logged = lot, vehicles, logged

    def scenarios(self, count: int, weekend: int, seed: int = 0) -> Floats:
        """[scenario, car, FIELD], from a stream of their own, so none is an episode's real traffic."""
        cars, members = np.empty((count, self._vehicles, traffic.FIELDS)), np.arange(count)
        seeds = np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)
        if self._logged is None:
            traffic.generate(cars, members, seeds, _SCENARIO, self._lot)
        else:
            stays = Vehicles.empty(count, self._vehicles, 0)
            self._logged.fill(stays, members, seeds, np.full(count, weekend), _STAYS)
            traffic.from_stays(cars, members, seeds, _SCENARIO, stays.fleet, self._lot)
        return cars


class Visitors:
    def __init__(self, settings: LotSettings) -> None:
        self._source: FleetSource | None = None
        self.start_hour = settings.start_hour or 0
        if (log := settings.session_table()) is not None:
            model = {"share": 1, "battery_kwh": settings.battery_kwh, "max_kw": settings.station_kw}
            like = {"models": [model], "charger_kw": settings.station_kw, "efficiency": settings.efficiency}
            split = settings.split, settings.split_dates
            self._source = FleetSource(Fleet.parse(like), log, *split, settings.start_hour)
            self.start_hour = self._source.start_hour
        shares, departure_soc = (
            by_stay(settings.contract_shares).cumsum(axis=1),
            by_stay(settings.departure_soc),
        )
        self._lot = record(
            traffic.LOT,
            settings,
            **dict(settings.traffic),
            cumulative_shares=shares,
            departure_soc=departure_soc,
        )
        self.expected = Forecaster(
            self._lot, settings.vehicles, self._source.expected if self._source else None
        )

    def fill(self, cars: Floats, members: Ints, seeds: Seeds, weekend: Ints) -> None:
        """Draw the members' real days. `seeds` and `weekend` run parallel to `members`."""
        if self._source is None:
            traffic.generate(cars, members, seeds, _EPISODE, self._lot)
        else:
            stays = Vehicles.empty(len(members), cars.shape[1], 0)
            self._source.fill(stays, np.arange(len(members)), seeds, weekend)
            traffic.from_stays(cars, members, seeds, _EPISODE, stays.fleet, self._lot)
