"""What the cars at a lot's stations may do in an hour, and how the lot's power is shared among them.

`bays[ROW, k]` describes the k-th of the `count` parked cars, in no particular order. Power is at the meter,
and positive when it charges. A car either charges or discharges in an hour.
"""

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel, kernel
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FIX2
from evgym.fleet.vehicles import HOURS

CAR, STATION, V2G, MAX_KW, TARGET_KWH, FULL_KWH, LEAST_KWH, MOST_KWH = range(8)
LATER = 8  # The hours that it stays after this one.
STORED_KWH = 9
FLOOR_KWH = 10  # What it must hold by the hour's end, even after a reserve call.
LOW_KW, HIGH_KW = 11, 12
OWED_KW, FILL_KW = 13, 14  # Towards its target, and towards the most that it may leave with.
POWER_KW, RESERVE_KW = 15, 16
ROWS = 17
LEAVER = OWED_KW  # That row is free once the hour's power is set.

# `room[TIER, LATER]`: what the parked cars could take or give, besides what they must.
G2V_OWED, G2V_OPTIONAL, V2G_OWED, V2G_OPTIONAL, DISCHARGE = range(5)
TIERS = 5


@kernel
def band(
    later: float, max_kw: float, target: float, full: float, least: float, most: float, efficiency: float
) -> tuple[float, float]:
    """The least and the most charge from which `later` hours at full power still meet the contract."""
    return max(least, target - efficiency * max_kw * later), min(most, full + 1 / efficiency * max_kw * later)


@kernel
def bands(cars: Floats, later: Ints, efficiency: float) -> tuple[Floats, Floats]:
    """`band` for rows of cars."""
    floor, ceiling = np.empty(len(cars)), np.empty(len(cars))
    for i in range(len(cars)):
        max_kw, target, full = cars[i, t.MAX_KW], cars[i, t.TARGET_KWH], cars[i, t.FULL_KWH]
        least, most = cars[i, t.LEAST_KWH], cars[i, t.MOST_KWH]
        floor[i], ceiling[i] = band(float(later[i]), max_kw, target, full, least, most, efficiency)
    return floor, ceiling


@kernel
def gain_kwh(power_kw: float, efficiency: float) -> float:
    return power_kw * (efficiency if power_kw > 0 else 1 / efficiency)


@kernel
def _power_kw(gain: float, efficiency: float) -> float:
    return gain * (1 / efficiency if gain > 0 else efficiency)


@kernel
def _reserve_room_kw(power: float, max_kw: float, above_floor: float, efficiency: float) -> float:
    """Equations (32) and (33) for one car: what it could still give for the whole hour, beside its power."""
    return max(min(max_kw + min(power, 0.0), efficiency * (above_floor + gain_kwh(power, efficiency))), 0.0)


@hot_kernel
def park(cars: Floats, first: int, hour: int, bays: Floats, count: int) -> tuple[int, int]:
    """Add the cars from `first` on that have come by `hour`. Returns the next to come, and the new count."""
    while first < len(cars) and cars[first, t.ARRIVAL] <= hour:
        if cars[first, t.DEPARTURE] > hour:
            bays[CAR, count], bays[STATION, count] = first, cars[first, t.STATION]
            bays[V2G, count], bays[MAX_KW, count] = cars[first, t.CONTRACT] >= FIX2, cars[first, t.MAX_KW]
            for k in range(MOST_KWH + 1 - TARGET_KWH):
                bays[TARGET_KWH + k, count] = cars[first, t.TARGET_KWH + k]
            bays[LATER, count] = cars[first, t.DEPARTURE] - hour - 1
            bays[STORED_KWH, count] = cars[first, t.ARRIVAL_KWH]
            count += 1
        first += 1
    return first, count


@hot_kernel
def list_leavers(bays: Floats, count: int) -> int:
    """How many cars leave after this hour. Their places go into the row LEAVER, in order.

    A test for each car in the loops that serve them would be mispredicted for most of those who leave.
    """
    leavers = np.uint32(0)
    for k in range(count):
        bays[LEAVER, leavers] = k
        leavers = np.uint32(leavers + (bays[LATER, k] == 0))
    return int(leavers)


@hot_kernel
def release(bays: Floats, count: int, stored: Floats) -> int:
    """End the hour: note each car's charge in `stored`, and let those go whose time is up."""
    leavers = list_leavers(bays, count)
    for k in range(count):
        stored[np.uint32(bays[CAR, k])] = bays[STORED_KWH, k]
        bays[LATER, k] -= 1
    for leaver in range(leavers - 1, -1, -1):
        count -= 1
        place, last = np.uint32(bays[LEAVER, leaver]), np.uint32(count)
        for row in range(STORED_KWH + 1):
            bays[row, place] = bays[row, last]
    return count


