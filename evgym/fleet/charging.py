"""What charge-only vehicles may and must take in an hour. The simulator and the optimisers both read it here.

With `charged` a vehicle's metered energy so far, its draw in the hour lies between

    hi = min(cap, ceiling − charged)        lo = min(hi, max(0, floor − charged))
"""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, simd_kernel
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import Vehicles

# Rows of a kernel's scratch array, [row, vehicle].
CAP, FLOOR, CEILING, LO, HI, URGENCY = range(6)
SCRATCH_ROWS = 6


class Envelope(NamedTuple):
    """[..., hour, vehicle], in metered kWh."""

    cap: Floats
    """The charger's power times the share of the hour that the vehicle is plugged in."""
    floor: Floats
    """What it must hold by the hour's end to reach its target at full power. Negative means slack."""
    ceiling: Floats
    """The most that it can hold by the hour's end."""


@simd_kernel
def envelope_at(fleet: Floats, trips: Floats, hour: int, out: Floats) -> None:
    """Fill the rows CAP, FLOOR and CEILING."""
    begin, end = float(hour), hour + 1.0
    for i in range(fleet.shape[1]):
        arrival, max_kw = fleet[v.ARRIVAL, i], fleet[v.MAX_KW, i]
        out[CAP, i] = max_kw * max(min(fleet[v.LEAVES, i], end) - max(arrival, begin), 0.0)
        out[FLOOR, i] = fleet[v.NEED_KWH, i] - max_kw * max(fleet[v.DEPARTURE, i] - max(arrival, end), 0.0)
        out[CEILING, i] = fleet[v.ROOM_KWH, i]
    for k in range(trips.shape[0]):
        for i in range(fleet.shape[1]):
            if trips[k, v.TRIP_HOUR, i] == begin:
                out[CAP, i] = 0.0
            elif trips[k, v.TRIP_HOUR, i] > begin:
                out[FLOOR, i] += fleet[v.MAX_KW, i]
                out[CEILING, i] -= trips[k, v.TRIP_KWH, i]


@simd_kernel
def limits(
    fleet: Floats, trips: Floats, charged: Floats, hour: int, protect: bool, scratch: Floats
) -> tuple[float, float]:
    """Fill all scratch rows for the hour; return Σ lo and Σ hi. Without `protect`, lo is 0."""
    envelope_at(fleet, trips, hour, scratch)
    total_lo = total_hi = 0.0
    binding = 1.0 if protect else 0.0
    for i in range(fleet.shape[1]):
        hi = max(min(scratch[CAP, i], scratch[CEILING, i] - charged[i]), 0.0)
        behind = scratch[FLOOR, i] - charged[i]
        lo = binding * min(max(behind, 0.0), hi)
        scratch[LO, i], scratch[HI, i] = lo, hi
        # Minus the laxity: the hours that it could still idle.
        scratch[URGENCY, i] = (behind - scratch[CAP, i]) / fleet[v.MAX_KW, i]
        total_lo += lo
        total_hi += hi
    return total_lo, total_hi


@simd_kernel
def shortfall(fleet: Floats, charged: Floats, hour: int, scratch: Floats) -> tuple[float, float]:
    """Of vehicles that leave in this hour: the energy short of their targets, and the part that is owed.

    An owner who leaves early is owed only what could not have been made up by the time that they gave.
    """
    short = owed = 0.0
    for i in range(fleet.shape[1]):
        leaving = 1.0 if (fleet[v.LEAVES, i] > hour) & (fleet[v.LEAVES, i] <= hour + 1) else 0.0
        missing, late = fleet[v.NEED_KWH, i] - charged[i], scratch[FLOOR, i] - charged[i]
        short += leaving * (missing if missing > 1e-9 else 0.0)
        owed += leaving * (late if late > 1e-9 else 0.0)
    return short, owed


def envelope(vehicles: Vehicles) -> Envelope:
    """[member, hour, vehicle] for whole days."""
    members, _, count = vehicles.fleet.shape
    out = np.empty((members, v.HOURS, 3, count))
    _envelopes(*vehicles, out)
    return Envelope(out[:, :, CAP], out[:, :, FLOOR], out[:, :, CEILING])


@simd_kernel
def _envelopes(fleets: Floats, trips: Floats, out: Floats) -> None:
    for member in range(len(fleets)):
        for hour in range(v.HOURS):
            envelope_at(fleets[member], trips[member], hour, out[member, hour])
