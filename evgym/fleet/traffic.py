"""A parking lot's day: who comes, on what contract, and who finds a station.

`cars[car, FIELD]` holds whole hours since the episode began, and energy in the battery. The cars are in
order of arrival. One that is turned away departs as it arrives, from station −1.
"""

import math
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from evgym.arrays import Floats, Ints, Seeds, kernel
from evgym.fleet import vehicles as v
from evgym.fleet.contracts import FIX1, FIX2, FLEX2, ByStay
from evgym.fleet.mobility import Hour, Share
from evgym.fleet.vehicles import HOURS
from evgym.settings import Settings
from evgym.uncertainty.counter import bits, normal, uniform

ARRIVAL, DEPARTURE, CONTRACT, STATION, MAX_KW, BATTERY_KWH = range(6)
ARRIVAL_KWH = 6
TARGET_KWH = 7  # The least at departure. The station can always deliver it.
FULL_KWH = 8  # The most at departure: the target, on a fixed contract.
LEAST_KWH, MOST_KWH = 9, 10  # While it is parked.
SPARE_KWH = 11  # What a V2G contract leaves to the lot, and is paid for.
FIELDS = 12

_DRAWS_PER_CAR = 8
_SHORTEST = (1, 4, 9, 13)  # Stay of each class, in hours.

# [class of stay][contract]. Not an array: Numba would count its references at every car.
ByContract = tuple[tuple[float, ...], ...]


class Traffic(Settings):
    """Visits to a commercial centre. The paper gives their form, and the values are assumed."""

    arrival_median_hour: Annotated[float, Field(gt=0, lt=24)] = 10.5
    """Of the lognormal time of arrival, in hours since the episode's start."""
    arrival_sigma: Annotated[float, Field(ge=0, le=3)] = 0.3
    """The standard deviation of its logarithm."""
    late_hour: Hour = 10.0
    """From here on, `late_stays` applies."""
    early_stays: ByStay = (0.15, 0.35, 0.5)
    """The shares of stays of 1 to 3, 4 to 8, and 9 to 12 hours."""
    late_stays: ByStay = (0.55, 0.35, 0.1)
    arrival_soc: Share = 0.4
    """The mean of the normal state of charge on arrival."""
    arrival_soc_sd: NonNegativeFloat = 0.12

    @model_validator(mode="after")
    def _whole(self) -> Self:
        for name in ("early_stays", "late_stays"):
            if abs((total := sum(getattr(self, name))) - 1) > 1e-6:
                raise ValueError(f"the shares in {name} sum to {total:g}. They must sum to 1.")
        return self

    def numbers(self) -> Floats:
        """For `generate`."""
        arrival = math.log(self.arrival_median_hour), self.arrival_sigma, self.late_hour
        stays = *np.cumsum(self.early_stays), *np.cumsum(self.late_stays)
        return np.array([*arrival, self.arrival_soc, self.arrival_soc_sd, *stays])


class Lot(NamedTuple):
    stations: int
    station_kw: float
    battery_kwh: float
    efficiency: float
    min_soc: float
    max_soc: float
    shares: ByContract  # Cumulative.
    departure_soc: ByContract


@kernel
def generate(cars: Floats, members: Ints, seeds: Seeds, purpose: int, traffic: Floats, lot: Lot) -> None:
    """Fill the members' rows from `Traffic.numbers()`. `seeds` runs parallel to `members`."""
    log_median, sigma, late_hour, soc, soc_sd = traffic[0], traffic[1], traffic[2], traffic[3], traffic[4]
    arrivals = np.empty(HOURS, dtype=np.int64)
    for k in range(len(members)):
        key, day = bits(seeds[k], purpose), cars[members[k]]
        arrivals[:] = 0
        for i in range(len(day)):
            arrivals[
                int(min(math.exp(log_median + sigma * normal(key, i * _DRAWS_PER_CAR)), HOURS - 1.0))
            ] += 1
        first = 0
        for hour in range(HOURS):
            short, middle = (traffic[8], traffic[9]) if hour >= late_hour else (traffic[5], traffic[6])
            for i in range(first, first + arrivals[hour]):
                draw = i * _DRAWS_PER_CAR
                chance = uniform(key, draw + 1)
                kind = (chance >= short) + (chance >= middle)
                stay = _SHORTEST[kind] + int((_SHORTEST[kind + 1] - _SHORTEST[kind]) * uniform(key, draw + 2))
                stay = min(stay, HOURS - hour)
                state = min(max(soc + soc_sd * normal(key, draw + 3), lot.min_soc), lot.max_soc)
                contract, wanted_soc = _contract(stay, uniform(key, draw + 4), lot)
                battery = lot.battery_kwh
                stored, wanted = state * battery, wanted_soc * battery
                car = _car(hour, stay, contract, lot.station_kw, battery, stored, wanted, wanted_soc, lot)
                for field in range(FIELDS):
                    day[i, field] = car[field]
            first += arrivals[hour]
        _admit(day, lot.stations)


