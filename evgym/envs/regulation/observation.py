"""The observation: its entries, and the kernels that fill them."""

import math
from typing import Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, hot_kernel, kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.features import put, squash
from evgym.envs.regulation.settings import RegulationSettings
from evgym.envs.regulation.state import CAPACITY_PRICES, DEPLOYMENTS, HOURLY_SIZE
from evgym.fleet import charging
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty import history as h

_FLEET = ("lo", "hi", "room", "needed")
_LATER = ("above_mean", "above_best", "cheaper_hours")
_VEHICLE = ("lo", "hi", "needed", "hours_left")
_SHADOW = Entry(
    "shadow_fleet",
    "16 typical vehicles that have followed the bids so far, under the forecast calls: `lo`, `hi` and `hi − lo` in the "
    "action's units, and the energy still needed",
    _FLEET,
)
_HOURLY = (
    Entry("time", "The step, and its sine and cosine", ("step", "sin", "cos")),
    Entry("weekend", "Whether the day is a weekend day"),
    Entry("plugged", "The expected share of chargers in use", ("now", "next")),
    Entry("price_scale", "The logarithm of the day's price scale"),
    Entry("tariff_margin", "The tariff's margin over the mean energy price"),
    Entry("called", "The forecast called shares", ("reg_up", "reg_down", "spin")),
    Entry(
        "saving",
        "What a MWh saves when it is taken as called regulation down, or under upward capacity",
        ("down", "up"),
    ),
    Entry(
        "plain_cost",
        "A plain MWh's cost against the later hours' mean and best, and how many are cheaper",
        _LATER,
    ),
    Entry("down_cost", "The same for a MWh taken as called regulation down", _LATER),
    Entry("up_cost", "The same for a MWh taken under upward capacity", _LATER),
)
_FORECASTS = tuple(
    Entry(f"{name}_forecast", f"The price of {title} from this hour on, padded with 0", count=HOURS)
    for name, title in (
        ("energy", "real-time energy"),
        ("reg_up", "regulation up"),
        ("reg_down", "regulation down"),
        ("spin", "spinning reserve"),
    )
)
_HOUR_AHEAD = (
    Entry("fleet", "At the hour-ahead gate: as `shadow_fleet`, for the vehicles that have arrived", _FLEET),
    Entry(
        "last_error",
        "At the hour-ahead gate: the last hour's forecast errors",
        ("energy", "reg_up", "reg_down", "spin"),
    ),
)
_VEHICLES = Entry("vehicles", 'With `control="vehicle"` too: each vehicle, or 0 while it is away', _VEHICLE)
_AT, _IN_HOURLY = positions((_SHADOW, *_HOURLY, *_FORECASTS, *_HOUR_AHEAD, _VEHICLES)), positions(_HOURLY)

_PRICES = (h.ENERGY_RT, *CAPACITY_PRICES)
# The ways to take a MWh.
_PLAIN, _DOWN, _UP = _WAYS = (0, 1, 2)
_SINE = np.sin(np.arange(HOURS + 6) * np.pi / 12)
_NONE = 1e300


def entries(settings: RegulationSettings) -> tuple[Entry, ...]:
    hour_ahead = settings.gate == "hour_ahead"
    vehicles = [_VEHICLES._replace(count=settings.vehicles)] * (hour_ahead and settings.control == "vehicle")
    return (_SHADOW, *_HOURLY, *_FORECASTS, *_HOUR_AHEAD * hour_ahead, *vehicles)


@hot_kernel
def _squash_all(table: Floats32) -> None:
    for row in range(table.shape[0]):
        for k in range(table.shape[1]):
            table[row, k] /= np.sqrt(np.float32(1) + abs(table[row, k]))


@kernel
def _as_action(share: float) -> float:
    return 2 * np.cbrt(share) - 1 if share > 0 else -1.0


@hot_kernel
def open_days(
    members: Ints,
    params: Any,
    states: Any,
    shadows: Any,
    starts: Ints,
    values: Floats,
    forecast: Floats,
    cost: Floats,
) -> None:
    """Copy in each member's day, and work out what its observations hold whatever the bids. `cost` is scratch."""
    for m in members:
        state = states[m]
        markets, forecasts, first = state.markets, state.forecasts, starts[state.day]
        for hour in range(HOURS):
            for column in range(values.shape[1]):
                markets[hour, column] = values[first + hour, column]
                forecasts[hour, column] = forecast[state.day, hour, column]
        _prepare(state, shadows[state.weekend].plugged, params[0].tariff_per_mwh, cost)


