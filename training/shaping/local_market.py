"""LocalMarket's profit with the noise taken out. None of it changes which prices are best on the forecast."""

import numpy as np

from evgym.arrays import Floats
from evgym.envs.local_market import market as m
from evgym.envs.local_market import siting
from evgym.envs.local_market.simulation import LocalMarket


def reward(simulation: LocalMarket) -> Floats:
    """The step at forecast upstream prices, less the margin of serving the whole load at the cap.

    No posted price can answer an upstream price that comes after it.
    """
    members, hour, market = simulation.everyone, simulation.clock - 1, simulation.market
    cap, surprise = simulation.settings.price_cap_per_mwh, simulation.upstream - simulation.forecasts
    point, forecast = simulation.points[members, hour], simulation.forecasts[members, hour, m.ENERGY]
    bought = point[:, siting.LOAD_SHARE] * market.site.feeder.load_mw.sum()
    bought -= point[:, siting.GENERATORS_MW :].sum(axis=1)
    profit = simulation.ledger.sum(axis=1) + surprise[members, hour, m.ENERGY] * bought
    profit -= (cap - forecast) * market.demand[hour, m.FULL_MW]
    for member in np.flatnonzero(simulation.clock == simulation.steps).tolist():
        taken, given, reserve = simulation.trades_mw[member]
        profit[member] += surprise[member, :, m.ENERGY] @ (taken - given)
        profit[member] -= market.reserve_value(simulation.lots[member], surprise[member]) @ reserve
    # Dear days would drown the others.
    dearness = np.maximum(simulation.forecasts[:, :, m.ENERGY] - cap, 0).mean(axis=1)
    level = 1 + (dearness + simulation.forecasts[:, :, m.RESERVE].mean(axis=1)) / 25
    return profit / level / 30
