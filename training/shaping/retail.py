"""Retail's profit, with each decision's worth paid at the step that makes it."""

import numpy as np

from evgym.arrays import Floats, Ints, kernel
from evgym.envs.retail import outlook
from evgym.envs.retail import settlement as s
from evgym.envs.retail.demand import CHARGE
from evgym.envs.retail.simulation import Retail
from evgym.fleet.vehicles import HOURS

# Prices are cut this many yardsticks above their forecast, or one spike would outweigh a year of ordinary hours.
_LARGEST_ERROR = 6.0


def reward(simulation: Retail) -> Floats:
    """An hour earns its lead over reference tariffs; signing earns what it adds to the episode under those.

    The reference is the best pair on the forecast, or without repricing the pair that was posted. So the sum is
    the episode's profit less a term that no action changes. It is relative to the price level and the market's size.
    """
    lead = np.empty(simulation.size)
    _leads(
        *(simulation.clock, simulation.settings.repricing, simulation.charge, simulation.discharge),
        *(simulation.posted, simulation.forward, simulation.loads, simulation.prices, simulation.forecasts),
        *(simulation.expected, simulation.weekend, simulation.index, lead),
    )
    market_mwh = max(simulation.expected[:, :, CHARGE].sum(axis=1).mean(), 1e-9) / 1000
    return 100 * lead / (simulation.index * market_mwh)


@kernel
def _leads(
    clock: Ints,
    repricing: bool,
    charge: Floats,
    discharge: Floats,
    posted: Ints,
    forward: Floats,
    loads: Floats,
    prices: Floats,
    forecasts: Floats,
    expected: Floats,
    weekend: Ints,
    index: Floats,
    lead: Floats,
) -> None:
    ledger, metrics, uncovered = np.empty(len(s.LEDGER)), np.empty(len(s.METRICS)), np.zeros(2)

    def profit(m: int, t: int, steps: tuple[int, int], cover: Floats) -> float:
        forecast = forecasts[m, HOURS + t]
        price = min(prices[m, HOURS + t], forecast + _LARGEST_ERROR * outlook.yardstick(forecast, index[m]))
        s.settle(charge[m, steps[0]], discharge[m, steps[1]], loads[m, t], cover, price, ledger, metrics)
        return ledger.sum()

    def best(m: int, t: int, cover: Floats) -> tuple[int, int]:
        load = expected[weekend[m, t // HOURS], t % HOURS : t % HOURS + 1]
        return s.best_steps(charge[m], discharge[m], load, cover, forecasts[m, HOURS + t])

    for m in range(len(clock)):
        step = clock[m] - 1
        own, lead[m] = (posted[m, step, 0], posted[m, step, 1]), 0.0
        if step == 0:
            middle = charge.shape[1] // 2, discharge.shape[1] // 2
            for t in range(loads.shape[1]):
                cover = forward[m, t % HOURS]
                lead[m] += profit(m, t, best(m, t, cover) if repricing else own, cover)
                lead[m] -= profit(m, t, best(m, t, uncovered) if repricing else middle, uncovered)
        elif repricing:
            t, cover = step - 1, forward[m, (step - 1) % HOURS]
            lead[m] = profit(m, t, own, cover) - profit(m, t, best(m, t, cover), cover)
