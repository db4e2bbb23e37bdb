"""Regulation's profit with the noise taken out. None of this changes which bids are best on the forecast."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel
from evgym.envs.regulation.dynamics import settle
from evgym.envs.regulation.simulation import Regulation
from evgym.envs.regulation.state import DRAW, STATE
from evgym.training.shaping import Shaper
from evgym.uncertainty.history import ENERGY_RT


class RegulationShaper(Shaper):
    """The hour settled at forecast prices, relative to the day's price scale.

    A bid cannot answer a price that comes after it, and one spike would outweigh a year of ordinary days.
    Where the fleet's energy is fixed, its margin at the day's average price is the same whatever the bids,
    and is left out too.
    """

    simulation: Regulation

    def __call__(self, members: Ints) -> Floats:
        simulation, settings = self.simulation, self.simulation.settings
        exact_need = settings.sessions is not None or settings.fleet.target_soc == settings.fleet.max_soc
        ledgers, fixed_energy = (
            np.empty(len(members), STATE["ledger"]),
            settings.protect_departures and exact_need,
        )
        _at_forecast(members, simulation.params, simulation.state, simulation.shadows, fixed_energy, ledgers)
        profits = ledgers.view(float).reshape(-1, len(simulation.ledger_names)).sum(axis=1)
        return 100 * profits * simulation.reward_scale / simulation.state["price_scale"][members]


@hot_kernel
def _at_forecast(
    members: Ints, params: Any, states: Any, shadows: Any, fixed_energy: bool, ledgers: Any
) -> None:
    for k, m in enumerate(members):
        forecasts, record = states[m].forecasts, states[m].records[states[m].clock - 1]
        settle(record, forecasts[states[m].clock - 1], params[0], ledgers[k])
        if fixed_energy:
            total = weight = 0.0
            for t, share in enumerate(shadows[states[m].weekend].plugged):
                total, weight = total + share * forecasts[t, ENERGY_RT], weight + share
            ledgers[k].tariff = total / max(weight, 1e-12) * record[DRAW] / 1000
