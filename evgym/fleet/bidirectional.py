"""What vehicles that also discharge may and must do in an hour. The simulator and the optimisers read it here.

A vehicle's state is `gained`: the metered charging that its battery's rise since arrival is worth. Charging
adds the metered energy, and discharging takes away the metered energy over ρ, the round-trip efficiency.
Its draw in the hour, negative when it discharges, lies between

    hi = min(cap, ceiling − gained)        lo = max(−out, floor − gained, ρ·(floor − gained))

A vehicle has one draw in an hour, so it never charges and discharges at once.
"""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.fleet import charging, dispatch
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import Vehicles

# Rows of a kernel's scratch array, [row, vehicle]. REST is the draw nearest to idling.
LO, REST, HI, LAXITY, DRAW = range(5)
SCRATCH_ROWS = 5


class Rules(NamedTuple):
    efficiency: float
    """One way."""
    min_soc: float
    min_connection_hours: float
    """A shorter stay has no guaranteed charge, and is never discharged."""


class Envelope(NamedTuple):
    """[..., hour, vehicle], in metered kWh."""

    cap: Floats
    """The most that the charger can take in the hour."""
    out: Floats
    """The most that it can give."""
    floor: Floats
    """The least `gained` at the hour's end: for the guarantee, the day's trips and the battery's health."""
    ceiling: Floats


@hot_kernel
def _bounds(
    one_way: tuple[float, float, float], fleet: Floats, i: int, trips_kwh: float, rules: Rules
) -> tuple[float, float, float, float]:
    """Vehicle i's cap, out, floor and ceiling, from its bounds as a vehicle that only charges."""
    cap, floor, ceiling = one_way
    spare = (fleet[v.STORED_KWH, i] - rules.min_soc * fleet[v.BATTERY_KWH, i]) * (1 / rules.efficiency)
    contracted = 1.0 if fleet[v.DEPARTURE, i] - fleet[v.ARRIVAL, i] >= rules.min_connection_hours else 0.0
    return cap, contracted * cap, contracted * max(floor, min(trips_kwh - spare, 0.0)), ceiling


@hot_kernel
def _bounds_with_trips(
    fleet: Floats, trips: Floats, i: int, hour: int, rules: Rules
) -> tuple[float, float, float, float]:
    trips_kwh = 0.0
    for k in range(trips.shape[0]):
        trips_kwh += trips[k, v.TRIP_KWH, i]
    return _bounds(charging.bounds_with_trips(fleet, trips, i, hour), fleet, i, trips_kwh, rules)


@hot_kernel
def _between(bounds: tuple[float, float, float, float], gained: float, rules: Rules) -> tuple[float, float]:
    cap, out, floor, ceiling = bounds
    hi, behind = max(min(cap, ceiling - gained), 0.0), floor - gained
    return min(max(max(behind, rules.efficiency**2 * behind), -out), hi), hi


@hot_kernel
def limits(
    fleet: Floats, trips: Floats, gained: Floats, hour: int, rules: Rules, scratch: Floats
) -> tuple[float, float, float]:
    """Fill the scratch rows LO, REST and HI for the hour, and return their sums."""
    # Two loops, as one that looks at trips is not vectorised.
    if len(trips) == 0:
        for i in range(len(gained)):
            bounds = _bounds(charging.bounds(fleet, i, hour), fleet, i, 0.0, rules)
            scratch[LO, i], scratch[HI, i] = _between(bounds, gained[i], rules)
    else:
        for i in range(len(gained)):
            bounds = _bounds_with_trips(fleet, trips, i, hour, rules)
            scratch[LO, i], scratch[HI, i] = _between(bounds, gained[i], rules)
    lo = rest = hi = 0.0
    for i in range(len(gained)):
        scratch[REST, i] = max(scratch[LO, i], 0.0)
        lo, rest, hi = lo + scratch[LO, i], rest + scratch[REST, i], hi + scratch[HI, i]
    return lo, rest, hi


@hot_kernel
def share_out(
    fleet: Floats,
    gained: Floats,
    hour: int,
    draw: float,
    lo: float,
    rest: float,
    wishes: Floats,
    scratch: Floats,
) -> None:
    """Fill the row DRAW so that it sums to `draw`, after `limits`.

    Each vehicle starts from its rest, or from its wish: −1 is `lo`, 0 rest and 1 `hi`, and REST then holds it.
    From there the least lax take more first, or the most lax take less first.
    """
    draws, work, max_kw = scratch[DRAW], scratch[LAXITY], fleet[v.MAX_KW]
    for i in range(len(wishes)):
        below, above = scratch[REST, i] - scratch[LO, i], scratch[HI, i] - scratch[REST, i]
        moved = wishes[i] * (above if wishes[i] > 0 else below)
        scratch[REST, i] += moved
        rest += moved
    for i in range(len(draws)):
        draws[i], hours_left = 0.0, max(fleet[v.DEPARTURE, i] - hour, 0.0)
        work[i] = dispatch.laxity(hours_left, (fleet[v.NEED_KWH, i] - gained[i]) / max_kw[i])
    least, most = (REST, HI) if draw >= rest else (LO, REST)
    extra = draw - (rest if draw >= rest else lo)
    dispatch.least_laxity_first(scratch[least], scratch[most], work, max_kw, extra, draws)


def wishes_for(draws: Floats, scratch: Floats) -> Floats:
    """The wishes that give these draws, after `limits`."""
    lo, rest, hi = scratch[LO], scratch[REST], scratch[HI]
    return ((draws - rest) / np.maximum(np.where(draws > rest, hi - rest, rest - lo), 1e-12)).clip(-1, 1)


@hot_kernel
def flow(fleet: Floats, draws: Floats, hour: int, rules: Rules, gained: Floats) -> tuple[float, float, float]:
    """Carry out the draws. Returns the energy charged, discharged, and lacking in vehicles that now leave."""
    per_kwh = 1 / rules.efficiency**2
    charged = discharged = lacking = 0.0
    for i in range(len(gained)):
        taken, given = max(draws[i], 0.0), max(-draws[i], 0.0)
        gained[i] += taken - given * per_kwh
        charged += taken
        discharged += given
        missing = fleet[v.NEED_KWH, i] - gained[i]
        leaving = (fleet[v.LEAVES, i] > hour) & (fleet[v.LEAVES, i] <= hour + 1) & (missing > 1e-9)
        lacking += missing if leaving else 0.0
    return charged, discharged, lacking


def envelope(vehicles: Vehicles, rules: Rules) -> Envelope:
    """[hour, vehicle] for the first member's whole day."""
    out = np.empty((4, v.HOURS, vehicles.fleet.shape[2]))
    _envelopes(vehicles.fleet[0], vehicles.trips[0], rules, out)
    return Envelope(*out)


@hot_kernel
def _envelopes(fleet: Floats, trips: Floats, rules: Rules, out: Floats) -> None:
    for hour in range(v.HOURS):
        for i in range(fleet.shape[1]):
            bounds = _bounds_with_trips(fleet, trips, i, hour, rules)
            out[0, hour, i], out[1, hour, i], out[2, hour, i], out[3, hour, i] = bounds


def on_arrival(vehicles: Vehicles, rules: Rules) -> Floats:
    """[hour]: the first member's draw when every vehicle charges at once until it is full."""
    cap, _, _, ceiling = envelope(vehicles, rules)
    gained, totals = np.zeros(cap.shape[1]), []
    for hour in range(v.HOURS):
        gained += np.minimum(cap[hour], ceiling[hour] - gained).clip(0)
        totals.append(gained.sum())
    return np.diff(totals, prepend=0.0)
