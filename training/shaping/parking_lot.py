"""ParkingLot's profit, with owners' bills booked as the energy flows rather than when they leave."""

from weakref import WeakKeyDictionary

import numpy as np

from evgym.arrays import Floats, simd_kernel
from evgym.envs.parking_lot import settlement as m
from evgym.envs.parking_lot.simulation import ParkingLot
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FIX2

_NOT_OWNERS = np.array([not name.startswith(("owners", "parking")) for name in m.LEDGER])
_accrued: WeakKeyDictionary[ParkingLot, Floats] = WeakKeyDictionary()


def reward(simulation: ParkingLot) -> Floats:
    """Over a day it differs from the profit by what no action changes, and by a factor known at the start.

    Energy that a contract asks for is valued at what it is forecast to cost, since it is bought sooner or
    later anyway. Days are scaled by their forecast's swings, so that wild ones do not drown the others.
    """
    forecast = simulation.forecasts[:, :, m.PRICE_IN]
    accrued = np.empty(simulation.size)
    _value(simulation.cars, simulation.stored_kwh, forecast.mean(axis=1), simulation.terms, accrued)
    before = np.where(simulation.clock > 1, _accrued.get(simulation, 0.0), 0.0)
    _accrued[simulation] = accrued
    level = 10 + forecast.std(axis=1) + simulation.forecasts[:, :, m.PRICE_RESERVE].mean(axis=1)
    return 300 * (simulation.ledger @ _NOT_OWNERS + accrued - before) * simulation.reward_scale / level


@simd_kernel
def _value(cars: Floats, stored: Floats, usual_price: Floats, terms: Floats, out: Floats) -> None:
    for member in range(len(cars)):
        total = 0.0
        for i in range(cars.shape[1]):
            gained = stored[member, i] - cars[member, i, t.ARRIVAL_KWH]
            if gained == 0:
                continue
            contract = int(cars[member, i, t.CONTRACT])
            owed = cars[member, i, t.TARGET_KWH] - cars[member, i, t.ARRIVAL_KWH]
            cost = (usual_price[member] + terms[m.DEGRADATION] * (contract >= FIX2)) / terms[m.EFFICIENCY]
            total += min(gained, max(owed, 0.0)) * (cost if owed >= 0 else terms[m.V2G_PRICE])
            total += max(gained - max(owed, 0.0), 0.0) * terms[contract]
        out[member] = total / 1000
