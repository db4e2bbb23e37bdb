import numpy as np
import pytest
from lots import local_market, parking_lot, steady_prices, wild_prices

from evgym.training.shaping import local_market as market_shaping
from evgym.training.shaping import parking_lot as lot_shaping

HOURLY = np.random.default_rng(0).uniform(0, 120, 24)


@pytest.mark.parametrize(
    ("make", "prices", "shaping"),
    [(parking_lot, wild_prices(0), lot_shaping), (local_market, steady_prices(HOURLY), market_shaping)],
)
def test_a_days_shaped_reward_is_a_rising_line_in_its_profit(make, prices, shaping):
    env, rng, days = make(prices), np.random.default_rng(0), []
    for _ in range(5):
        env.reset(seed=0)
        steps = [
            (
                env.step(rng.uniform(-1, 1, env.action_space.shape))[4]["profit"],
                shaping.reward(env.unwrapped.simulation)[0],
            )
            for _ in range(24)
        ]
        days.append(np.sum(steps, axis=0))
    assert np.corrcoef(np.transpose(days))[0, 1] == pytest.approx(1, abs=1e-9)
