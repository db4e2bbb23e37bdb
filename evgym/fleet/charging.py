"""What charge-only vehicles may and must take in an hour. The simulator and the optimisers both read it here.

With `charged` a vehicle's metered energy so far, its draw in the hour lies between

    hi = min(cap, ceiling − charged)        lo = min(hi, max(0, floor − charged))
"""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.fleet import vehicles as v
from evgym.fleet.dispatch import laxity, least_laxity_first
from evgym.fleet.vehicles import Vehicles

# Rows of a kernel's scratch array, [row, vehicle].
LO, HI, LAXITY = range(3)
SCRATCH_ROWS = 3
_ROUNDING = 1e-9


class Envelope(NamedTuple):
    """[..., hour, vehicle], in metered kWh."""

    cap: Floats
    """The charger's power times the share of the hour that the vehicle is plugged in."""
    floor: Floats
    """What it must hold by the hour's end to reach its target at full power. Negative means slack."""
    ceiling: Floats
    """The most that it can hold by the hour's end."""


@hot_kernel
def bounds(fleet: Floats, i: int, hour: int) -> tuple[float, float, float]:
    """Vehicle i's cap, floor and ceiling, if it never drove off."""
    arrival, max_kw, end = fleet[v.ARRIVAL, i], fleet[v.MAX_KW, i], hour + 1.0
    cap = max_kw * max(min(fleet[v.LEAVES, i], end) - max(arrival, end - 1), 0.0)
    floor = fleet[v.NEED_KWH, i] - max_kw * max(fleet[v.DEPARTURE, i] - max(arrival, end), 0.0)
    return cap, floor, fleet[v.ROOM_KWH, i]


@hot_kernel
def bounds_with_trips(fleet: Floats, trips: Floats, i: int, hour: int) -> tuple[float, float, float]:
    cap, floor, ceiling = bounds(fleet, i, hour)
    for k in range(trips.shape[0]):
        if trips[k, v.TRIP_HOUR, i] == hour:
            cap = 0.0
        elif trips[k, v.TRIP_HOUR, i] > hour:
            floor, ceiling = floor + fleet[v.MAX_KW, i], ceiling - trips[k, v.TRIP_KWH, i]
    return cap, floor, ceiling


@hot_kernel
def _between(envelope: tuple[float, float, float], charged: float, protect: bool) -> tuple[float, float]:
    cap, floor, ceiling = envelope
    hi = max(min(cap, ceiling - charged), 0.0)
    return (min(max(floor - charged, 0.0), hi) if protect else 0.0), hi


@hot_kernel
def limits(
    fleet: Floats, trips: Floats, charged: Floats, hour: int, protect: bool, scratch: Floats
) -> tuple[float, float]:
    """Fill the scratch rows LO and HI for the hour, and return their sums. Without `protect`, lo is 0."""
    total_lo = total_hi = 0.0
    # Two loops, as one that looks at trips is not vectorised.
    if len(trips) == 0:
        for i in range(len(charged)):
            lo, hi = _between(bounds(fleet, i, hour), charged[i], protect)
            scratch[LO, i], scratch[HI, i], total_lo, total_hi = lo, hi, total_lo + lo, total_hi + hi
    else:
        for i in range(len(charged)):
            lo, hi = _between(bounds_with_trips(fleet, trips, i, hour), charged[i], protect)
            scratch[LO, i], scratch[HI, i], total_lo, total_hi = lo, hi, total_lo + lo, total_hi + hi
    return total_lo, total_hi


@hot_kernel
def dispatch(fleet: Floats, hour: int, extra: float, scratch: Floats, charged: Floats) -> None:
    """After `limits`: charge each vehicle its `lo`, and share out `extra` least laxity first."""
    for i in range(len(charged)):
        hours_left = max(fleet[v.DEPARTURE, i] - hour, 0.0)
        scratch[LAXITY, i] = laxity(hours_left, (fleet[v.NEED_KWH, i] - charged[i]) / fleet[v.MAX_KW, i])
    least_laxity_first(scratch[LO], scratch[HI], scratch[LAXITY], fleet[v.MAX_KW], extra, charged)


@hot_kernel
def unmet(fleet: Floats, charged: Floats) -> float:
    """At the day's end: the energy that vehicles left short of their targets."""
    short = 0.0
    for i in range(len(charged)):
        missing = fleet[v.NEED_KWH, i] - charged[i]
        short += missing if missing > _ROUNDING else 0.0
    return short


@hot_kernel
def owed(fleet: Floats, trips: Floats, charged: Floats, hour: int) -> float:
    """The unmet energy that is the aggregator's fault, of vehicles that leave in this hour.

    An owner who leaves early is owed only what could not have been made up by the time that they gave.
    """
    total = 0.0
    for i in range(len(charged)):
        if hour < fleet[v.LEAVES, i] <= hour + 1:
            late = bounds_with_trips(fleet, trips, i, hour)[1] - charged[i]
            total += late if late > _ROUNDING else 0.0
    return total


def envelope(vehicles: Vehicles) -> Envelope:
    """[member, hour, vehicle] for whole days."""
    members, _, count = vehicles.fleet.shape
    out = np.empty((3, members, v.HOURS, count))
    _envelopes(*vehicles, out)
    return Envelope(*out)


@hot_kernel
def _envelopes(fleets: Floats, trips: Floats, out: Floats) -> None:
    for member in range(len(fleets)):
        for hour in range(v.HOURS):
            for i in range(fleets.shape[2]):
                found = bounds_with_trips(fleets[member], trips[member], i, hour)
                out[0, member, hour, i], out[1, member, hour, i], out[2, member, hour, i] = found
