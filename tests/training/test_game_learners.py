import numpy as np
import pytest
from small_systems import write_case

import evgym
from evgym.training import load_agent, train
from evgym.training.agent import network_of
from evgym.training.game import _Games, train_game
from evgym.uncertainty.split import FIRST_VALIDATION_SEED

TINY = {"num_envs": 2, "validation_episodes": 1, "hidden": [8], "batch_size": 16, "shaping": False}


def learn(folder, algo, steps, **hyper):
    hyper = TINY | ({"n_epochs": 1} if algo == "ppo" else {"learning_starts": 86, "buffer_size": 500}) | hyper
    network = write_case(folder)
    paths = train_game(
        folder, 2, algo=algo, steps=steps, hyperparameters=hyper, overwrite=True, network=network
    )
    return [load_agent(path) for path in paths]


@pytest.mark.parametrize("algo", ["ppo", "sac", "td3"])
def test_each_learner_follows_its_own_reward(tmp_path, monkeypatch, algo):
    step, played = _Games.step, []

    def opposed(games, actions):
        played.append(np.array(actions)[..., 0])
        return step(games, actions)[0], played[-1] * [[1], [-1]]

    monkeypatch.setattr(_Games, "step", opposed)
    own = {
        "ppo": {"n_steps": 8, "n_epochs": 4},
        "sac": {"learning_starts": 64},
        "td3": {"learning_starts": 64, "gradient_steps": 2, "policy_delay": 1},
    }[algo]
    learn(tmp_path, algo, 384, num_envs=8, batch_size=64, gamma=0, learning_rate=0.01, hidden=[32], **own)
    first, second = np.mean(played[-48:], axis=(0, 2))  # The validation episode, which has no noise.
    assert first > 0.2
    assert second < -0.2


def test_a_seed_repeats_and_the_folders_are_ordinary_runs(tmp_path):
    before, agents = learn(tmp_path, "ppo", 96), learn(tmp_path, "ppo", 96)
    for one, other in zip(before, agents, strict=True):
        np.testing.assert_equal(network_of(one).arrays(), network_of(other).arrays())
    assert [agent.run["settings"]["aggregator"] for agent in agents] == [1, 2]

    game, earned = evgym.parallel_env(2, network=write_case(tmp_path)), np.zeros(2)
    seen = game.reset(seed=FIRST_VALIDATION_SEED)[0]
    while game.agents:
        actions = {
            name: agent.predict(seen[name])[0] for name, agent in zip(game.agents, agents, strict=True)
        }
        seen, _, _, _, infos = game.step(actions)
        earned += [info["profit"] for info in infos.values()]
    assert earned == pytest.approx([a.run["progress"]["best_validation_profit"] for a in agents], rel=1e-5)

    longer = train("price_maker", out=tmp_path / "aggregator-2", resume=True, steps=192)
    assert longer.run["progress"]["steps"] == 192


def test_an_unknown_algorithm_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(evgym.InputError, match="Unknown algorithm"):
        train_game(tmp_path / "game", algo="dqn")
    assert not (tmp_path / "game").exists()
