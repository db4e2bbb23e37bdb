"""Oligopoly's profit with the credit for a bid given at once, and the spikes taken out."""

from functools import cached_property

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.dynamics import FleetState
from evgym.envs.oligopoly.episode import Episode
from evgym.envs.oligopoly.power_system import PowerSystem
from evgym.envs.oligopoly.residual import ResidualDemand, probe
from evgym.envs.oligopoly.simulation import Oligopoly
from evgym.envs.v2g import dynamics
from evgym.envs.v2g import state as s
from evgym.fleet.vehicles import HOURS
from evgym.training.shaping import Shaper

_RUNGS, _CASES = 16, 8
# A price counts up to this multiple of its forecast.
_HIGHEST = 2.0
# Per MWh of imbalance of the shadow fleet, which has no real-time market.
_IMBALANCE_COST = 2.0


class OligopolyShaper(Shaper):
    """A bid earns what a shadow of the real fleet makes of it among typical rivals, and its delivery the rest.

    The margin on the energy that owners need is left out, as no action changes it.
    """

    unseen = "the real fleet, while bidding"
    simulation: Oligopoly

    def __init__(self, simulation: Oligopoly) -> None:
        super().__init__(simulation)
        self._shadows: dict[int, FleetState] = {}
        self._paid = np.zeros((simulation.size, HOURS))

    @cached_property
    def _demands(self) -> list[ResidualDemand]:
        return _probed(self.simulation.system)

    def __call__(self, members: Ints) -> Floats:
        return 10 * self.simulation.reward_scale * np.array([self._earned(m) for m in members.tolist()])

    def _earned(self, member: int) -> float:
        game, paid = self.simulation.games[member], self._paid[member]
        day, (delivering, hour) = game.day, divmod(game.clock - 1, HOURS)
        if delivering:
            prices = day.markets[hour].copy()
            prices[: s.PRICES] = np.minimum(prices, _HIGHEST * game.forecast[hour] + 1)[: s.PRICES]
            return _margin(game, day.records[hour], prices) - paid[hour]
        if hour == 0:
            self._shadows[member] = FleetState(day.conditions.vehicles, 0, day.rules)
        prices, mw, ask = game.forecast[hour].copy(), game.bids.mw[hour], game.bids.price[hour]
        sold_mw, price = self._demands[hour].sale(mw[None, 1:], ask[None, 1:])
        sold = sold_mw.sum(axis=0)
        prices[s.SPIN_PRICE : s.PRICES] = (sold_mw * price).sum(axis=0) / np.maximum(sold, 1e-9)
        record = self._shadows[member].follow(hour, prices, 1000 * np.append(mw[0], sold / _CASES), ask[0])
        paid[hour] = (
            _margin(game, record, prices) - _IMBALANCE_COST * abs(record[s.BASE] - record[s.POSITION]) / 1000
        )
        return paid[hour]


def _probed(system: PowerSystem) -> list[ResidualDemand]:
    """For each hour, with a case of the rivals' costs where a day's has an hour. One case's steps would mislead."""
    rivals, rng = system.market.rivals, np.random.default_rng(0)
    # An agent may offer any amount, so the probe offers all that is required.
    bids = Bids.buying(system.even_mw)
    bids.mw[:, 1:] = system.market.required_mw(system.load_mw)
    errors = rng.standard_normal((_CASES // 2, rivals.unknowns)).clip(-3, 3)
    days = [
        probe(system, system.offers(rivals.costs(e)), system.load_mw, bids, _RUNGS)
        for e in (*errors, *-errors)
    ]
    price, mw = np.stack([day.price for day in days], axis=2), np.stack([day.mw for day in days], axis=2)
    return [ResidualDemand(days[0].offers, price[:, t].copy(), mw[:, t].copy()) for t in range(HOURS)]


def _margin(game: Episode, record: Floats, prices: Floats) -> float:
    terms = game.day.terms
    profit = dynamics.profits(record[None], prices[None], prices[None, [s.REAL_TIME]], terms).item()
    gained_mwh = (record[s.CHARGED] - record[s.DISCHARGED] / game.day.rules.efficiency**2) / 1000
    return float(profit - gained_mwh * (terms.charge_tariff_per_mwh - game.forecast[:, s.DAY_AHEAD].mean()))
