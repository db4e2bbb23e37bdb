"""Where a lot's cars come from: the traffic generator, or a log of sessions."""

import numpy as np

from evgym.arrays import Floats, Ints, Seeds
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

    def __init__(self, settings: LotSettings, logged: Population | None) -> None:
        self.lot = traffic.Lot(
            *(settings.stations, settings.station_kw, settings.battery_kwh, settings.efficiency),
            *(settings.min_soc, settings.max_soc),
            shares=by_stay(settings.contract_shares).cumsum(axis=1),
            departure_soc=by_stay(settings.departure_soc),
        )
        self.numbers, self._logged, self._vehicles = settings.traffic.numbers(), logged, settings.vehicles

    def scenarios(self, count: int, weekend: int, seed: int = 0) -> Floats:
        """[scenario, car, FIELD], from a stream of their own, so none is an episode's real traffic."""
        cars, members = np.empty((count, self._vehicles, traffic.FIELDS)), np.arange(count)
        seeds = np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)
        if self._logged is None:
            traffic.generate(cars, members, seeds, _SCENARIO, self.numbers, self.lot)
        else:
            stays = Vehicles.empty(count, self._vehicles, 0)
            self._logged.fill(stays, members, seeds, np.full(count, weekend), _STAYS)
            traffic.from_stays(cars, members, seeds, _SCENARIO, stays.fleet, self.lot)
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
        self.expected = Forecaster(settings, self._source.expected if self._source else None)

    def fill(self, cars: Floats, members: Ints, seeds: Seeds, weekend: Ints) -> None:
        """Draw the members' real days. `seeds` and `weekend` run parallel to `members`."""
        if self._source is None:
            traffic.generate(cars, members, seeds, _EPISODE, self.expected.numbers, self.expected.lot)
        else:
            stays = Vehicles.empty(len(members), cars.shape[1], 0)
            self._source.fill(stays, np.arange(len(members)), seeds, weekend)
            traffic.from_stays(cars, members, seeds, _EPISODE, stays.fleet, self.expected.lot)
