import pickle

import numpy as np
import pytest

from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker.dynamics import Episode
from evgym.envs.price_maker.pool import Operator, make_pool
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.envs.simulation import build
from evgym.training.shaping import shaper_for
from evgym.training.shaping.price_maker import Credit

CALM = {"load_error": 0, "wind_error": 0, "fleet_error": 0, "unit_outage_rate": 0, "line_outage_rate": 0}


def play(pool, seeds, actions):
    """For actions [step, episode, aggregator, part]: the shaped money and the profit by step, and the episodes."""
    operator, credit, shaped, profit = Operator(pool), Credit(pool, len(seeds)), [], []
    episodes = [Episode(operator, *pool.draw(seed)) for seed in seeds]
    for step in actions:
        for episode, own in zip(episodes, step, strict=True):
            episode.step(own)
        shaped.append(credit.money(dict(enumerate(episodes))))
        profit.append([episode.ledger.sum(axis=1) for episode in episodes])
    return np.array(shaped), np.array(profit), episodes


def test_two_ways_to_deliver_the_same_awards_differ_by_exactly_their_profits():
    actions = np.random.default_rng(0).uniform(-1, 1, (48, 2, 2, 7))
    actions[:24, 1] = actions[:24, 0]
    shaped, profit, _ = play(make_pool(PriceMakerSettings(), 2), [5, 5], actions)
    lead = np.diff(profit.sum(axis=0), axis=0)
    assert (np.abs(lead) > 10).all()
    np.testing.assert_allclose(np.diff(shaped.sum(axis=0), axis=0), lead)


def test_bids_are_paid_at_once_about_what_they_can_earn():
    actions = np.zeros((48, 4, 1, 7))
    actions[:, 1, :, a.UP_PRICE :: 2] = 1  # Sells no regulation.
    actions[:, 2, :, a.QUANTITY] = -0.5
    actions[:, 3, :, a.QUANTITY] = 0.5
    actions[..., a.DOWN] = -0.5
    shaped, profit, _ = play(make_pool(PriceMakerSettings(**CALM)), [5] * 4, actions)
    # The deliveries are paid what they lose against the best ones.
    paid, within_reach = shaped[:24].sum(axis=0), profit.sum(axis=0) - shaped[24:].sum(axis=0)
    lead = (within_reach[0] - within_reach[1:]).ravel()
    assert lead[0] > 200
    assert (paid[0] - paid[1:]).ravel() == pytest.approx(lead, rel=0.2, abs=30)


def test_a_shaper_pickled_during_the_bids_goes_on_as_the_original():
    simulation = build("price_maker", {"offer_blocks": 4, "vehicles": 600})
    actions = np.random.default_rng(0).uniform(-1, 1, (48, 1, 7))

    def paid(shaper, actions):
        everyone = shaper.simulation.everyone
        return [shaper.simulation.step(everyone, action) or shaper(everyone)[0] for action in actions]

    simulation.reset(simulation.everyone, [0])
    paid(shaper := shaper_for(simulation), actions[:14])
    copy = pickle.loads(pickle.dumps(shaper))
    assert paid(copy, actions[14:]) == pytest.approx(paid(shaper, actions[14:]))


def test_an_hour_cleared_beside_other_days_is_awarded_as_in_its_own():
    pool = make_pool(PriceMakerSettings(operator_scenarios=2, offer_blocks=3), 2)
    actions = np.random.default_rng(1).uniform(-0.5, 0.5, (24, 3, 2, 7))
    episodes = play(pool, [1, 2, 3], actions)[2]
    award_mw, price = Credit(pool, 3)._clear(episodes, 14)
    np.testing.assert_allclose(award_mw, [episode.schedule.award_mw[14] for episode in episodes], atol=1e-6)
    np.testing.assert_allclose(price, [episode.schedule.price[14] for episode in episodes], atol=1e-6)
