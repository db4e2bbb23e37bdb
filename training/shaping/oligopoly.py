"""Oligopoly's profit with the credit for a bid given at once, and the spikes taken out."""

import weakref

import numpy as np

from evgym.arrays import Floats
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.episode import Episode
from evgym.envs.oligopoly.residual import ResidualDemand, probe
from evgym.envs.oligopoly.simulation import Oligopoly
from evgym.envs.oligopoly.world import World
from evgym.envs.v2g import settlement as s
from evgym.fleet.model import MODEL_VEHICLES
from evgym.fleet.vehicles import HOURS

_RUNGS = 24
# A price counts up to this multiple of its forecast.
_HIGHEST = 2.0
# Per MWh of imbalance in the model fleet, which has no real-time market.
_IMBALANCE_COST = 2.0
_demands: weakref.WeakKeyDictionary[World, list[ResidualDemand]] = weakref.WeakKeyDictionary()


def reward(simulation: Oligopoly) -> Floats:
    """A bid earns what the model fleet would on the typical day, and its delivery the difference from that.

    The margin on the energy that owners need is left out, as no action changes it.
    """
    world = simulation.world
    if world not in _demands:
        offers = world.offers(world.market.rivals.mean)
        # An agent may offer any amount, so the probe offers all that is required.
        bids = Bids.buying(world.even_mw)
        bids.mw[:, 1:] = world.market.required_mw(world.load_mw)
        day = probe(world, offers, world.load_mw, bids, _RUNGS)
        _demands[world] = [ResidualDemand(offers, day.price[:, [t]], day.mw[:, [t]]) for t in range(HOURS)]
    rewards = np.empty(simulation.size)
    for member, game in simulation.games.items():
        delivering, hour = divmod(game.clock - 1, HOURS)
        rewards[member] = _expected(game, hour, _demands[world][hour])
        if delivering:
            prices = game.day.markets[hour].copy()
            prices[: s.PRICES] = np.minimum(prices, _HIGHEST * game.forecast[hour] + 1)[: s.PRICES]
            rewards[member] = (
                _margin(game, game.day.records[hour], prices) / world.settings.vehicles - rewards[member]
            )
    return 10 * rewards


def _expected(game: Episode, hour: int, demand: ResidualDemand) -> float:
    """Per vehicle."""
    record, prices = game.model_records[hour].copy(), game.forecast[hour].copy()
    sold_mw, price = demand.sale(game.bids.mw[[hour], 1:], game.bids.price[[hour], 1:])
    spin, non_spin = sold_mw[0] * 1000 * MODEL_VEHICLES / game.world.settings.vehicles
    headroom = record[s.MOST] - record[s.BASE]
    record[s.SPIN : s.OFFER_SIZE], prices[s.SPIN_PRICE : s.PRICES] = (spin, non_spin), price[0]
    record[s.SPIN_BACKED : s.CALLED] = min(spin, headroom), min(non_spin, max(headroom - spin, 0.0))
    imbalance_cost = _IMBALANCE_COST * abs(record[s.BASE] - record[s.POSITION]) / 1000
    return (_margin(game, record, prices) - imbalance_cost) / MODEL_VEHICLES


def _margin(game: Episode, record: Floats, prices: Floats) -> float:
    ledger, terms = np.empty(len(s.LEDGER)), game.day.terms
    s.settle(record, prices, terms, ledger)
    gained_mwh = (record[s.CHARGED] - record[s.DISCHARGED] / game.day.rules.efficiency**2) / 1000
    return float(
        ledger.sum() - gained_mwh * (terms.charge_tariff_per_mwh - game.forecast[:, s.DAY_AHEAD].mean())
    )
