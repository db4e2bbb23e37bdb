"""RLlib trains PPO on one aggregator, then a policy for each player of the game. `make rllib` runs it."""

# ruff: noqa: E402
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

# Keep Ray to this machine. It reads these as it is imported.
home = tempfile.TemporaryDirectory()
Path(home.name, "ray_bootstrap_config.yaml").write_text("{}")  # Or it asks three clouds where it runs.
os.environ.update(HOME=home.name, RAY_USAGE_STATS_ENABLED="0", RAY_USAGE_STATS_REPORT_URL="")
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"  # On Linux too, this makes its address 127.0.0.1.

import numpy as np
import ray
import torch
from ray.rllib.algorithms import Algorithm
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv
from ray.tune.registry import register_env

import evgym
from evgym.evaluation import evaluate


def policy_of(algorithm: Algorithm, name: str = "default_policy") -> Callable[[np.ndarray], np.ndarray]:
    """An RLlib policy as a function from an observation to the mean action."""
    module = algorithm.get_module(name)

    def act(observation: np.ndarray) -> np.ndarray:
        output = module.forward_inference({"obs": torch.as_tensor(observation)[None]})
        mean, _log_std = output["action_dist_inputs"][0].chunk(2)
        return mean.numpy()

    return act


def learn(config: PPOConfig, iterations: int, score: Callable[[Algorithm], float]) -> None:
    config.training(train_batch_size_per_learner=960, minibatch_size=240, num_epochs=6, lr=3e-4)
    algorithm = config.debugging(seed=0).build_algo()
    before = score(algorithm)
    for _ in range(iterations):
        algorithm.train()
    after = score(algorithm)
    algorithm.stop()
    print(f"{config.env}: mean profit {before:.2f} before training, and {after:.2f} after")
    assert after > before


def one_aggregator() -> None:
    def score(algorithm: Algorithm) -> float:
        results = evaluate("regulation", {"rllib": policy_of(algorithm)}, score=False, vehicles=20)
        return results["rllib"]["mean"]

    # The module before the colon is imported first, so Ray's workers know the id too.
    config = PPOConfig().environment("evgym:evgym/Regulation-v0", env_config={"vehicles": 20})
    config.env_runners(num_env_runners=1, num_envs_per_env_runner=8)
    learn(config, 8, score)


def the_game() -> None:
    game = evgym.parallel_env(aggregators=2)

    def score(algorithm: Algorithm) -> float:
        policies, profits = {player: policy_of(algorithm, player) for player in game.possible_agents}, []
        for seed in range(5):
            observations, _ = game.reset(seed=seed)
            while game.agents:
                actions = {player: policy(observations[player]) for player, policy in policies.items()}
                observations, _, _, _, infos = game.step(actions)
                profits += [info["profit"] for info in infos.values()]
        return sum(profits) / (5 * len(policies))

    register_env("aggregators", lambda settings: ParallelPettingZooEnv(evgym.parallel_env(**settings)))
    config = PPOConfig().environment("aggregators", env_config={"aggregators": 2})
    config.env_runners(num_env_runners=0)
    config.multi_agent(policies=set(game.possible_agents), policy_mapping_fn=lambda player, *_, **__: player)
    learn(config, 5, score)


ray.init(address="local", num_cpus=2, include_dashboard=False)
try:
    one_aggregator()
    the_game()
finally:
    ray.shutdown()
    home.cleanup()
