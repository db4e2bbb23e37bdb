"""LocalMarket's profit at forecast prices, with the lot's share paid hour by hour and put right at the end."""

from weakref import WeakKeyDictionary

import numpy as np

from evgym.arrays import Floats
from evgym.envs.features import squashed
from evgym.envs.local_market import market as m
from evgym.envs.local_market import siting
from evgym.envs.local_market.simulation import LocalMarket
from evgym.fleet.contracts import FIX2, FLEX1, FLEX2
from evgym.fleet.pooled import CAME_WITH, FULL, MAX_POWER, TARGET
from evgym.fleet.vehicles import HOURS

# Of the V2G stations' power: the lot cannot hold all of it in reserve while batteries are low.
_BACKED = 0.85
_guesses: WeakKeyDictionary[LocalMarket, "_Guess"] = WeakKeyDictionary()


def reward(simulation: LocalMarket) -> Floats:
    """`advantage`, with a square root beyond the ordinary, so that gross mistakes do not drown fine ones."""
    return squashed(advantage(simulation) / 10)


def advantage(simulation: LocalMarket) -> Floats:
    """A day's sum is its profit at the forecast prices, less what no action changes. Call it after every step.

    No posted price can answer an upstream price that comes after it, so the surprise is only noise.
    """
    members, hour, market = simulation.everyone, simulation.clock - 1, simulation.market
    surprise = simulation.upstream - simulation.forecasts
    point, forecast = simulation.points[members, hour], simulation.forecasts[members, hour, m.ENERGY]
    bought = point[:, siting.LOAD_SHARE] * market.site.feeder.load_mw.sum()
    bought -= point[:, siting.GENERATORS_MW :].sum(axis=1)
    profit = simulation.ledger.sum(axis=1) + surprise[members, hour, m.ENERGY] * bought
    profit -= (simulation.settings.price_cap_per_mwh - forecast) * market.demand[hour, m.FULL_MW]
    max_mw, cost = market.units.T
    profit -= ((forecast[:, None] - cost) * max_mw.cumsum()).max(axis=1, initial=0.0)

    if (hour == 0).any() or simulation not in _guesses:
        _guesses[simulation] = _Guess(simulation)
    guessed = _guesses[simulation].profits(simulation.prices)
    profit += (guessed - _guesses[simulation].offered)[members, hour]
    for member in np.flatnonzero(simulation.clock == simulation.steps).tolist():
        taken, given, reserve = simulation.trades_mw[member]
        profit[member] += surprise[member, :, m.ENERGY] @ (taken - given) - guessed[member].sum()
        profit[member] -= market.reserve_value(simulation.lots[member], surprise[member]) @ reserve
    return profit


class _Guess:
    """A lot that answers each hour alone, with the day's energy spread over the hours by its occupancy."""

    def __init__(self, simulation: LocalMarket) -> None:
        market, lots = simulation.market, [simulation.lots[member] for member in range(simulation.size)]
        tally = np.array([lot.tally.mean(axis=2) for lot in lots])
        occupancy, days = simulation.occupancy.sum(axis=1), tally.sum(axis=-1) / market.settings.efficiency
        spread, optional = occupancy / occupancy.sum(axis=1, keepdims=True), days[:, FULL] - days[:, TARGET]
        self._owed = spread * (days[:, TARGET] - days[:, CAME_WITH]).sum(axis=1, keepdims=True).clip(0)
        self._g2v, self._v2g = spread * optional[:, [FLEX1]], spread * optional[:, [FLEX2]]
        self._reserve = _BACKED * market.traded * tally[:, MAX_POWER, FIX2:, :HOURS].sum(axis=1)
        self._energy = simulation.forecasts[..., m.ENERGY]
        self._usual = (spread * self._energy).sum(axis=1, keepdims=True)
        self._delivered = np.array([lot.delivered for lot in lots])
        self._reserve_cost = np.array([market.reserve_cost(lot) for lot in lots])
        self._reserve_value = self._reserve_cost + simulation.reserve_margins
        self._market = market

        # What an hour offers whatever is posted. Taking it off leaves a good hour's reward near 0.
        cap, (_, v2g_below, _) = market.settings.price_cap_per_mwh, market.lot_thresholds()
        self.offered = np.maximum(self._charging(cap), self._charging(np.clip(v2g_below - 1e-6, 0, cap)))
        self.offered += self._reserve * simulation.reserve_margins.clip(0)

    def profits(self, prices: Floats) -> Floats:
        """The aggregator's, [member, hour], at `prices[member, hour, PRICE]`."""
        price_out, (_, _, discharges_above) = prices[..., m.PRICE_OUT], self._market.lot_thresholds()
        for_reserve = prices[..., m.PRICE_RESERVE] + self._delivered * price_out
        profits = self._charging(prices[..., m.PRICE_IN])
        profits += self._v2g * (price_out > discharges_above) * (self._energy - price_out)
        profits += self._reserve * (for_reserve > self._reserve_cost) * (self._reserve_value - for_reserve)
        return profits

    def _charging(self, price: Floats | float) -> Floats:
        g2v_below, v2g_below, _ = self._market.lot_thresholds()
        # A low price draws into its hour what the lot would otherwise buy at any time.
        cost = np.where(price < v2g_below, self._energy, self._usual)
        return (self._owed + self._g2v * (price < g2v_below) + self._v2g * (price < v2g_below)) * (
            price - cost
        )
