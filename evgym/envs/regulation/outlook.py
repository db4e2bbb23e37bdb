"""The observation. docs/regulation.md lists its entries."""

import math

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, hot_kernel, kernel
from evgym.envs.features import squash
from evgym.fleet import charging
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty import history as h

_PRICES = (h.ENERGY_RT, h.REG_UP, h.REG_DOWN, h.SPIN)

# Where the observation's groups begin.
_MODEL_FLEET, _HOURLY, _PROFILES = 0, 4, 26
DAY_AHEAD_SIZE = _PROFILES + len(_PRICES) * HOURS
HOUR_AHEAD_SIZE = DAY_AHEAD_SIZE + 8
VEHICLE_SIZE = 4
HOURLY_SIZE = _PROFILES - _HOURLY
_SINE = np.sin(np.arange(HOURS + 6) * np.pi / 12)
_NONE = 1e300


@hot_kernel
def _squash_all(table: Floats32) -> None:
    for row in range(table.shape[0]):
        for k in range(table.shape[1]):
            table[row, k] /= np.sqrt(np.float32(1) + abs(table[row, k]))


@kernel
def _as_action(share: float) -> float:
    return 2 * np.cbrt(share) - 1 if share > 0 else -1.0


@hot_kernel
def prepare(
    forecast: Floats,
    plugged: Floats,
    weekend: int,
    tariff: float,
    cost: Floats,
    hourly: Floats32,
    profiles: Floats32,
) -> float:
    """What does not depend on the bids: `hourly[hour]`, and `profiles[price, hour]`. Returns the price level.

    Scaling all prices changes no decision, so prices are shown relative to the day's level.
    `plugged` is the expected share of the fleet's full power by hour, and `cost` is scratch, [3, hour].
    """
    # What a MWh costs when it is taken plainly, as called regulation down, or under upward capacity.
    mean, spread, present, busy = 0.0, 0.0, 1e-12, 0.0
    for t in range(HOURS):
        f = forecast[t]
        as_up = f[h.REG_UP] / max(1 - f[h.UP_DEPLOYED], 0.05)
        as_spin = f[h.SPIN] / max(1 - f[h.SPIN_DEPLOYED], 0.05)
        cost[0, t] = f[h.ENERGY_RT]
        cost[1, t] = f[h.ENERGY_RT] - f[h.REG_DOWN] / max(f[h.DOWN_DEPLOYED], 0.05)
        cost[2, t] = f[h.ENERGY_RT] - max(as_up, as_spin)
        mean, present, busy = mean + plugged[t] * cost[0, t], present + plugged[t], max(busy, plugged[t] / 2)
    mean /= present
    for t in range(HOURS):
        spread += plugged[t] * (abs(cost[0, t] - mean) + abs(cost[0, t] - min(cost[1, t], cost[2, t])))
    level = 1.0 + spread / present / 2

    unit, size = 1 / level, math.log(level / 10)
    for t in range(HOURS):
        row = hourly[t]
        row[0], row[1], row[2] = t / 12 - 1, _SINE[t], _SINE[t + 6]
        row[3], row[4], row[5] = weekend, plugged[t], plugged[t + 1] if t + 1 < HOURS else 0.0
        row[6], row[7] = size, (tariff - mean) * unit
        for k in range(3):
            row[8 + k] = forecast[t, h.UP_DEPLOYED + k]
        row[11], row[12] = (cost[0, t] - cost[1, t]) * unit, (cost[0, t] - cost[2, t]) * unit
        for k in range(len(_PRICES)):
            profiles[k, t] = (forecast[t, _PRICES[k]] - (mean if k == 0 else 0.0)) * unit
    for k in range(3):
        later, total, best = 0.0, 0.0, _NONE
        for t in range(HOURS - 1, -1, -1):
            now, cheaper = cost[k, t], 0.0
            for s in range(t + 1, HOURS):
                cheaper += plugged[s] * (cost[k, s] < now)
            hourly[t, 13 + 3 * k] = (now - total / later) * unit if later > 0 else 0.0
            hourly[t, 14 + 3 * k] = 4 * (now - best) * unit if best < _NONE else -1.5
            hourly[t, 15 + 3 * k] = cheaper
            later, total = later + plugged[t], total + plugged[t] * now
            best = min(best, now) if plugged[t] >= busy else best
    _squash_all(hourly)
    _squash_all(profiles)
    return level


