"""The observation: its entries, the forecasts behind them, and the kernels that fill them."""

import math
from typing import Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, hot_kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.features import put
from evgym.envs.retail import trends
from evgym.envs.retail.settings import RetailSettings
from evgym.envs.retail.state import CHARGE, DISCHARGE, LAST_DAY, LAST_HOUR, POWER_KW
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty import forecast
from evgym.uncertainty.history import ENERGY_RT, History

_ENTRIES = (
    Entry("signing", "Whether this is the first step"),
    Entry("time", "The time left, and the hour of the episode's day", ("left", "sin", "cos")),
    Entry(
        "forecast", "The forecast pool price of this hour and of the last, against the index", ("now", "last")
    ),
    Entry(
        "expected",
        "The hour's expected charging, and its expected discharging against that",
        ("charging", "discharging"),
    ),
    Entry("forward", "The forward power, against the expected charging"),
    Entry(
        "error",
        "The forecast's error in the last hour, and its fading mean over 16 hours",
        ("last_hour", "last_day"),
    ),
    Entry(
        "log_price",
        "The last hour's, and this hour's on the latest days (half-life 2 days), against the index's",
        ("last", "usual"),
    ),
    Entry(
        "moves",
        "The log price's rise into the last hour, and the mean size of its last three moves",
        ("last_rise", "unrest"),
    ),
    Entry(
        "rise",
        "Its rise into this hour on the latest days, and on those of the last 27 that stood where today stands",
        ("usual", "like_days"),
    ),
    Entry("mean_tariff", "The mean tariff of each curve, against the index", ("charge", "discharge")),
    Entry("log_index", "At the first step only: the logarithm of the index"),
    Entry("spread", "At the first step only: the spread of the forecast, against the index"),
)
_CONTRACTS = Entry(
    "contracts",
    "At the first step only, for each contract: the forecast price of its hours, and its cheapest block against that",
    ("forecast", "cheapest"),
)
AT = positions(_ENTRIES)
_MEMORY_HOURS = 16
_SINES, _COSINES = np.sin(np.arange(HOURS) * 2 * np.pi / HOURS), np.cos(np.arange(HOURS) * 2 * np.pi / HOURS)


def entries(settings: RetailSettings) -> tuple[Entry, ...]:
    return (*_ENTRIES, _CONTRACTS._replace(count=len(settings.contracts)))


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
def price_scale(forecast: float, index: float) -> float:
    """What an hour's error is measured in: dear hours stray further."""
    return (max(forecast, 0.0) + index) / 2


@hot_kernel
def open_hours(
    members: Ints,
    params: Any,
    states: Any,
    prices: Floats,
    forecasts: Floats,
    lately: Floats32,
    starts: Ints,
    hours: Any,
) -> None:
    """Copy in each member's prices and forecasts, whose rows begin a day early, and the history's trends.

    An hour's errors rest on earlier prices alone.
    """
    for row, m in enumerate(members):
        index, first = states[m].index, starts[states[m].day]
        log_index, mean = np.float32(math.log(index + params[0].min_index_per_mwh)), 0.0
        for last in range(prices.shape[1] - 1):
            price, expected, t = prices[row, last], forecasts[row, last], last + 1 - HOURS
            error = saturate((price - expected) / price_scale(expected, index))
            mean += (error - mean) / _MEMORY_HOURS
            if t >= 0:
                hour = hours[m, t]
                hour.price, hour.forecast = prices[row, last + 1], forecasts[row, last + 1]
                hour.last_price, hour.last_forecast = price, expected
                hour.errors[LAST_HOUR], hour.errors[LAST_DAY] = error, mean
                for k in range(trends.SIZE):
                    hour.trends[k] = lately[first + t, k] - (log_index if k < trends.LOGS else np.float32(0))


@hot_kernel
def persistence(last_price: float, forecast: float, last_error: float, index: float) -> float:
    """Either the last hour's price goes on, or its error does. Their mean beats both on validation days."""
    return (last_price + forecast + last_error * price_scale(forecast, index)) / 2


@hot_kernel
def observe(params: Any, states: Any, hours: Any, standing: Floats32, out: Floats32) -> None:
    """`standing` holds the entries from `mean_tariff` on, which no hour changes."""
    count, peak_kw = hours.shape[1], params[0].peak_kw
    for m in range(len(states)):
        state, row, index = states[m], out[m], states[m].index
        t = min(max(state.clock - 1, 0), count - 1)
        hour, of_day = hours[m, t], t % HOURS
        expected = params[0].expected[hour.weekend, of_day]
        charge_kw = expected[CHARGE] + 0.01 * peak_kw
        row[AT.signing] = state.clock == 0
        put(row, AT.time, (1 - state.clock / (count + 1), _SINES[of_day], _COSINES[of_day]))
        now, last = saturate(hour.forecast / index - 1), saturate(hour.last_forecast / index - 1)
        put(row, AT.forecast, (2 * now, 2 * last))
        selling = saturate(2 * expected[DISCHARGE] / charge_kw)
        put(row, AT.expected, (2 * math.sqrt(charge_kw / peak_kw), 2 * selling))
        row[AT.forward] = 2 * saturate(5 * state.forward[of_day, POWER_KW] / charge_kw)
        put(row, AT.error, (2 * hour.errors[LAST_HOUR], 2 * hour.errors[LAST_DAY]))
        for k in range(trends.SIZE):
            row[AT.log_price + k] = (2 if k < trends.LOGS else 4) * hour.trends[k]
        # From the index on, they serve the signing. Later they would only let an agent tell its training days apart.
        for k in range(AT.mean_tariff, len(row)):
            row[k] = standing[m, k - AT.mean_tariff] if k < AT.log_index or state.clock == 0 else 0.0
