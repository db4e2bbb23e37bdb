"""Retail's profit, with each decision's worth paid at the step that makes it."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel
from evgym.envs.retail.dynamics import best_steps, profit
from evgym.envs.retail.observation import persistence, price_scale
from evgym.envs.retail.simulation import Retail
from evgym.envs.retail.state import CHARGE, DISCHARGE, LAST_HOUR
from evgym.fleet.vehicles import HOURS
from evgym.training.shaping import Shaper

# Prices are cut this many price scales above their forecast, or one spike would outweigh a year of ordinary hours.
_LARGEST_ERROR = 6.0
_UNCOVERED = np.zeros(2)


class RetailShaper(Shaper):
    """An hour earns its lead over reference tariffs; signing earns what it adds to the episode under those.

    The reference is the best pair if the last price persists, or without repricing the pair that was posted. So the
    sum is the episode's profit less a term that no action changes, and most of the prices' noise cancels. It is
    relative to the index and the market's size.
    """

    unseen = "the whole episode's pool prices and demand, when the contracts are signed"
    simulation: Retail

    def __call__(self, members: Ints) -> Floats:
        simulation, leads = self.simulation, np.zeros(len(members))
        params, curves = simulation.params, (simulation.charge, simulation.discharge)
        _leads(members, params, simulation.state, simulation.hours, *curves, leads)
        market_mwh = max(params["expected"][0, ..., CHARGE].sum(axis=1).mean(), 1e-9) / 1000
        return 100 * leads / (simulation.state["index"][members] * market_mwh)


@hot_kernel
def _leads(
    members: Ints, params: Any, states: Any, hours: Any, charges: Floats, discharges: Floats, leads: Floats
) -> None:
    repricing = params[0].repricing
    for k, m in enumerate(members):
        state, step, charge, discharge = states[m], states[m].clock - 1, charges[m], discharges[m]
        own, middle = (state.posted[CHARGE], state.posted[DISCHARGE]), (len(charge) // 2, len(discharge) // 2)
        first, end = (0, hours.shape[1]) if step == 0 else (step - 1, step)
        for t in range(first, end):
            hour, cover = hours[m, t], state.forward[t % HOURS]
            typical = params[0].expected[hour.weekend, t % HOURS : t % HOURS + 1]
            price = min(hour.price, hour.forecast + _LARGEST_ERROR * price_scale(hour.forecast, state.index))
            guess = persistence(hour.last_price, hour.forecast, hour.errors[LAST_HOUR], state.index)
            i, j = best_steps(charge, discharge, typical, cover, guess) if repricing else own
            reference = profit(charge[i], discharge[j], hour.load, cover, price)
            if step > 0:
                i, j = own
                leads[k] = profit(charge[i], discharge[j], hour.load, cover, price) - reference
            else:
                i, j = best_steps(charge, discharge, typical, _UNCOVERED, guess) if repricing else middle
                leads[k] += reference - profit(charge[i], discharge[j], hour.load, _UNCOVERED, price)