@hot_kernel
def _prepare(state: Any, plugged: Floats, tariff: float, cost: Floats) -> None:
    """Scaling all prices changes no decision, so prices are shown relative to the day's scale."""
    forecast, hourly, profiles = state.forecasts, state.hourly, state.profiles
    mean, spread, present, busy = 0.0, 0.0, 1e-12, 0.0
    for t in range(HOURS):
        f = forecast[t]
        as_up = f[h.REG_UP] / max(1 - f[h.UP_DEPLOYED], 0.05)
        as_spin = f[h.SPIN] / max(1 - f[h.SPIN_DEPLOYED], 0.05)
        cost[_PLAIN, t] = f[h.ENERGY_RT]
        cost[_DOWN, t] = f[h.ENERGY_RT] - f[h.REG_DOWN] / max(f[h.DOWN_DEPLOYED], 0.05)
        cost[_UP, t] = f[h.ENERGY_RT] - max(as_up, as_spin)
        mean, present, busy = (
            mean + plugged[t] * f[h.ENERGY_RT],
            present + plugged[t],
            max(busy, plugged[t] / 2),
        )
    mean /= present
    for t in range(HOURS):
        plain = cost[_PLAIN, t]
        spread += plugged[t] * (abs(plain - mean) + abs(plain - min(cost[_DOWN, t], cost[_UP, t])))
    state.price_scale = 1.0 + spread / present / 2

    unit, size, at = 1 / state.price_scale, math.log(state.price_scale / 10), _IN_HOURLY
    for t in range(HOURS):
        row, plain = hourly[t], cost[_PLAIN, t]
        put(row, at.time, (t / 12 - 1, _SINE[t], _SINE[t + 6]))
        put(row, at.plugged, (plugged[t], plugged[t + 1] if t + 1 < HOURS else 0.0))
        put(row, at.saving, ((plain - cost[_DOWN, t]) * unit, (plain - cost[_UP, t]) * unit))
        row[at.weekend], row[at.price_scale], row[at.tariff_margin] = (
            state.weekend,
            size,
            (tariff - mean) * unit,
        )
        for k, column in enumerate(DEPLOYMENTS):
            row[at.called + k] = forecast[t, column]
        for k, column in enumerate(_PRICES):
            profiles[k, t] = (forecast[t, column] - (mean if column == h.ENERGY_RT else 0.0)) * unit
    for way in range(len(_WAYS)):
        later, total, best = 0.0, 0.0, _NONE
        for t in range(HOURS - 1, -1, -1):
            now, cheaper = cost[way, t], 0.0
            for u in range(t + 1, HOURS):
                cheaper += plugged[u] * (cost[way, u] < now)
            above_mean = (now - total / later) * unit if later > 0 else 0.0
            above_best = 4 * (now - best) * unit if best < _NONE else -1.5
            put(hourly[t], at.plain_cost + len(_LATER) * way, (above_mean, above_best, cheaper))
            later, total = later + plugged[t], total + plugged[t] * now
            best = min(best, now) if plugged[t] >= busy else best
    _squash_all(hourly)
    _squash_all(profiles)


@hot_kernel
def _summary(
    fleet: Floats, trips: Floats, charged: Floats, hour: int, until: float, terms: Any, scratch: Floats
) -> tuple[float, float, float, float]:
    """The parts `_FLEET`, over the vehicles that have arrived by `until`."""
    charging.limits(fleet, trips, charged, hour, terms.protect, scratch)
    lo = hi = needed = 0.0
    for i in range(len(charged)):
        here = 1.0 if (fleet[v.ARRIVAL, i] <= until) & (fleet[v.LEAVES, i] > hour) else 0.0
        lo += here * scratch[charging.LO, i]
        hi += here * scratch[charging.HI, i]
        needed += here * max(fleet[v.NEED_KWH, i] - charged[i], 0.0)
    full = terms.max_kw * len(charged)
    return _as_action(lo / full), _as_action(hi / full), _as_action((hi - lo) / full), squash(needed / full)


@hot_kernel
def observe_forecasts(params: Any, states: Any, shadows: Any, shadow_trips: Floats, out: Floats32) -> None:
    for m in range(len(states)):
        state, row = states[m], out[m]
        hour, shadow, trips = state.clock, shadows[state.weekend], shadow_trips[state.weekend]
        if hour == HOURS:
            for k in range(len(row)):
                row[k] = 0.0
            continue
        put(
            row,
            _AT.shadow_fleet,
            _summary(shadow.fleet, trips, state.shadow_kwh, hour, hour + 1.0, params[0], shadow.scratch),
        )
        hourly = state.hourly[hour]
        for k in range(HOURLY_SIZE):
            row[_AT.time + k] = hourly[k]
        for k in range(len(_PRICES)):
            ahead, into = state.profiles[k, hour:], row[_AT.energy_forecast + k * HOURS :]
            for u in range(HOURS):
                into[u] = ahead[u]


@hot_kernel
def observe_present(
    params: Any, states: Any, fleets: Floats, trips: Floats, charged: Floats, scratch: Floats, out: Floats32
) -> None:
    """The hour-ahead entries: the vehicles that are here now, and the last hour's forecast errors."""
    for m in range(len(states)):
        state, row, fleet = states[m], out[m], fleets[m]
        hour, max_kw = state.clock, params[0].max_kw
        if hour == HOURS:
            continue
        put(row, _AT.fleet, _summary(fleet, trips[m], charged[m], hour, float(hour), params[0], scratch))
        for k, column in enumerate(_PRICES):
            error = state.markets[hour - 1, column] - state.forecasts[hour - 1, column] if hour else 0.0
            row[_AT.last_error + k] = squash(error / state.price_scale)
        for i in range((len(row) - _AT.vehicles) // len(_VEHICLE)):
            here = 1.0 if fleet[v.ARRIVAL, i] <= hour < fleet[v.LEAVES, i] else 0.0
            lo, hi = here * scratch[charging.LO, i] / max_kw, here * scratch[charging.HI, i] / max_kw
            needed = here * squash(max(fleet[v.NEED_KWH, i] - charged[m, i], 0.0) / max_kw)
            put(
                row,
                _AT.vehicles + len(_VEHICLE) * i,
                (lo, hi, needed, here * squash(fleet[v.DEPARTURE, i] - hour)),
            )
