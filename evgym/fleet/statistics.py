"""The statistics by which a fitted fleet is compared with a log of sessions."""

import numpy as np

from evgym.arrays import Floats
from evgym.fleet import vehicles as v
from evgym.fleet.source import Population

_DRAWN = 100_000


def fleet_statistics(population: Population, start_hour: int) -> dict[str, dict[str, float]]:
    """By kind of day, then by statistic, over many vehicles as an environment draws them."""
    return {
        day: _describe(population.scenarios(1, _DRAWN, weekend).fleet[0], start_hour)
        for weekend, day in enumerate(("weekdays", "weekends"))
    }


def _describe(fleet: Floats, start_hour: int) -> dict[str, float]:
    arrival, departure, energy = fleet[v.ARRIVAL], fleet[v.DEPARTURE], fleet[v.NEED_KWH]
    stay = departure - arrival
    statistics = {
        "median arrival, hour": (np.median(arrival) + start_hour) % 24,
        "median departure, hour": (np.median(departure) + start_hour) % 24,
        "mean stay, h": stay.mean(),
        "median stay, h": np.median(stay),
        "mean energy, kWh": energy.mean(),
        "median energy, kWh": np.median(energy),
        "95th percentile, kWh": np.quantile(energy, 0.95),
        "mean slack, h": (stay - energy / fleet[v.MAX_KW]).mean(),
    }
    for hour in range(2, 24, 6):
        moment = (hour + 0.5 - start_hour) % 24
        statistics[f"plugged in at {hour:02d}:30, %"] = 100 * np.mean(
            (arrival < moment) & (moment < departure)
        )
    return {name: float(value) for name, value in statistics.items()}
