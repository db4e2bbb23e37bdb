"""Plans as actions, and played through the environment's own episode."""

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.price_maker.outlook import operator_of
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.episode import Episode
from evgym.envs.price_maker.scenarios import Scenarios
from evgym.envs.price_maker.world import World
from evgym.markets.clearing import Day


def bid_actions(world: World, award_mw: Floats) -> Floats:
    """The actions [hour, part] with which a world's only aggregator takes these awards."""
    terms = world.terms[0]
    return s.encode_bids(s.quantity_bids(award_mw, terms), terms, world.connected_mw[0])


def replay(world: World, day: Day, scenario: Scenarios, award_mw: Floats, draw_mw: Floats) -> float:
    """The profit of awards and draws in one scenario, with actions rounded to float32 as a policy's are."""
    episode, profit = Episode(operator_of(world), day, scenario), 0.0
    for action in bid_actions(world, award_mw):
        episode.step(action.astype(np.float32).astype(float)[None])
    for action in map(s.encode_draw, draw_mw, episode.draw_knots_mw[0]):
        episode.step(action.astype(np.float32).astype(float)[None])
        profit += episode.ledger.sum()
    return float(profit)
