"""What a day's owners would buy and sell, whichever retailer they deal with.

An owner sells on arrival, and then charges at full power: what was driven, and what was sold with its losses.
"""

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel
from evgym.envs.retail.settings import RetailSettings
from evgym.envs.retail.state import CHARGE, DISCHARGE
from evgym.fleet import charging
from evgym.fleet import vehicles as v
from evgym.fleet.source import Population
from evgym.fleet.vehicles import HOURS, Vehicles

_MOST_SAMPLED_VEHICLES = 10_000


def fill(loads: Floats, vehicles: Vehicles, members: Ints, settings: RetailSettings) -> None:
    """Write the members' `loads[member, hour of the day]`. This uses up their vehicles."""
    limits = settings.discharge_kwh, settings.fleet.efficiency, settings.fleet.min_soc
    scratch = np.empty((charging.SCRATCH_ROWS + 2, vehicles.fleet.shape[2]))
    _fill(loads, *vehicles, members, *limits, scratch)


def sample(population: Population, settings: RetailSettings, count: int, weekend: int, seed: int) -> Floats:
    """[count, hour, load] of possible days. A very large fleet is scaled up from a smaller one."""
    return _sample(population, settings, count, min(settings.vehicles, _MOST_SAMPLED_VEHICLES), weekend, seed)


def expected(population: Population, settings: RetailSettings) -> Floats:
    """[weekend, hour, load]"""
    return np.concatenate([_sample(population, settings, 1, _MOST_SAMPLED_VEHICLES, w, 0) for w in (0, 1)])


def _sample(
    population: Population, settings: RetailSettings, count: int, vehicles: int, weekend: int, seed: int
) -> Floats:
    loads = np.empty((count, HOURS, 2))
    fill(loads, population.scenarios(count, vehicles, weekend, seed), np.arange(count), settings)
    return loads * (settings.vehicles / vehicles)


@hot_kernel
def _fill(
    loads: Floats,
    fleets: Floats,
    trips: Floats,
    members: Ints,
    most_kwh: float,
    efficiency: float,
    min_soc: float,
    scratch: Floats,
) -> None:
    count = fleets.shape[2]
    charged, came = scratch[-1], scratch[-2]
    for m in members:
        fleet, away, first_in, last_in = fleets[m], trips[m], float(HOURS), 0.0
        for i in range(count):
            came[i], charged[i] = fleet[v.ARRIVAL, i], 0.0
            spare = efficiency * (fleet[v.STORED_KWH, i] - min_soc * fleet[v.BATTERY_KWH, i])
            # The sale and its refill fit before the first trip, and leave the time for the day's own need.
            until, plugged = fleet[v.LEAVES, i], fleet[v.LEAVES, i] - came[i]
            for k in range(len(away)):
                if away[k, v.TRIP_HOUR, i] >= 0:
                    until, plugged = min(until, away[k, v.TRIP_HOUR, i]), plugged - 1
            max_kw = fleet[v.MAX_KW, i]
            idle_kwh = min(max_kw * (until - came[i]), max_kw * plugged - fleet[v.NEED_KWH, i])
            sold = max(min(most_kwh, spare, idle_kwh / (1 + 1 / efficiency**2)), 0.0)
            fleet[v.ARRIVAL, i] += sold / max_kw
            fleet[v.ROOM_KWH, i] += sold / efficiency**2
            first_in, last_in = min(first_in, came[i]), max(last_in, fleet[v.ARRIVAL, i])
        bought = 0.0
        for hour in range(HOURS):
            # Most of a day has no load: before the first vehicle, and once the last one is full.
            if hour + 1 <= first_in or (hour > last_in + 1 and bought == 0 and len(away) == 0):
                loads[m, hour, CHARGE] = loads[m, hour, DISCHARGE] = 0.0
                continue
            # Numba would compile the callee once more for a literal False.
            _, bought = charging.limits(fleet, away, charged, hour, bool(0), scratch)
            offered = 0.0
            for i in range(count):
                charged[i] += scratch[charging.HI, i]
                selling = min(fleet[v.ARRIVAL, i], hour + 1.0) - max(came[i], float(hour))
                offered += fleet[v.MAX_KW, i] * max(selling, 0.0)
            loads[m, hour, CHARGE], loads[m, hour, DISCHARGE] = bought, offered
