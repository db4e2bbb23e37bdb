import numpy as np
import pytest

from evgym.envs.simulation import build
from evgym.training.shaping.price_maker import reward


def test_shaping_moves_reward_to_the_bids_and_keeps_the_difference_between_any_two_plays():
    simulation, totals = build("price_maker", {}), []
    for seed in (0, 1):
        simulation.reset(simulation.everyone, [5])
        shaped, profit = [], 0.0
        for action in np.random.default_rng(seed).uniform(-1, 1, (48, 1, 7)):
            simulation.step(simulation.everyone, action)
            shaped.append(reward(simulation)[0])
            profit += simulation.ledger.sum()
        assert np.any(shaped[:24])
        totals.append((sum(shaped), profit))
    shaped_lead, lead = np.subtract(*totals)
    assert 45 * shaped_lead == pytest.approx(lead)
