"""Price and session tables with known properties, for the tests of fitting."""

import numpy as np
from scipy.signal import lfilter

from evgym.data.tables import HOUR, PriceTable, SessionTable

MONDAY = int(np.datetime64("2024-01-01", "s").astype(np.int64))


def price_table(days, currency="EUR", offset=HOUR, **columns):
    """Each column is a function of the hours since a Monday's local midnight."""
    hours = np.arange(24 * days)
    values = {name: np.asarray(column(hours), dtype=float) for name, column in columns.items()}
    return PriceTable(MONDAY - offset + HOUR * hours, np.full(len(hours), offset), values, currency)


def noise(hours, persistence=0.9, seed=0):
    """A first-order autoregression of unit variance."""
    shocks = np.random.default_rng(seed).normal(size=len(hours))
    return lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks)


def energy(hours):
    return 60 + 30 * np.sin(hours * np.pi / 12) + 10 * noise(hours)


def session_table(day, arrival_hour, stay_hours, energy_kwh, max_kw=np.nan, battery_kwh=np.nan):
    """`day` counts from a Monday."""
    arrival = MONDAY + np.round((24 * day + arrival_hour) * HOUR).astype(np.int64)
    departure = arrival + np.round(stay_hours * HOUR).astype(np.int64)
    numbers = (np.full(len(day), values, dtype=float) for values in (energy_kwh, max_kw, battery_kwh))
    columns = (arrival, departure, 0 * arrival, 0 * arrival, *numbers)
    return SessionTable(*(column[np.argsort(arrival)] for column in columns))
