"""The feeder as the aggregator's model sees it: equations (13) to (17), linearised."""

import itertools
from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats
from evgym.envs.local_market import state as s
from evgym.envs.local_market.market import Market
from evgym.fleet.pooled import PooledLot
from evgym.grid.tangents import Planes, linearise

# Where the planes touch, as shares of the most that the lot can give or take. It seldom goes far.
_GIVING, _TAKING = np.array([1, 0.55, 0.2]), np.array([0, 0.12, 0.25, 0.4, 0.55, 0.75, 1])


class Network(NamedTuple):
    loss_mw: Planes
    voltage_excess_pu: Planes
    current_excess: Planes


def linear_network(market: Market, lot: PooledLot) -> Network:
    """Planes for every answer of the generators and the retailer, and for a range of the lot's."""
    site, cap = market.site, market.settings.price_cap_per_mwh
    most_in, most_out, _ = (lot.structure.expectation @ lot.upper).reshape(3, -1)
    max_mw, cost = market.units.T
    running = np.tri(int((cost <= cap).sum()) + 1, len(cost), k=-1) * max_mw

    grids = []
    for demand, taking, giving in zip(market.demand, most_in, most_out, strict=True):
        may_cut = demand[s.TIME_OF_USE] + demand[s.INCENTIVE] <= cap
        shares = np.unique(demand[s.SHAPE] * (1 - np.array([0, may_cut * demand[s.INTERRUPTIBLE]])))
        lot_mw = np.unique(np.r_[-giving * _GIVING, taking * _TAKING])
        grids.append(np.array([(a, b, *units) for a, b, units in itertools.product(shares, lot_mw, running)]))

    def quantities(points: Floats) -> list[Floats]:
        flow = site.flow(points)
        return [flow.loss_mw[..., None], *site.excess(flow)]

    return Network(*linearise(quantities, grids))


def tariffs(market: Market) -> tuple[float, float, float]:
    """What a unit of each of `Network`'s figures costs."""
    settings = market.settings
    return settings.loss_per_mwh, settings.voltage_penalty, settings.current_penalty
