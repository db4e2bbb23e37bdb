"""The observation: its entries, and the kernels that fill them."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Floats32, hot_kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.features import put, squash
from evgym.envs.v2g import margins
from evgym.envs.v2g import state as s
from evgym.fleet import bidirectional as b
from evgym.fleet import vehicles as v
from evgym.fleet.source import Population
from evgym.fleet.vehicles import HOURS

_RANGE = ("least", "rest", "most")
ENTRIES = (
    Entry("delivering", "1 while delivering"),
    Entry(
        "fleet",
        "The reserve that the fleet backs at rest, and the energy that it still needs",
        ("headroom", "needed"),
    ),
    Entry(
        "offer_range",
        "While offering: the cube roots of its least power, its power at rest and its most, over `full`",
        _RANGE,
    ),
    Entry(
        "delivery_range",
        "While delivering: the same three powers, as the actions that would ask for them",
        _RANGE,
    ),
    Entry(
        "sold",
        "While delivering: the position, the reserve sold, the headroom left by both, the energy bought for the hours "
        "to come, and its excess over the need. Vehicles yet to come count as the average fleet's.",
        ("position", "reserve", "spare", "bought", "surplus"),
    ),
    Entry("last_spread", "While delivering: the last hour's real-time price less its day-ahead price"),
    *margins.ENTRIES,
)
_VEHICLE = ("lo", "hi", "needed", "hours_left")
VEHICLES = Entry(
    "vehicles", 'With `control="vehicle"`, while delivering: each vehicle, or 0 while it is away', _VEHICLE
)
_AT = positions((*ENTRIES, VEHICLES))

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
def _show_vehicles(fleet: Floats, gained: Floats, hour: int, scratch: Floats, row: Floats32) -> None:
    """After `limits`, if the row has room for them: each vehicle that is here."""
    for i in range((len(row) - _AT.vehicles) // len(_VEHICLE)):
        if fleet[v.ARRIVAL, i] <= hour < fleet[v.LEAVES, i]:
            max_kw, hours_left = fleet[v.MAX_KW, i], squash(fleet[v.DEPARTURE, i] - hour)
            lo, hi = scratch[b.LO, i] / max_kw, scratch[b.HI, i] / max_kw
            needed = squash((fleet[v.NEED_KWH, i] - gained[i]) / max_kw)
            put(row, _AT.vehicles + len(_VEHICLE) * i, (lo, hi, needed, hours_left))


@hot_kernel
def _show_sold(
    records: Floats, hour: int, most_kw: float, needed_kwh: float, full_kw: float, row: Floats32
) -> None:
    position, reserve = records[hour, s.POSITION], records[hour, s.SPIN] + records[hour, s.NON_SPIN]
    bought = 0.0
    for t in range(hour, HOURS):
        bought -= records[t, s.POSITION]
    spare = np.cbrt((most_kw - reserve - position) / (2 * full_kw))
    surplus = np.cbrt((bought - needed_kwh) / (2 * full_kw))
    put(row, _AT.sold, (position / full_kw, reserve / full_kw, spare, squash(bought / full_kw), surplus))


@hot_kernel
def observe(
    params: Any,
    states: Any,
    fleets: Floats,
    trips: Floats,
    gained: Floats,
    scratch: Floats,
    shadows: Any,
    shadow_trips: Floats,
    out: Floats32,
) -> None:
    rules = s.contract(params)[1]
    for m in range(len(states)):
        state, row = states[m], out[m]
        hour, delivering, shadow = state.clock % HOURS, state.clock >= HOURS, shadows[state.weekend]
        for k in range(len(row)):
            row[k] = 0.0
        if state.clock == 2 * HOURS:
            continue
        if delivering:
            fleet, away, so_far, until, work = fleets[m], trips[m], gained[m], float(hour), scratch
        else:
            fleet, away, so_far = shadow.fleet[:], shadow_trips[state.weekend], state.shadow_kwh[:]
            until, work = hour + 1.0, shadow.scratch[:]
        lo, rest, hi, needed = seen(fleet, away, so_far, hour, until, rules, work)
        full_kw = params[0].max_kw * len(so_far)
        put(row, _AT.fleet, ((rest - lo) / full_kw, squash(needed / full_kw)))

        first, position, reach_kw = _AT.offer_range, 0.0, full_kw
        if delivering:
            first, position, reach_kw = _AT.delivery_range, state.records[hour, s.POSITION], 2 * full_kw
            row[_AT.delivering] = 1.0
            arriving_kw, to_come_kwh = shadow.arriving_kw[hour], shadow.to_come_kwh[hour]
            most_kw, needed = len(so_far) * arriving_kw - lo, needed + len(so_far) * to_come_kwh
            _show_sold(state.records, hour, most_kw, needed, full_kw, row)
            _show_vehicles(fleet, so_far, hour, work, row)
            if hour > 0:
                last = state.markets[hour - 1]
                spread = (last[s.REAL_TIME] - last[s.DAY_AHEAD]) / spread_scale(last[s.DAY_AHEAD])
                row[_AT.last_spread] = 3 * spread / (1 + abs(spread))
        for k, draw in enumerate((hi, rest, lo)):
            row[first + k] = np.cbrt((-draw - position) / reach_kw)
        for k in range(s.HOURLY_SIZE):
            row[_AT.hour + k] = state.hourly[hour, k]
