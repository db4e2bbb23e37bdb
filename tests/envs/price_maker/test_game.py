import gymnasium as gym
import numpy as np
import pytest
from contract import play, random_actor
from gymnasium.error import ResetNeeded
from pettingzoo.test import parallel_api_test, parallel_seed_test

import evgym


@pytest.mark.filterwarnings("error::UserWarning")
def test_pettingzoos_api_and_seed_tests_pass():
    parallel_api_test(evgym.parallel_env(), num_cycles=100)
    parallel_seed_test(evgym.parallel_env, num_cycles=100)


def test_a_game_of_one_is_the_environment():
    env, game = gym.make("evgym/PriceMaker-v0"), evgym.parallel_env(1)
    game.reset(seed=3)
    act = random_actor(env, 0)
    for observation, reward, terminated, _, info in play(env, random_actor(env, 0), seed=3):
        step = [part["aggregator_1"] for part in game.step({"aggregator_1": act(None)})]
        np.testing.assert_array_equal(step[0], observation)
        assert step[1:] == [pytest.approx(reward), terminated, False, info]
    with pytest.raises(ResetNeeded):
        game.step({})


def test_rivals_raise_what_an_aggregator_pays():
    game, paid = evgym.parallel_env(render_mode="ansi"), []
    for quantity in (-1, 1):
        game.reset(seed=0)
        actions = dict.fromkeys(game.agents, (quantity, -1, -1, 0, -1, 0, 0)) | {
            "aggregator_1": (0, -1, -1, 0, -1, 0, 0)
        }
        paid.append(-sum(game.step(actions)[4]["aggregator_1"]["ledger"]["day_ahead"] for _ in range(48)))
    assert paid[1] > 1.05 * paid[0]
    assert "aggregator_3: owners" in game.render()


def test_bad_input_is_refused_and_loses_nothing():
    with pytest.raises(evgym.InputError, match="aggregators=0"):
        evgym.parallel_env(0)
    game = evgym.parallel_env()
    game.reset(seed=0)
    good = dict.fromkeys(game.agents, np.zeros(7))
    for actions, message in (
        ({"aggregator_1": np.zeros(7)}, "no action for aggregator_2"),
        (good | {"aggregator_2": np.full(7, np.nan)}, "no NaN"),
        (good | {"aggregator_3": np.zeros(6)}, "7 numbers"),
        (good | {"aggregator_4": np.zeros(7)}, "Unknown agent"),
    ):
        with pytest.raises(evgym.InputError, match=message):
            game.step(actions)
    assert [game.step(good)[2]["aggregator_1"] for _ in range(48)] == [False] * 47 + [True]


def test_a_numpy_seed_is_the_same_seed():
    game = evgym.parallel_env()
    seen = [game.reset(seed=seed)[0]["aggregator_1"].tolist() for seed in (3, np.int64(3), 4)]
    assert seen[0] == seen[1] != seen[2]
