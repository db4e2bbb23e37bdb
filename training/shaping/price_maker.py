"""PriceMaker's profit, paid earlier. An episode's rewards add up to its profit less a constant."""

import weakref

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.price_maker.polish import hour_profits
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.episode import Episode
from evgym.envs.price_maker.simulation import PriceMaker

_MODEL_FLEETS = 16
_MONEY_PER_VEHICLE = 0.03


class _Estimates:
    """What each bid would earn from model fleets that draw their awards as far as they can."""

    def __init__(self, episode: Episode, limits: Floats) -> None:
        world, market = episode.world, episode.operator.day_ahead_hour
        self.limits, self.draw_mw, self.paid = (
            limits,
            np.zeros((len(limits), world.hours)),
            np.zeros(world.hours),
        )
        busiest = int(world.connected_mw[0].argmax())
        price = market.clear(episode.day.hour(busiest), world.market_bids().hour(busiest)).price[0, 0]
        self.margin = world.terms[0].block_price[0] - price
        """A fleet takes the same energy whatever it does, so this much for each MWh is left out."""

    def of_bid(self, episode: Episode, hour: int) -> float:
        world, market = episode.world, episode.operator.day_ahead_hour
        if world.connected_mw[0, hour] == 0:
            return 0.0
        bid = episode.bids()[:, hour : hour + 1]
        market.submit(episode.day.hour(hour), s.market_bids(bid, world.terms, world.connected_mw[:, [hour]]))
        solution = market.solver.solve()
        award_mw, price = solution.values[market.award[0]], market.prices(solution)
        for limits, draw_mw in zip(self.limits, self.draw_mw, strict=True):
            least, most = s.deliverable(limits, hour, draw_mw.sum())
            draw_mw[hour] = min(max(award_mw[0, 0], least), most)
        real_time_price = np.full(self.draw_mw.shape, price[0, 0])
        profits = hour_profits(
            world.terms[0], self.limits, hour, award_mw, price, self.draw_mw, real_time_price
        )
        self.paid[hour] = (profits[0] - self.margin * self.draw_mw[:, hour]).mean()
        return float(self.paid[hour])


_estimates: weakref.WeakKeyDictionary[Episode, _Estimates] = weakref.WeakKeyDictionary()
_model_fleets: weakref.WeakKeyDictionary[PriceMaker, Floats] = weakref.WeakKeyDictionary()


def reward(simulation: PriceMaker) -> Floats:
    """A bid is settled 24 steps after it is made. Here it gets an estimate at once, and the rest at delivery."""
    world, rewards = simulation.world, np.zeros(simulation.size)
    if simulation not in _model_fleets:
        cohorts = world.aggregators[0].draw(_MODEL_FLEETS, world.settings.fleet_error, rng=0)
        _model_fleets[simulation] = fleets.limits(cohorts)
    for member, episode in simulation.days.items():
        if episode not in _estimates:
            _estimates[episode] = _Estimates(episode, _model_fleets[simulation])
        estimates, (delivering, hour) = _estimates[episode], divmod(episode.steps_taken - 1, world.hours)
        if delivering:
            rewards[member] = (
                episode.ledger.sum() - estimates.margin * episode.draw_mw[0, hour] - estimates.paid[hour]
            )
        else:
            rewards[member] = estimates.of_bid(episode, hour)
    return rewards * simulation.reward_scale / _MONEY_PER_VEHICLE
