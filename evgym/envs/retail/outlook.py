"""Forecasts through a long episode, and the observation."""

import math

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, hot_kernel
from evgym.envs.retail import trends
from evgym.envs.retail.demand import CHARGE, DISCHARGE
from evgym.envs.retail.settlement import POWER_KW
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty import forecast
from evgym.uncertainty.history import ENERGY_RT, History

LAST_HOUR, LAST_DAY = range(2)
SIGNALS = 2
_MEMORY_HOURS = (1, 16)
HOURLY_SIZE = 11 + trends.SIZE
CURVES_SIZE = 2
EPISODE_SIZE = CURVES_SIZE + 2
CONTRACT_SIZE = 2
_SINES, _COSINES = np.sin(np.arange(HOURS) * 2 * np.pi / HOURS), np.cos(np.arange(HOURS) * 2 * np.pi / HOURS)


def later_forecasts(history: History, day: int) -> Floats:
    """[hour] from an episode's second day on. Each day is forecast from the days before it alone."""
    past = history.past(day)[:, :, : ENERGY_RT + 1]
    values = np.vstack([*past, history.realised(day)[:, : ENERGY_RT + 1]])
    last = np.arange(len(past) + 1, len(values) // HOURS)
    return forecast.forecast(values, np.arange(0, len(values), HOURS), last)[:, :, ENERGY_RT].ravel()


@hot_kernel
def saturate(value: float) -> float:
    """Nearly the value itself below 1, and never beyond ±4, so that one spike does not carry a mean away."""
    return value / (1 + abs(value) / 4)


@hot_kernel
def yardstick(forecast: float, index: float) -> float:
    """What an hour's error is measured in: dear hours stray further."""
    return (max(forecast, 0.0) + index) / 2


@hot_kernel
def signals(members: Ints, prices: Floats, forecasts: Floats, index: Floats, out: Floats) -> None:
    """[member, hour, signal]: the forecast's saturated error in the hour before, and its mean over 16 hours.

    The mean fades. `out[m, t]` rests on `prices[m, :t]` alone, and `out[m, 0]` stays 0.
    """
    for m in members:
        for t in range(prices.shape[1]):
            error = saturate((prices[m, t] - forecasts[m, t]) / yardstick(forecasts[m, t], index[m]))
            for k in range(SIGNALS):
                out[m, t + 1, k] = out[m, t, k] + (error - out[m, t, k]) / _MEMORY_HOURS[k]


@hot_kernel
def persistence(last_price: float, forecast: float, last_error: float, index: float) -> float:
    """Either the last hour's price goes on, or its error does. Their mean beats both on validation days."""
    return (last_price + forecast + last_error * yardstick(forecast, index)) / 2


@hot_kernel
def observe(
    clock: Ints,
    index: Floats,
    forecasts: Floats,
    recent: Floats,
    lately: Floats32,
    weekend: Ints,
    expected: Floats,
    peak_kw: float,
    forward: Floats,
    standing: Floats32,
    out: Floats32,
) -> None:
    """`forecasts` and `recent` begin a day before the episode. `standing` is what no hour changes."""
    hours = forecasts.shape[1] - HOURS
    for m in range(len(clock)):
        t = min(max(clock[m] - 1, 0), hours - 1)
        hour, kind = t % HOURS, weekend[m, t // HOURS]
        charge_kw = expected[kind, hour, CHARGE] + 0.01 * peak_kw
        out[m, 0], out[m, 1] = clock[m] == 0, 1 - clock[m] / (hours + 1)
        out[m, 2], out[m, 3] = _SINES[hour], _COSINES[hour]
        out[m, 4] = 2 * saturate(forecasts[m, HOURS + t] / index[m] - 1)
        out[m, 5] = 2 * saturate(forecasts[m, HOURS + t - 1] / index[m] - 1)
        out[m, 6] = 2 * math.sqrt(charge_kw / peak_kw)
        out[m, 7] = 2 * saturate(2 * expected[kind, hour, DISCHARGE] / charge_kw)
        out[m, 8] = 2 * saturate(5 * forward[m, hour, POWER_KW] / charge_kw)
        out[m, 9], out[m, 10] = 2 * recent[m, HOURS + t, LAST_HOUR], 2 * recent[m, HOURS + t, LAST_DAY]
        for k in range(trends.SIZE):
            out[m, 11 + k] = (2 if k < trends.LEVELS else 4) * lately[m, t, k]
        # The rest serves the signing. Later it would only let an agent tell its training days apart.
        for k in range(standing.shape[1]):
            out[m, HOURLY_SIZE + k] = standing[m, k] if k < CURVES_SIZE or clock[m] == 0 else 0.0
