"""The observation. docs/regulation.md lists its entries."""

import math

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, kernel, simd_kernel
from evgym.fleet import charging
from evgym.fleet import vehicles as v
from evgym.fleet.source import Population
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty import history as h

MODEL_VEHICLES = 24
_PRICES = (h.ENERGY_RT, h.REG_UP, h.REG_DOWN, h.SPIN)

# Where the observation's groups begin.
_MODEL_FLEET, _HOURLY, _PROFILES = 0, 4, 26
DAY_AHEAD_SIZE = _PROFILES + len(_PRICES) * HOURS
HOUR_AHEAD_SIZE = DAY_AHEAD_SIZE + 8
HOURLY_SIZE = _PROFILES - _HOURLY


def model_fleets(population: Population) -> tuple[Vehicles, Floats]:
    """For a weekday and a weekend day: a few vehicles that act like the average fleet, and its power by hour.

    Playing the agent's bids on them forecasts its real fleet's state without looking at it.
    """
    chosen, plugged_kw = [], []
    for weekend in (0, 1):
        candidates = population.scenarios(200, MODEL_VEHICLES, weekend)
        cap, floor, ceiling = charging.envelope(candidates)
        arrived = np.cumsum(cap, axis=1) > 0
        curves = np.stack([cap, np.minimum(cap, ceiling), floor.clip(0), ceiling * arrived], 1).mean(axis=-1)
        chosen.append(candidates.member(int(((curves - curves.mean(axis=0)) ** 2).sum(axis=(1, 2)).argmin())))
        plugged_kw.append(curves[:, 0].mean(axis=0))
    fleet, trips = (np.concatenate(parts) for parts in zip(*chosen, strict=True))
    return Vehicles(fleet, trips), np.array(plugged_kw)


@kernel
def _squash(x: float) -> float:
    """Linear near 0 and a square root beyond, so that spikes stay in range."""
    return x / math.sqrt(1 + abs(x))


@kernel
def _as_action(share: float) -> float:
    return 2 * np.cbrt(max(share, 0.0)) - 1


@kernel
def prepare(
    forecast: Floats, plugged: Floats, weekend: int, tariff: float, hourly: Floats32, profiles: Floats32
) -> float:
    """What does not depend on the bids: `hourly[hour]`, and `profiles[price, hour]`. Returns the price level.

    Scaling all prices changes no decision, so prices are shown relative to the day's level.
    `plugged` is the expected share of the fleet's full power by hour.
    """
    weight = (plugged + 1e-9) / (plugged + 1e-9).sum()
    # What a MWh costs when it is taken plainly, as called regulation down, or under upward capacity.
    cost = np.empty((3, HOURS))
    for t in range(HOURS):
        f = forecast[t]
        upward = max(
            f[h.REG_UP] / max(1 - f[h.UP_DEPLOYED], 0.05), f[h.SPIN] / max(1 - f[h.SPIN_DEPLOYED], 0.05)
        )
        cost[0, t] = f[h.ENERGY_RT]
        cost[1, t] = f[h.ENERGY_RT] - f[h.REG_DOWN] / max(f[h.DOWN_DEPLOYED], 0.05)
        cost[2, t] = f[h.ENERGY_RT] - upward
    mean = (weight * cost[0]).sum()
    level = (
        1.0 + (weight * (np.abs(cost[0] - mean) + np.abs(cost[0] - np.minimum(cost[1], cost[2])))).sum() / 2
    )
    busy = 0.5 * plugged.max()

    for t in range(HOURS):
        row = hourly[t]
        row[0], row[1], row[2] = t / 12 - 1, math.sin(t * math.pi / 12), math.cos(t * math.pi / 12)
        row[3], row[4], row[5] = weekend, plugged[t], plugged[t + 1] if t + 1 < HOURS else 0.0
        row[6], row[7] = math.log(level / 10), _squash((tariff - mean) / level)
        for k in range(3):
            row[8 + k] = forecast[t, h.UP_DEPLOYED + k]
        row[11], row[12] = (
            _squash((cost[0, t] - cost[1, t]) / level),
            _squash((cost[0, t] - cost[2, t]) / level),
        )
        for k in range(3):
            later = total = cheaper = 0.0
            best = math.inf
            for s in range(t + 1, HOURS):
                later, total = later + weight[s], total + weight[s] * cost[k, s]
                cheaper += plugged[s] * (cost[k, s] < cost[k, t])
                best = min(best, cost[k, s]) if plugged[s] >= busy else best
            row[13 + 3 * k] = _squash((cost[k, t] - total / later) / level) if later > 0 else 0.0
            row[14 + 3 * k] = _squash(4 * (cost[k, t] - best) / level) if best < math.inf else -1.0
            row[15 + 3 * k] = _squash(cheaper)
        for k in range(len(_PRICES)):
            profiles[k, t] = _squash((forecast[t, _PRICES[k]] - (mean if k == 0 else 0.0)) / level)
    return level


@simd_kernel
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


@kernel
def _show_fleet(lo: float, hi: float, needed: float, max_kw: float, out: Floats32) -> None:
    out[0], out[1] = _as_action(lo / max_kw), _as_action(hi / max_kw)
    out[2], out[3] = _as_action((hi - lo) / max_kw), _squash(needed / max_kw)


@kernel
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
    out: Floats32,
) -> None:
    scratch = np.empty((charging.SCRATCH_ROWS, MODEL_VEHICLES))
    for m in range(len(clock)):
        hour, row = clock[m], out[m]
        if hour == HOURS:
            row[:] = 0.0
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


@kernel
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
            row[4 + k] = _squash(error / levels[m])
