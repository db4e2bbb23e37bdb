"""A handful of vehicles that stand for the average fleet."""

import numpy as np

from evgym.arrays import Floats
from evgym.fleet import charging
from evgym.fleet.source import Population
from evgym.fleet.vehicles import Vehicles

MODEL_VEHICLES = 16


def model_fleets(population: Population, count: int = MODEL_VEHICLES) -> tuple[Vehicles, Floats]:
    """For a weekday and a weekend day: a few vehicles that act like the average fleet, and its power by hour.

    Playing the agent's bids on them forecasts its real fleet's state without looking at it.
    """
    chosen, plugged_kw = [], []
    for weekend in (0, 1):
        candidates = population.scenarios(400, count, weekend)
        cap, floor, ceiling = charging.envelope(candidates)
        arrived = np.cumsum(cap, axis=1) > 0
        curves = np.stack([cap, np.minimum(cap, ceiling), floor.clip(0), ceiling * arrived], 1).mean(axis=-1)
        chosen.append(candidates.member(int(((curves - curves.mean(axis=0)) ** 2).sum(axis=(1, 2)).argmin())))
        plugged_kw.append(curves[:, 0].mean(axis=0))
    fleet, trips = (np.concatenate(parts) for parts in zip(*chosen, strict=True))
    return Vehicles(fleet, trips), np.array(plugged_kw)
