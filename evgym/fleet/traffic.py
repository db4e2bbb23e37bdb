"""A parking lot's day: who comes, on what contract, and who finds a station.

`cars[car, FIELD]` holds whole hours since the episode began, and energy in the battery. The cars are in
order of arrival. One that is turned away departs as it arrives, from station −1.
"""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, model_validator

from evgym.arrays import Floats, Ints, Seeds, hot_kernel, kernel
from evgym.fleet import vehicles as v
from evgym.fleet.contracts import FIX2, FLEX1, FLEX2, NAMES, STAY_CLASSES, ByStay
from evgym.fleet.mobility import Hour
from evgym.fleet.vehicles import HOURS
from evgym.settings import Settings, Share
from evgym.uncertainty.counter import bits, normal, uniform

ARRIVAL, DEPARTURE, CONTRACT, STATION, MAX_KW, BATTERY_KWH = range(6)
ARRIVAL_KWH = 6
TARGET_KWH = 7  # The least at departure. The station can always deliver it.
FULL_KWH = 8  # The most at departure: the target, on a fixed contract.
LEAST_KWH, MOST_KWH = 9, 10  # While it is parked.
SPARE_KWH = 11  # What a V2G contract leaves to the lot, and is paid for.
FIELDS = 12

_DRAWS_PER_CAR = 8
_SHORTEST = np.array([1, 4, 9, 13])  # Stay of each class, in hours.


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


LOT = np.dtype(
    [
        ("stations", np.int64),
        *((name, float) for name in ("station_kw", "battery_kwh", "efficiency", "min_soc", "max_soc")),
        *((name, float, np.shape(default)) for name, default in Traffic()),
        *((name, float, (len(STAY_CLASSES), len(NAMES))) for name in ("cumulative_shares", "departure_soc")),
    ]
)
"""A lot and its `Traffic`. The kernels take an array of one such record."""


@kernel
def generate(cars: Floats, members: Ints, seeds: Seeds, purpose: int, lots: Any) -> None:
    """Fill the members' rows. `seeds` runs parallel to `members`."""
    lot, arrivals = lots[0], np.empty(HOURS, dtype=np.int64)
    for k in range(len(members)):
        _draw_day(cars[members[k]], bits(seeds[k], purpose), lot, arrivals)
        _admit(cars[members[k]], lot.stations)


@hot_kernel
def _draw_day(cars: Floats, key: np.uint64, lot: Any, arrivals: Ints) -> None:
    log_median, sigma, soc, soc_sd = (
        math.log(lot.arrival_median_hour),
        lot.arrival_sigma,
        lot.arrival_soc,
        lot.arrival_soc_sd,
    )
    for hour in range(HOURS):
        arrivals[hour] = 0
    for i in range(len(cars)):
        arrivals[int(min(math.exp(log_median + sigma * normal(key, i * _DRAWS_PER_CAR)), HOURS - 1.0))] += 1
    first, battery = 0, lot.battery_kwh
    for hour in range(HOURS):
        short, middle, _ = lot.late_stays if hour >= lot.late_hour else lot.early_stays
        for i in range(first, first + arrivals[hour]):
            draw = i * _DRAWS_PER_CAR
            chance = uniform(key, draw + 1)
            kind = (chance >= short) + (chance >= short + middle)
            stay = _SHORTEST[kind] + int((_SHORTEST[kind + 1] - _SHORTEST[kind]) * uniform(key, draw + 2))
            cars[i, ARRIVAL], cars[i, DEPARTURE] = hour, min(hour + stay, HOURS)
            cars[i, MAX_KW], cars[i, BATTERY_KWH] = lot.station_kw, battery
            state = min(max(soc + soc_sd * normal(key, draw + 3), lot.min_soc), lot.max_soc)
            cars[i, ARRIVAL_KWH] = state * battery
            wanted_soc = _choose_contract(cars[i], uniform(key, draw + 4), lot)
            _bind(cars[i], wanted_soc * battery, wanted_soc, lot)
        first += arrivals[hour]


@kernel
def from_stays(cars: Floats, members: Ints, seeds: Seeds, purpose: int, fleets: Floats, lots: Any) -> None:
    """Fill the members' rows from logged stays, rounded to whole hours. Each is owed its logged energy.

    `seeds` and `fleets` run parallel to `members`.
    """
    lot = lots[0]
    for k in range(len(members)):
        key, day, fleet = bits(seeds[k], purpose), cars[members[k]], fleets[k]
        for i, logged in enumerate(np.argsort(fleet[v.ARRIVAL])):
            car, hour = day[i], min(int(fleet[v.ARRIVAL, logged] + 0.5), HOURS - 1)
            car[ARRIVAL], car[DEPARTURE] = hour, max(int(fleet[v.DEPARTURE, logged] + 0.5), hour + 1)
            gain = lot.efficiency * fleet[v.NEED_KWH, logged]
            battery = max(fleet[v.BATTERY_KWH, logged], gain / (lot.max_soc - lot.min_soc))
            car[MAX_KW], car[BATTERY_KWH] = min(fleet[v.MAX_KW, logged], lot.station_kw), battery
            wanted_soc = _choose_contract(car, uniform(key, i), lot)
            car[ARRIVAL_KWH] = max(min(wanted_soc, lot.max_soc) * battery - gain, lot.min_soc * battery)
            _bind(car, car[ARRIVAL_KWH] + gain, wanted_soc, lot)
        _admit(day, lot.stations)


@hot_kernel
def _choose_contract(car: Floats, chance: float, lot: Any) -> float:
    """Returns the state of charge that the contract asks for."""
    stay = car[DEPARTURE] - car[ARRIVAL]
    kind, contract = int(stay >= _SHORTEST[1]) + int(stay >= _SHORTEST[2]), 0
    for other in range(FLEX2):
        contract += chance >= lot.cumulative_shares[kind, other]
    car[CONTRACT] = contract
    return float(lot.departure_soc[kind, contract])


@hot_kernel
def _bind(car: Floats, wanted_kwh: float, wanted_soc: float, lot: Any) -> None:
    """Only flex2 may leave with less than it came with, and nobody is promised what the stay cannot give."""
    contract, battery, stored = car[CONTRACT], car[BATTERY_KWH], car[ARRIVAL_KWH]
    least, most = lot.min_soc * battery, lot.max_soc * battery
    reach = stored + lot.efficiency * car[MAX_KW] * (car[DEPARTURE] - car[ARRIVAL])
    # Products rather than branches, which would be mispredicted for every other car.
    v2g, flexible = 1.0 * (contract >= FIX2), 1.0 * ((contract == FLEX1) | (contract == FLEX2))
    car[TARGET_KWH] = target = max(min(wanted_kwh, most, reach), least, (1 - v2g * flexible) * stored)
    car[FULL_KWH] = max(target, flexible * most)
    car[LEAST_KWH], car[MOST_KWH] = max(least, (1 - v2g) * stored), max(car[FULL_KWH], v2g * most)
    car[SPARE_KWH] = v2g * (1 - wanted_soc) * battery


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
            cars[i, STATION], cars[i, DEPARTURE] = -1, now
