"""The optimum with perfect foresight, by exhaustive search.

As a MILP it has a binary for each negative price, and with repricing thousands more, and HiGHS cannot close the
gap. But once the forward power is fixed, the hours are independent. Each pair of tariffs has a profit that is
piecewise linear in that power, so the optimum lies at a kink: at the edge of a block, or where the power equals
some hour's net demand under some pair.
"""

import time

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.baselines.plan import Plan
from evgym.baselines.retail.model import Decisions
from evgym.envs.retail.state import CHARGE, DISCHARGE, SHARE, TARIFF, Future, Terms
from evgym.fleet.vehicles import HOURS
from evgym.markets.forwards import PRICE, SIZE_KW


def applies(terms: Terms) -> bool:
    """Whether any two contracts have either the same hours or none in common."""
    return bool((np.unique(terms.delivers, axis=0).sum(axis=0) <= 1).all())


def search(terms: Terms, future: Future, repricing: bool) -> tuple[Plan, Decisions]:
    began, prices = time.perf_counter(), future.prices / 1000
    charged = future.loads[:, CHARGE, None, None] * terms.charge[:, SHARE, None]
    discharged = future.loads[:, DISCHARGE, None, None] * terms.discharge[:, SHARE]
    # [hour, pair]
    net_kw = (charged - discharged).reshape(len(prices), -1)
    margins = charged * terms.charge[:, TARIFF, None] - discharged * terms.discharge[:, TARIFF]
    margins = margins.reshape(net_kw.shape) / 1000

    every_pair = np.arange(net_kw.shape[1])
    choices = every_pair[None] if repricing else every_pair[:, None]
    found = [_best(terms, net_kw[:, pairs], margins[:, pairs], prices) for pairs in choices]
    winner = int(np.argmax([profit for profit, *_ in found]))
    best, signed_kw, chosen = found[winner]
    posted = np.column_stack(np.divmod(choices[winner, chosen], len(terms.discharge)))
    return Plan("optimal", best, best, time.perf_counter() - began, best, best), Decisions(signed_kw, posted)


def _best(terms: Terms, net_kw: Floats, margins: Floats, prices: Floats) -> tuple[float, Floats, Ints]:
    """The profit, each contract's power and each hour's pair, if any of these pairs may be posted in any hour."""
    days, signed_kw, cost = len(prices) // HOURS, np.zeros(len(terms.blocks)), 0.0
    for window in np.unique(terms.delivers, axis=0):
        contracts, hours = np.flatnonzero((terms.delivers == window).all(axis=1)), np.tile(window > 0, days)
        blocks = terms.blocks[contracts].reshape(-1, 2)
        order = np.argsort(blocks[:, PRICE], kind="stable")
        sizes_kw, block_prices = blocks[order, SIZE_KW], blocks[order, PRICE] / 1000
        edges_kw, costs = (
            np.append(0, np.cumsum(x)) for x in (sizes_kw, hours.sum() * sizes_kw * block_prices)
        )
        powers_kw = np.unique(np.append(net_kw[hours], edges_kw).clip(0, edges_kw[-1]))
        profits = -np.interp(powers_kw, edges_kw, costs)
        if net_kw.shape[1] == 1:
            profits -= _pool_costs(net_kw[hours, 0], prices[hours], powers_kw)
        else:
            for t in np.flatnonzero(hours):
                profits += _best_profits(net_kw[t], margins[t], prices[t], powers_kw)
        power_kw = powers_kw[profits.argmax()]
        taken_kw = np.clip(power_kw - edges_kw[:-1], 0, sizes_kw)
        np.add.at(signed_kw, contracts[order // terms.blocks.shape[1]], taken_kw)
        cost += np.interp(power_kw, edges_kw, costs)

    forward_kw = np.tile(signed_kw @ terms.delivers, days)
    profits = margins - prices[:, None] * np.maximum(net_kw - forward_kw[:, None], 0)
    return float(profits.max(axis=1).sum() - cost), signed_kw, profits.argmax(axis=1)


def _pool_costs(net_kw: Floats, prices: Floats, powers_kw: Floats) -> Floats:
    """Of all these hours together, at each forward power. Only those with a higher net demand buy."""
    order = np.argsort(-net_kw)
    value, price = (np.append(0, np.cumsum(x[order])) for x in (prices * net_kw, prices))
    count = np.searchsorted(-net_kw[order], -powers_kw)
    return value[count] - price[count] * powers_kw


def _best_profits(net_kw: Floats, margins: Floats, price: float, powers_kw: Floats) -> Floats:
    """An hour's profit at each forward power, with the best pair. The power covers its net demand, or does not."""
    order = np.argsort(net_kw)
    covered = np.append(-np.inf, np.maximum.accumulate(margins[order]))
    short = np.append(np.maximum.accumulate((margins - price * net_kw)[order][::-1])[::-1], -np.inf)
    count = np.searchsorted(net_kw[order], powers_kw)
    return np.maximum(covered[count], short[count] + price * powers_kw)