@kernel
def from_stays(cars: Floats, members: Ints, seeds: Seeds, purpose: int, fleets: Floats, lot: Lot) -> None:
    """Fill the members' rows from logged stays, rounded to whole hours. Each is owed its logged energy.

    `seeds` and `fleets` run parallel to `members`.
    """
    for k in range(len(members)):
        key, day, fleet = bits(seeds[k], purpose), cars[members[k]], fleets[k]
        for i, logged in enumerate(np.argsort(fleet[v.ARRIVAL])):
            hour = min(int(fleet[v.ARRIVAL, logged] + 0.5), HOURS - 1)
            stay = max(int(fleet[v.DEPARTURE, logged] + 0.5) - hour, 1)
            gain = lot.efficiency * fleet[v.NEED_KWH, logged]
            battery = max(fleet[v.BATTERY_KWH, logged], gain / (lot.max_soc - lot.min_soc))
            contract, wanted_soc = _contract(stay, uniform(key, i), lot)
            stored = max(min(wanted_soc, lot.max_soc) * battery - gain, lot.min_soc * battery)
            max_kw = min(fleet[v.MAX_KW, logged], lot.station_kw)
            car = _car(hour, stay, contract, max_kw, battery, stored, stored + gain, wanted_soc, lot)
            for field in range(FIELDS):
                day[i, field] = car[field]
        _admit(day, lot.stations)


@kernel
def _contract(stay: int, chance: float, lot: Lot) -> tuple[int, float]:
    """The owner's contract, and the state of charge that it asks for."""
    kind = (stay >= _SHORTEST[1]) + (stay >= _SHORTEST[2])
    shares = lot.shares[kind]
    contract = (chance >= shares[0]) + (chance >= shares[1]) + (chance >= shares[2])
    return contract, lot.departure_soc[kind][contract]


@kernel
def _car(
    hour: int,
    stay: int,
    contract: int,
    max_kw: float,
    battery: float,
    stored: float,
    wanted_kwh: float,
    wanted_soc: float,
    lot: Lot,
) -> tuple[float, ...]:
    """A row. Only flex2 may leave with less than it came with, and nobody is promised the impossible."""
    least, most = lot.min_soc * battery, lot.max_soc * battery
    reach = stored + lot.efficiency * max_kw * stay
    target = max(min(wanted_kwh, most, reach), least if contract == FLEX2 else stored)
    full = target if (contract == FIX1) | (contract == FIX2) else most
    least, most = least if contract >= FIX2 else stored, target if contract == FIX1 else most
    spare = (1 - wanted_soc) * battery if contract >= FIX2 else 0.0
    arrival, kind = float(hour), float(contract)
    return arrival, arrival + stay, kind, -1.0, max_kw, battery, stored, target, full, least, most, spare


@kernel
def _admit(cars: Floats, stations: int) -> None:
    """Hand out the stations, first come first served."""
    free_from = np.zeros(min(stations, len(cars)))
    station, now = 0, -1.0
    for i in range(len(cars)):
        if cars[i, ARRIVAL] > now:
            station, now = 0, cars[i, ARRIVAL]
        while station < len(free_from) and free_from[station] > now:
            station += 1
        if station < len(free_from):
            cars[i, STATION], free_from[station] = station, cars[i, DEPARTURE]
        else:
            cars[i, DEPARTURE] = now
