"""The observation. docs/v2g.md lists its entries."""

import math

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, hot_kernel, kernel
from evgym.envs.features import squash
from evgym.envs.v2g import settlement as s
from evgym.fleet import bidirectional as b
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import HOURS

# Where the observation's groups begin.
_FLEET, _SOLD, _HOURLY, _PROFILES = 1, 6, 12, 30
HOURLY_SIZE, PROFILE_COUNT = _PROFILES - _HOURLY, 2
SIZE = _PROFILES + PROFILE_COUNT * HOURS
VEHICLE_SIZE = 4


@kernel
def _as_reserve(share: float) -> float:
    return math.sqrt(2 * max(share, 0.0)) - 1


@kernel
def prepare(
    prices: Floats,
    plugged: Floats,
    weekend: int,
    terms: s.Terms,
    round_trip: float,
    hourly: Floats32,
    profiles: Floats32,
) -> float:
    """What depends on day-ahead prices alone: `hourly[hour]` and `profiles[:, hour]`. Returns the price level.

    `prices` is the forecast, and later the outcome. The level is the size of the margins that they offer.
    `plugged` is the expected share of the fleet's full power by hour.
    """
    total, busy, mean, level = 1e-9, 0.0, 0.0, 1.0
    for t in range(HOURS):
        total += plugged[t]
        busy = max(busy, 0.5 * plugged[t])
        mean += plugged[t] * prices[t, s.DAY_AHEAD]
    mean /= total
    for t in range(HOURS):
        margin = max(prices[t, s.SPIN_PRICE], prices[t, s.NON_SPIN_PRICE]) - terms.reserve_tariff_per_mwh
        level += plugged[t] * (abs(prices[t, s.DAY_AHEAD] - mean) / 2 + 2 * max(margin, 0.0)) / total

    later = later_price = later_margin = 0.0
    cheapest = math.inf
    for t in range(HOURS - 1, -1, -1):
        row, price = hourly[t], prices[t, s.DAY_AHEAD]
        row[0], row[1], row[2] = t / 12 - 1, math.sin(t * math.pi / 12), math.cos(t * math.pi / 12)
        row[3], row[4], row[5] = weekend, plugged[t], plugged[t + 1] if t + 1 < HOURS else 0.0
        row[6], row[7] = math.log(level / 10), squash((terms.charge_tariff_per_mwh - mean) / level)
        cheaper = 0.0
        for u in range(t + 1, HOURS):
            cheaper += plugged[u] * (prices[u, s.DAY_AHEAD] < price)
        row[8] = squash(cheaper)
        row[9] = squash((price - later_price / later) / level) if later > 0 else 0.0
        row[10] = squash(4 * (price - cheapest) / level) if cheapest < math.inf else -1.0
        # What discharging now, and recharging in the cheapest hour to come, would earn.
        recharge = (min(cheapest, max(price, mean)) - terms.charge_tariff_per_mwh) / round_trip
        cycle = price - terms.discharge_tariff_per_mwh - recharge
        row[11], row[12] = squash(cycle / level), cycle / (10 + abs(cycle))
        for k in range(2):
            row[13 + k] = squash(4 * (prices[t, s.SPIN_PRICE + k] - terms.reserve_tariff_per_mwh) / level)
        lead = prices[t, s.SPIN_PRICE] - prices[t, s.NON_SPIN_PRICE]
        margin = max(prices[t, s.SPIN_PRICE], prices[t, s.NON_SPIN_PRICE]) - terms.reserve_tariff_per_mwh
        row[15], row[16] = lead / (1 + abs(lead)), margin / (0.5 + abs(margin))
        row[17] = squash(4 * later_margin / later / level) if later > 0 else 0.0
        profiles[0, t], profiles[1, t] = squash((price - mean) / level), squash(margin / level)

        later, later_price = later + plugged[t], later_price + plugged[t] * price
        later_margin += plugged[t] * max(margin, 0.0)
        cheapest = min(cheapest, price) if plugged[t] >= busy else cheapest
    return level


@hot_kernel
def _show_fleet(
    fleet: Floats,
    trips: Floats,
    gained: Floats,
    hour: int,
    until: float,
    rules: b.Rules,
    max_kw: float,
    scratch: Floats,
    out: Floats32,
) -> tuple[float, float]:
    """Of vehicles that have arrived by `until`. Returns the most power and the need, over the full power."""
    b.limits(fleet, trips, gained, hour, rules, scratch)
    lo = rest = hi = needed = 0.0
    for i in range(fleet.shape[1]):
        here = 1.0 if (fleet[v.ARRIVAL, i] <= until) & (fleet[v.LEAVES, i] > hour) else 0.0
        lo += here * scratch[b.LO, i]
        rest += here * scratch[b.REST, i]
        hi += here * scratch[b.HI, i]
        needed += here * max(fleet[v.NEED_KWH, i] - gained[i], 0.0)
    full_kw = max_kw * fleet.shape[1]
    out[0], out[1], out[2] = -np.cbrt(hi / full_kw), -np.cbrt(rest / full_kw), -lo / full_kw
    out[3], out[4] = _as_reserve((rest - lo) / full_kw), squash(needed / full_kw)
    return -lo / full_kw, needed / full_kw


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
    levels: Floats,
    hourly: Floats32,
    profiles: Floats32,
    max_kw: float,
    efficiency: float,
    min_soc: float,
    min_connection_hours: float,
    scratch: Floats,
    model_scratch: Floats,
    out: Floats32,
) -> None:
    rules, full_kw = b.Rules(efficiency, min_soc, min_connection_hours), max_kw * fleets.shape[2]
    for m in range(len(clock)):
        hour, row = clock[m] % HOURS, out[m]
        for k in range(len(row)):
            row[k] = 0.0
        if clock[m] == 2 * HOURS:
            continue
        if clock[m] < HOURS:
            fleet, away, so_far = model_fleets[weekend[m]], model_trips[weekend[m]], model_gained[m]
            until, work = hour + 1.0, model_scratch
        else:
            fleet, away, so_far, until, work = fleets[m], trips[m], gained[m], float(hour), scratch
        most, needed = _show_fleet(fleet, away, so_far, hour, until, rules, max_kw, work, row[_FLEET:])
        if clock[m] >= HOURS:
            position, bought = records[m, hour, s.POSITION] / full_kw, 0.0
            reserve = (records[m, hour, s.SPIN] + records[m, hour, s.NON_SPIN]) / full_kw
            for t in range(hour, HOURS):
                bought -= records[m, t, s.POSITION] / full_kw
            row[0], row[_SOLD], row[_SOLD + 1] = 1.0, np.cbrt(position), reserve
            row[_SOLD + 2] = squash(4 * (most - position - reserve))
            row[_SOLD + 3], row[_SOLD + 4] = squash(bought), squash(2 * (needed - bought))
            _show_vehicles(fleet, so_far, hour, scratch, row[SIZE:])
            if hour > 0:
                spread = markets[m, hour - 1, s.REAL_TIME] - markets[m, hour - 1, s.DAY_AHEAD]
                row[_SOLD + 5] = squash(spread / levels[m])
        for k in range(HOURLY_SIZE):
            row[_HOURLY + k] = hourly[m, hour, k]
        for k in range(PROFILE_COUNT):
            for t in range(HOURS - hour):
                row[_PROFILES + k * HOURS + t] = profiles[m, k, hour + t]
