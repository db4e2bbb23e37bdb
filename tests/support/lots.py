"""Small worlds for the parking lot and the local market."""

import gymnasium as gym
import numpy as np

from evgym.data.tables import HOUR, PriceTable
from evgym.fleet import traffic as t

DAYS = 20


def steady_prices(energy=40.0, spin=10.0, called=0.0):
    """The same day again and again, so that forecasts come true. None leaves reserve out."""
    day = {"energy_da": energy, "energy_rt": energy, "spin": spin, "spin_deployed": called}
    columns = {
        k: np.tile(np.broadcast_to(v, 24), DAYS).astype(float) for k, v in day.items() if v is not None
    }
    return PriceTable(HOUR * np.arange(24 * DAYS), np.zeros(24 * DAYS, dtype=np.int64), columns)


def wild_prices(seed):
    """Spikes, deeply negative hours and frequent calls."""
    rng, size = np.random.default_rng(seed), 24 * DAYS
    energy = rng.normal(50, 30, size) + rng.choice([0, 600, -600], size, p=[0.9, 0.05, 0.05])
    called = rng.uniform(size=size) * (rng.uniform(size=size) < 0.3)
    columns = {
        "energy_da": energy,
        "energy_rt": energy,
        "spin": rng.exponential(15, size),
        "spin_deployed": called,
    }
    return PriceTable(HOUR * np.arange(size), np.zeros(size, dtype=np.int64), columns)


def parking_lot(prices=None, **settings):
    small = {"vehicles": 30, "stations": 12, "split": "all", "prices": prices or steady_prices()}
    return gym.make("evgym/ParkingLot-v0", **small | settings)


def local_market(prices=None, **settings):
    small = {
        "vehicles": 30,
        "stations": 12,
        "scenarios": 2,
        "split": "all",
        "prices": prices or steady_prices(),
    }
    return gym.make("evgym/LocalMarket-v0", **small | settings)


def car(contract, arrival, departure, stored, target, scale=1.0, station=0):
    """A row for a 30 kWh battery between 6 and 28.5 kWh on 11 kW, all times `scale`."""
    fixed, v2g, row = contract % 2 == 0, contract >= 2, np.zeros(t.FIELDS)
    row[[t.ARRIVAL, t.DEPARTURE, t.CONTRACT, t.STATION]] = arrival, departure, contract, station
    row[[t.MAX_KW, t.BATTERY_KWH, t.ARRIVAL_KWH, t.TARGET_KWH]] = 11, 30, stored, target
    row[t.FULL_KWH], row[t.SPARE_KWH] = target if fixed else 28.5, (30 - target) * v2g
    row[t.LEAST_KWH], row[t.MOST_KWH] = 6 if v2g else stored, 28.5 if contract else target
    row[t.MAX_KW :] *= scale
    return row