@hot_kernel
def survey(bays: Floats, count: int, efficiency: float, room: Floats) -> None:
    """Fill the rows from FLOOR_KWH to FILL_KW, and `room`."""
    # Short loops that each write few rows, so that the compiler can vectorise them.
    for k in range(count):
        max_kw, stored, back = bays[MAX_KW, k], bays[STORED_KWH, k], -bays[MAX_KW, k] * bays[V2G, k]
        later, target, full = bays[LATER, k], bays[TARGET_KWH, k], bays[FULL_KWH, k]
        floor, ceiling = band(later, max_kw, target, full, bays[LEAST_KWH, k], bays[MOST_KWH, k], efficiency)
        high = max(min(_power_kw(ceiling - stored, efficiency), max_kw), back)
        bays[FLOOR_KWH, k], bays[HIGH_KW, k] = floor, high
        bays[LOW_KW, k] = min(max(_power_kw(floor - stored, efficiency), back), high)
    for k in range(count):
        stored, least, high = bays[STORED_KWH, k], max(bays[LOW_KW, k], 0.0), bays[HIGH_KW, k]
        bays[OWED_KW, k] = max(min((bays[TARGET_KWH, k] - stored) * (1 / efficiency), high), least)
        bays[FILL_KW, k] = max(min((bays[FULL_KWH, k] - stored) * (1 / efficiency), high), least)
    for tier in range(TIERS):
        for hours in range(HOURS):
            room[tier, hours] = 0.0
    for k in range(count):
        later, group = np.uint32(bays[LATER, k]), np.uint32(2 * bays[V2G, k])
        room[G2V_OWED + group, later] += bays[OWED_KW, k] - max(bays[LOW_KW, k], 0.0)
        room[G2V_OPTIONAL + group, later] += bays[FILL_KW, k] - bays[OWED_KW, k]
        room[DISCHARGE, later] += min(bays[HIGH_KW, k], 0.0) - min(bays[LOW_KW, k], 0.0)


@hot_kernel
def share_out(
    g2v: float,
    v2g: float,
    discharge: float,
    reserve: float,
    bays: Floats,
    count: int,
    efficiency: float,
    room: Floats,
) -> None:
    """Fill POWER_KW and RESERVE_KW from the lot's four numbers. `room` is overwritten.

    Charging goes from −1 (what cannot wait) through 0 (all that contracts ask for) to 1 (all that they allow),
    to the earliest departures first. Discharging starts above 0, and takes the latest departures first.
    `reserve` is the share of what is left.
    """
    for owed, charging in ((G2V_OWED, g2v), (V2G_OWED, v2g)):
        _serve(room, owed, charging + 1)
        _serve(room, owed + 1, charging)
    _serve(room, DISCHARGE, discharge)
    for k in range(count):
        later, group = np.uint32(bays[LATER, k]), np.uint32(2 * bays[V2G, k])
        low, high, owed = bays[LOW_KW, k], bays[HIGH_KW, k], bays[OWED_KW, k]
        power = max(low, 0.0) + min(high, 0.0)
        power += room[G2V_OWED + group, later] * (owed - max(low, 0.0))
        power += room[G2V_OPTIONAL + group, later] * (bays[FILL_KW, k] - owed)
        bays[POWER_KW, k] = power - room[DISCHARGE, later] * (min(high, 0.0) - min(low, 0.0))
    for k in range(count):
        above_floor = bays[STORED_KWH, k] - bays[FLOOR_KWH, k]
        most = _reserve_room_kw(bays[POWER_KW, k], bays[MAX_KW, k], above_floor, efficiency)
        bays[RESERVE_KW, k] = reserve * bays[V2G, k] * most


@hot_kernel
def by_station(action: Floats, bays: Floats, count: int, efficiency: float, station_kw: float) -> None:
    """Fill POWER_KW and RESERVE_KW from all stations' powers, followed by all their reserves."""
    for k in range(count):
        station = int(bays[STATION, k])
        bays[POWER_KW, k] = min(max(action[station] * station_kw, bays[LOW_KW, k]), bays[HIGH_KW, k])
        above_floor = bays[STORED_KWH, k] - bays[FLOOR_KWH, k]
        most = bays[V2G, k] * _reserve_room_kw(bays[POWER_KW, k], bays[MAX_KW, k], above_floor, efficiency)
        bays[RESERVE_KW, k] = min((action[len(action) // 2 + station] + 1) / 2 * station_kw, most)


@hot_kernel
def _serve(room: Floats, tier: int, share: float) -> None:
    """Replace each amount of a tier by the part that is served, when `share` of the total goes in order."""
    left = 1e-9 * (share >= 1)  # So that rounding leaves nobody out.
    for later in range(HOURS):
        left += share * room[tier, later]
    for k in range(HOURS):
        later = HOURS - 1 - k if tier == DISCHARGE else k
        amount = room[tier, later]
        room[tier, later] = min(max(left / max(amount, 1e-12), 0.0), 1.0)
        left -= amount
