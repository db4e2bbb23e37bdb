"""The observation. docs/v2g.md lists its entries."""

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, hot_kernel
from evgym.envs.features import squash
from evgym.envs.v2g import margins
from evgym.envs.v2g import settlement as s
from evgym.fleet import bidirectional as b
from evgym.fleet import vehicles as v
from evgym.fleet.source import Population
from evgym.fleet.vehicles import HOURS

# Where the observation's groups begin.
_FLEET, _OFFERING, _DELIVERING, _SOLD, _HOURLY = 1, 3, 6, 9, 15
SIZE = _HOURLY + margins.SIZE
VEHICLE_SIZE = 4

_SAMPLE = 2000
# Spreads are shares of the price plus this, per MWh.
SPREAD_BASE = 20.0


def coming(population: Population) -> Floats:
    """[weekend, hour, 2] per vehicle: the power that arrives within the hour, and the need yet to arrive."""
    expected = np.empty((2, HOURS, 2))
    for weekend in (0, 1):
        fleet = population.scenarios(1, _SAMPLE, weekend).fleet[0]
        wait = fleet[v.ARRIVAL] - np.arange(HOURS)[:, None]
        due = (wait > 0) & (fleet[v.DEPARTURE] > fleet[v.ARRIVAL])
        expected[weekend, :, 0] = (due * (1 - wait).clip(0)) @ fleet[v.MAX_KW] / _SAMPLE
        expected[weekend, :, 1] = due @ fleet[v.NEED_KWH] / _SAMPLE
    return expected


@hot_kernel
def spread_scale(price: float) -> float:
    """The size of the real-time spreads around a day-ahead price."""
    return SPREAD_BASE + abs(price)


@hot_kernel
def seen(
    fleet: Floats, trips: Floats, gained: Floats, hour: int, until: float, rules: b.Rules, scratch: Floats
) -> tuple[float, float, float, float]:
    """As `limits`, of vehicles that have arrived by `until`; and their need."""
    b.limits(fleet, trips, gained, hour, rules, scratch)
    lo = rest = hi = needed = 0.0
    for i in range(len(gained)):
        here = 1.0 if (fleet[v.ARRIVAL, i] <= until) & (fleet[v.LEAVES, i] > hour) else 0.0
        lo += here * scratch[b.LO, i]
        rest += here * scratch[b.REST, i]
        hi += here * scratch[b.HI, i]
        needed += here * max(fleet[v.NEED_KWH, i] - gained[i], 0.0)
    return lo, rest, hi, needed


@hot_kernel
def _show_vehicles(fleet: Floats, gained: Floats, hour: int, scratch: Floats, out: Floats32) -> None:
    """After `limits`, if `out` has room for them: each vehicle that is here."""
    for i in range(len(out) // VEHICLE_SIZE):
        if fleet[v.ARRIVAL, i] <= hour < fleet[v.LEAVES, i]:
            first, max_kw = VEHICLE_SIZE * i, fleet[v.MAX_KW, i]
            out[first], out[first + 1] = scratch[b.LO, i] / max_kw, scratch[b.HI, i] / max_kw
            out[first + 2] = squash((fleet[v.NEED_KWH, i] - gained[i]) / max_kw)
            out[first + 3] = squash(fleet[v.DEPARTURE, i] - hour)


@hot_kernel
def _show_sold(
    records: Floats, hour: int, most_kw: float, needed_kwh: float, full_kw: float, out: Floats32
) -> None:
    position, reserve = records[hour, s.POSITION], records[hour, s.SPIN] + records[hour, s.NON_SPIN]
    bought = 0.0
    for t in range(hour, HOURS):
        bought -= records[t, s.POSITION]
    out[0], out[1] = position / full_kw, reserve / full_kw
    out[2] = np.cbrt((most_kw - reserve - position) / (2 * full_kw))
    out[3], out[4] = squash(bought / full_kw), np.cbrt((bought - needed_kwh) / (2 * full_kw))


@hot_kernel
def observe(
    clock: Ints,
    weekend: Ints,
    model_fleets: Floats,
    model_trips: Floats,
    model_gained: Floats,
    fleets: Floats,
    trips: Floats,
    gained: Floats,
    records: Floats,
    markets: Floats,
    expected: Floats,
    hourly: Floats32,
    max_kw: float,
    efficiency: float,
    min_soc: float,
    min_connection_hours: float,
    scratch: Floats,
    model_scratch: Floats,
    out: Floats32,
) -> None:
    """`expected` is from `coming`, and `hourly` from `margins.prepare`."""
    rules = b.Rules(efficiency, min_soc, min_connection_hours)
    for m in range(len(clock)):
        hour, row, delivering = clock[m] % HOURS, out[m], clock[m] >= HOURS
        for k in range(len(row)):
            row[k] = 0.0
        if clock[m] == 2 * HOURS:
            continue
        if delivering:
            fleet, away, so_far, until, work = fleets[m], trips[m], gained[m], float(hour), scratch
        else:
            fleet, away, so_far = model_fleets[weekend[m]], model_trips[weekend[m]], model_gained[m]
            until, work = hour + 1.0, model_scratch
        lo, rest, hi, needed = seen(fleet, away, so_far, hour, until, rules, work)
        full_kw = max_kw * len(so_far)
        row[_FLEET], row[_FLEET + 1] = (rest - lo) / full_kw, squash(needed / full_kw)

        first, position, reach_kw = _OFFERING, 0.0, full_kw
        if delivering:
            first, position, reach_kw, row[0] = _DELIVERING, records[m, hour, s.POSITION], 2 * full_kw, 1.0
            arriving_kw, to_come_kwh = expected[weekend[m], hour, 0], expected[weekend[m], hour, 1]
            most_kw, needed = len(so_far) * arriving_kw - lo, needed + len(so_far) * to_come_kwh
            _show_sold(records[m], hour, most_kw, needed, full_kw, row[_SOLD:])
            _show_vehicles(fleet, so_far, hour, work, row[SIZE:])
            if hour > 0:
                last = markets[m, hour - 1]
                spread = (last[s.REAL_TIME] - last[s.DAY_AHEAD]) / spread_scale(last[s.DAY_AHEAD])
                row[_SOLD + 5] = 3 * spread / (1 + abs(spread))
        for k, draw in enumerate((hi, rest, lo)):
            row[first + k] = np.cbrt((-draw - position) / reach_kw)
        for k in range(margins.SIZE):
            row[_HOURLY + k] = hourly[m, hour, k]
