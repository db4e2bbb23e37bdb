"""Oligopoly's profit with the credit for a bid given at once, and the spikes taken out."""

import weakref

import numpy as np

from evgym.arrays import Floats
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.day import NO_WISHES
from evgym.envs.oligopoly.episode import Episode
from evgym.envs.oligopoly.residual import ResidualDemand, probe
from evgym.envs.oligopoly.simulation import Oligopoly
from evgym.envs.oligopoly.world import World
from evgym.envs.v2g import settlement as s
from evgym.fleet.vehicles import HOURS

_RUNGS, _CASES = 16, 8
# A price counts up to this multiple of its forecast.
_HIGHEST = 2.0
# Per MWh of imbalance in a rehearsal, which has no real-time market.
_IMBALANCE_COST = 2.0


class _Rehearsal:
    """A day's bids, played on a copy of its own vehicles as they are made."""

    def __init__(self, game: Episode) -> None:
        self.gained_kwh, self.scratch = np.zeros_like(game.day.gained_kwh), np.zeros_like(game.day.scratch)
        self.paid = np.zeros(HOURS)

    def play(self, game: Episode, hour: int, demand: ResidualDemand) -> None:
        day, record, prices = game.day, np.zeros(s.RECORD_SIZE), game.forecast[hour].copy()
        kw_per_mw, mw, ask = 1000 / day.weight, game.bids.mw[hour], game.bids.price[hour]
        sold_mw, price = demand.sale(mw[None, 1:], ask[None, 1:])
        sold = sold_mw.sum(axis=0)
        prices[s.SPIN_PRICE : s.PRICES] = (sold_mw * price).sum(axis=0) / np.maximum(sold, 1e-9)
        record[: s.OFFER_SIZE] = kw_per_mw * mw[0], ask[0], *(kw_per_mw * sold / _CASES)
        s.clear(record, prices[s.DAY_AHEAD])
        record[s.POWER : s.BASE] = record[s.POSITION], record[s.SPIN], record[s.NON_SPIN]
        fleet, trips = day.conditions.vehicles
        s.deliver(
            fleet[0], trips[0], self.gained_kwh, hour, prices, day.rules, NO_WISHES, self.scratch, record
        )
        imbalance_cost = _IMBALANCE_COST * abs(record[s.BASE] - record[s.POSITION]) / 1000
        self.paid[hour] = _margin(game, record, prices) - imbalance_cost


_demands: weakref.WeakKeyDictionary[World, list[ResidualDemand]] = weakref.WeakKeyDictionary()
_rehearsals: weakref.WeakKeyDictionary[Episode, _Rehearsal] = weakref.WeakKeyDictionary()


def reward(simulation: Oligopoly) -> Floats:
    """A bid earns what its rehearsal does among typical rivals, and its delivery the difference from that.

    The margin on the energy that owners need is left out, as no action changes it.
    """
    world = simulation.world
    if world not in _demands:
        _demands[world] = _probed(world)
    rewards = np.empty(simulation.size)
    for member, game in simulation.games.items():
        delivering, hour = divmod(game.clock - 1, HOURS)
        if game not in _rehearsals:
            _rehearsals[game] = _Rehearsal(game)
        rehearsal = _rehearsals[game]
        if delivering:
            prices = game.day.markets[hour].copy()
            prices[: s.PRICES] = np.minimum(prices, _HIGHEST * game.forecast[hour] + 1)[: s.PRICES]
            margin = _margin(game, game.day.records[hour], prices) - rehearsal.paid[hour]
        else:
            rehearsal.play(game, hour, _demands[world][hour])
            margin = rehearsal.paid[hour]
        rewards[member] = margin * game.day.weight
    return 10 * rewards / world.settings.vehicles


def _probed(world: World) -> list[ResidualDemand]:
    """For each hour, with a case of the rivals' costs where a day's has an hour. One case's steps would mislead."""
    rivals, rng = world.market.rivals, np.random.default_rng(0)
    # An agent may offer any amount, so the probe offers all that is required.
    bids = Bids.buying(world.even_mw)
    bids.mw[:, 1:] = world.market.required_mw(world.load_mw)
    errors = rng.standard_normal((_CASES // 2, rivals.unknowns)).clip(-3, 3)
    days = [
        probe(world, world.offers(rivals.costs(e)), world.load_mw, bids, _RUNGS) for e in (*errors, *-errors)
    ]
    price, mw = np.stack([day.price for day in days], axis=2), np.stack([day.mw for day in days], axis=2)
    return [ResidualDemand(days[0].offers, price[:, t].copy(), mw[:, t].copy()) for t in range(HOURS)]


def _margin(game: Episode, record: Floats, prices: Floats) -> float:
    ledger, terms = np.empty(len(s.LEDGER)), game.day.terms
    s.settle(record, prices, terms, ledger)
    gained_mwh = (record[s.CHARGED] - record[s.DISCHARGED] / game.day.rules.efficiency**2) / 1000
    return float(
        ledger.sum() - gained_mwh * (terms.charge_tariff_per_mwh - game.forecast[:, s.DAY_AHEAD].mean())
    )
