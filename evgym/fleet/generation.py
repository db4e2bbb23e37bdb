"""Vehicles drawn from a `Fleet`'s distributions."""

import math
from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, Ints, Seeds, hot_kernel
from evgym.errors import notice
from evgym.fleet import vehicles as v
from evgym.fleet.mobility import Fleet
from evgym.uncertainty.counter import bits, choice, normal, uniform

_SHORTEST_STAY_HOURS = 0.25
_DRAWS_PER_VEHICLE = 16


class Distributions(NamedTuple):
    """A `Fleet` as arrays, with times in hours since the episode's start."""

    model_shares: Floats  # Cumulative.
    models: Floats  # battery_kwh, max_kw
    habit_shares: Floats  # [weekend, habit], cumulative; the last stands for staying away.
    habits: Floats  # arrival, sd, departure, its sd shared with arrival, its own sd, log-kWh mean, sd
    trips: Floats  # hour, sd, log-kWh mean, sd
    efficiency: float
    min_soc: float
    target_soc: float
    max_soc: float
    unplanned: float


def lognormal(mean: float, sd: float) -> tuple[float, float]:
    """μ and σ of the lognormal with this mean and standard deviation."""
    if mean == 0:
        return -1000.0, 0.0
    variance = math.log1p((sd / mean) ** 2)
    return math.log(mean) - variance / 2, math.sqrt(variance)


def distributions(fleet: Fleet, start_hour: int) -> Distributions:
    def energy(km: float, sd_km: float) -> tuple[float, float]:
        return lognormal(km * fleet.kwh_per_km, sd_km * fleet.kwh_per_km)

    habits = []
    for habit in fleet.habits:
        stay = habit.departure_hour - habit.arrival_hour
        stay += 24 * (stay <= 0)
        # A typical stay belongs to the episode that holds its middle.
        arrival = (habit.arrival_hour + stay / 2 - start_hour) % 24 - stay / 2
        if max(-arrival, arrival + stay - 24) > max(stay / 10, 1):
            notice(
                f"With start_hour={start_hour}, the episode's edge cuts short the stay from "
                f"{habit.arrival_hour:g} h to {habit.departure_hour:g} h, and any trips outside it."
            )
        shared = habit.departure_sd_hours * habit.correlation
        own = habit.departure_sd_hours * math.sqrt(1 - habit.correlation**2)
        times = (arrival, habit.arrival_sd_hours, arrival + stay, shared, own)
        habits.append((*times, *energy(habit.distance_km, habit.distance_sd_km)))
    trips = [
        ((trip.hour - start_hour) % 24, trip.sd_hours, *energy(trip.distance_km, trip.distance_sd_km))
        for trip in fleet.trips
    ]
    model_shares = np.cumsum([model.share for model in fleet.models])
    habit_shares = np.cumsum([[h.weekday_share, h.weekend_share] for h in fleet.habits], axis=0).T
    return Distributions(
        model_shares / model_shares[-1],
        np.array([(model.battery_kwh, min(model.max_kw, fleet.charger_kw)) for model in fleet.models]),
        np.ascontiguousarray(np.column_stack([habit_shares, np.ones(2)])),
        np.array(habits, dtype=float),
        np.array(sorted(trips), dtype=float).reshape(-1, 4),
        *(fleet.efficiency, fleet.min_soc, fleet.target_soc, fleet.max_soc, fleet.unplanned_departures),
    )


@hot_kernel
def generate(
    fleets: Floats, trips: Floats, members: Ints, seeds: Seeds, purpose: int, weekend: Ints, d: Distributions
) -> None:
    """Fill the members' rows. `seeds` and `weekend` run parallel to `members`."""
    model_shares, models, habits = d.model_shares, d.models, d.habits
    for k in range(len(members)):
        fleet, key, habit_shares = fleets[members[k]], bits(seeds[k], purpose), d.habit_shares[weekend[k]]
        for i in range(fleet.shape[1]):
            draw = i * _DRAWS_PER_VEHICLE
            model, habit = choice(key, draw, model_shares), choice(key, draw + 1, habit_shares)
            battery, max_kw = models[model, 0], models[model, 1]
            arrival = departure = used = 0.0
            if habit < len(habits):
                early = normal(key, draw + 2)
                arrival = habits[habit, 0] + habits[habit, 1] * early
                arrival = min(max(arrival, 0.0), v.HOURS - _SHORTEST_STAY_HOURS)
                departure = habits[habit, 2] + habits[habit, 3] * early
                departure += habits[habit, 4] * normal(key, draw + 3)
                departure = min(max(departure, arrival + _SHORTEST_STAY_HOURS), v.HOURS)
                used = math.exp(habits[habit, 5] + habits[habit, 6] * normal(key, draw + 4))
                used = min(used, (d.target_soc - d.min_soc) * battery)
            leaves = departure
            if d.unplanned > 0 and uniform(key, draw + 5) < d.unplanned:
                leaves = min(np.ceil(arrival + (departure - arrival) * uniform(key, draw + 6)), departure)
            fleet[v.ARRIVAL, i], fleet[v.DEPARTURE, i], fleet[v.LEAVES, i] = arrival, departure, leaves
            fleet[v.MAX_KW, i], fleet[v.BATTERY_KWH, i] = max_kw, battery
            fleet[v.STORED_KWH, i] = d.target_soc * battery - used
            fleet[v.NEED_KWH, i] = min(used / d.efficiency, max_kw * (departure - arrival))
            fleet[v.ROOM_KWH, i] = (used + (d.max_soc - d.target_soc) * battery) / d.efficiency
        if len(d.trips):
            _add_trips(fleet, trips[members[k]], key, d)


@hot_kernel
def _add_trips(fleet: Floats, trips: Floats, key: np.uint64, d: Distributions) -> None:
    count = len(d.trips)
    for i in range(fleet.shape[1]):
        arrival, departure, max_kw = fleet[v.ARRIVAL, i], fleet[v.DEPARTURE, i], fleet[v.MAX_KW, i]
        # The trips fit the charge on arrival, so that no dispatch can strand a vehicle.
        most = max(fleet[v.STORED_KWH, i] - d.min_soc * fleet[v.BATTERY_KWH, i], 0.0) / count
        earliest, made, driven = np.ceil(arrival), 0, 0.0
        for k in range(count):
            draw = i * _DRAWS_PER_VEHICLE + 8 + 2 * k
            hour = max(np.floor(d.trips[k, 0] + d.trips[k, 1] * normal(key, draw)), earliest)
            energy = min(math.exp(d.trips[k, 2] + d.trips[k, 3] * normal(key, draw + 1)), most) / d.efficiency
            if hour + 1 > departure:
                hour, energy = -1.0, 0.0
            else:
                earliest, made, driven = hour + 1, made + 1, driven + energy
            trips[k, v.TRIP_HOUR, i], trips[k, v.TRIP_KWH, i] = hour, energy

        need = min(fleet[v.NEED_KWH, i] + driven, max_kw * (departure - arrival - made))
        room = fleet[v.ROOM_KWH, i]
        for k in range(made):
            # What a full battery cannot take before a trip must fit into the hours after it.
            need = min(need, room + max_kw * (departure - trips[k, v.TRIP_HOUR, i] - (made - k)))
            room += trips[k, v.TRIP_KWH, i]
        fleet[v.NEED_KWH, i], fleet[v.ROOM_KWH, i] = need, room