@hot_kernel
def _summarise(
    fleet: Floats, trips: Floats, charged: Floats, hour: int, until: float, protect: bool, scratch: Floats
) -> tuple[float, float, float]:
    """Σ lo, Σ hi and the energy still needed, per vehicle, over those that have arrived by `until`."""
    charging.limits(fleet, trips, charged, hour, protect, scratch)
    lo = hi = needed = 0.0
    count = fleet.shape[1]
    for i in range(count):
        here = 1.0 if (fleet[v.ARRIVAL, i] <= until) & (fleet[v.LEAVES, i] > hour) else 0.0
        lo += here * scratch[charging.LO, i]
        hi += here * scratch[charging.HI, i]
        needed += here * max(fleet[v.NEED_KWH, i] - charged[i], 0.0)
    return lo / count, hi / count, needed / count


@hot_kernel
def _show_fleet(lo: float, hi: float, needed: float, max_kw: float, out: Floats32) -> None:
    out[0], out[1] = _as_action(lo / max_kw), _as_action(hi / max_kw)
    out[2], out[3] = _as_action((hi - lo) / max_kw), squash(needed / max_kw)


@hot_kernel
def observe_forecasts(
    clock: Ints,
    weekend: Ints,
    fleets: Floats,
    all_trips: Floats,
    charged: Floats,
    hourly: Floats32,
    profiles: Floats32,
    max_kw: float,
    protect: bool,
    scratch: Floats,
    out: Floats32,
) -> None:
    for m in range(len(clock)):
        hour, row = clock[m], out[m]
        if hour == HOURS:
            for k in range(len(row)):
                row[k] = 0.0
            continue
        fleet, trips = fleets[weekend[m]], all_trips[weekend[m]]
        lo, hi, needed = _summarise(fleet, trips, charged[m], hour, hour + 1.0, protect, scratch)
        _show_fleet(lo, hi, needed, max_kw, row[_MODEL_FLEET:])
        for k in range(HOURLY_SIZE):
            row[_HOURLY + k] = hourly[m, hour, k]
        for k in range(len(_PRICES)):
            ahead, into = profiles[m, k, hour:], row[_PROFILES + k * HOURS :]
            for s in range(HOURS):
                into[s] = ahead[s]


@hot_kernel
def observe_present(
    clock: Ints,
    fleets: Floats,
    all_trips: Floats,
    charged: Floats,
    markets: Floats,
    forecasts: Floats,
    levels: Floats,
    max_kw: float,
    protect: bool,
    scratch: Floats,
    out: Floats32,
) -> None:
    """The hour-ahead entries: the vehicles that are here now, and the last hour's forecast errors."""
    for m in range(len(clock)):
        hour, row = clock[m], out[m, DAY_AHEAD_SIZE:]
        if hour == HOURS:
            continue
        fleet, trips = fleets[m], all_trips[m]
        lo, hi, needed = _summarise(fleet, trips, charged[m], hour, float(hour), protect, scratch)
        _show_fleet(lo, hi, needed, max_kw, row)
        for k in range(len(_PRICES)):
            error = markets[m, hour - 1, _PRICES[k]] - forecasts[m, hour - 1, _PRICES[k]] if hour else 0.0
            row[4 + k] = squash(error / levels[m])
        for i in range((out.shape[1] - HOUR_AHEAD_SIZE) // VEHICLE_SIZE):
            here = 1.0 if fleet[v.ARRIVAL, i] <= hour < fleet[v.LEAVES, i] else 0.0
            own = out[m, HOUR_AHEAD_SIZE + VEHICLE_SIZE * i :]
            own[0], own[1] = here * scratch[charging.LO, i] / max_kw, here * scratch[charging.HI, i] / max_kw
            own[2] = here * squash(max(fleet[v.NEED_KWH, i] - charged[m, i], 0.0) / max_kw)
            own[3] = here * squash(fleet[v.DEPARTURE, i] - hour)
