"""Retail's profit, with each decision's worth paid at the step that makes it."""

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel
from evgym.envs.retail import outlook
from evgym.envs.retail import settlement as s
from evgym.envs.retail.demand import CHARGE
from evgym.envs.retail.simulation import Retail
from evgym.fleet.vehicles import HOURS

# Prices are cut this many yardsticks above their forecast, or one spike would outweigh a year of ordinary hours.
_LARGEST_ERROR = 6.0


def reward(simulation: Retail) -> Floats:
    """An hour earns its lead over reference tariffs; signing earns what it adds to the episode under those.

    The reference is the best pair if the last price persists, or without repricing the pair that was posted. So the
    sum is the episode's profit less a term that no action changes, and most of the prices' noise cancels. It is
    relative to the price level and the market's size.
    """
    lead = np.zeros(simulation.size)
    _leads(
        simulation.clock,
        simulation.settings.repricing,
        simulation.charge,
        simulation.discharge,
        simulation.posted,
        simulation.forward,
        np.zeros(2),
        simulation.loads,
        simulation.prices,
        simulation.forecasts,
        simulation.signals,
        simulation.expected,
        simulation.weekend,
        simulation.index,
        lead,
    )
    market_mwh = max(simulation.expected[:, :, CHARGE].sum(axis=1).mean(), 1e-9) / 1000
    return 100 * lead / (simulation.index * market_mwh)


@hot_kernel
def _leads(
    clock: Ints,
    repricing: bool,
    charges: Floats,
    discharges: Floats,
    posted: Ints,
    forward: Floats,
    uncovered: Floats,
    loads: Floats,
    prices: Floats,
    forecasts: Floats,
    signals: Floats,
    expected: Floats,
    weekend: Ints,
    index: Floats,
    lead: Floats,
) -> None:
    for m in range(len(clock)):
        step, charge, discharge = clock[m] - 1, charges[m], discharges[m]
        first, end = (0, loads.shape[1]) if step == 0 else (step - 1, step)
        for t in range(first, end):
            hour, forecast = t % HOURS, forecasts[m, HOURS + t]
            price = min(
                prices[m, HOURS + t], forecast + _LARGEST_ERROR * outlook.yardstick(forecast, index[m])
            )
            last_error = signals[m, HOURS + t, outlook.LAST_HOUR]
            guess = outlook.persistence(prices[m, HOURS + t - 1], forecast, last_error, index[m])
            typical, cover = expected[weekend[m, t // HOURS], hour : hour + 1], forward[m, hour]
            own = posted[m, step, 0], posted[m, step, 1]
            i, j = s.best_steps(charge, discharge, typical, cover, guess) if repricing else own
            reference = s.profit(charge[i], discharge[j], loads[m, t], cover, price)
            if step > 0:
                lead[m] = s.profit(charge[own[0]], discharge[own[1]], loads[m, t], cover, price) - reference
            else:
                middle = len(charge) // 2, len(discharge) // 2
                i, j = s.best_steps(charge, discharge, typical, uncovered, guess) if repricing else middle
                lead[m] += reference - s.profit(charge[i], discharge[j], loads[m, t], uncovered, price)
