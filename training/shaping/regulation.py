"""Regulation's profit with the noise taken out. None of this changes which bids are best on the forecast."""

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel
from evgym.envs.regulation import settlement as s
from evgym.envs.regulation.simulation import Regulation
from evgym.uncertainty.history import ENERGY_RT


def reward(simulation: Regulation) -> Floats:
    """The hour settled at forecast prices, relative to the day's price level.

    A bid cannot answer a price that comes after it, and one spike would outweigh a year of ordinary days.
    Where the fleet's energy is fixed, its margin at the day's average price is the same whatever the bids,
    and is left out too.
    """
    settings = simulation.settings
    exact_need = settings.sessions is not None or settings.fleet.target_soc == settings.fleet.max_soc
    fixed_energy = settings.protect_departures and exact_need
    ledgers = np.empty_like(simulation.ledger)
    _at_forecast(
        *(simulation.clock, simulation.records, simulation.forecasts, simulation.plugged, simulation.weekend),
        *simulation.terms,
        fixed_energy,
        ledgers,
    )
    return 100 * ledgers.sum(axis=1) * simulation.reward_scale / simulation.levels


@hot_kernel
def _at_forecast(
    clock: Ints,
    records: Floats,
    forecasts: Floats,
    plugged: Floats,
    weekend: Ints,
    tariff: float,
    penalty_ratio: float,
    unmet_price: float,
    protect: bool,
    fixed_energy: bool,
    ledgers: Floats,
) -> None:
    for m in range(len(clock)):
        if fixed_energy:
            total = weight = 0.0
            for t in range(forecasts.shape[1]):
                total += plugged[weekend[m], t] * forecasts[m, t, ENERGY_RT]
                weight += plugged[weekend[m], t]
            tariff = total / max(weight, 1e-12)
        hour = clock[m] - 1
        s.settle(
            records[m, hour],
            forecasts[m, hour],
            s.Terms(tariff, penalty_ratio, unmet_price, protect),
            ledgers[m],
        )
