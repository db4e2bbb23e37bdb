"""Stable-Baselines3's own tools train an agent, and score it and one of evgym's optimisers."""

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecEnv

from evgym.baselines import make_policy
from evgym.evaluation import evaluate

ENV, VEHICLES, DAYS = "evgym/Regulation-v0", 20, 8


def held_out() -> VecEnv:
    """Environments that start on the seeds 0, 1, …, as an evaluation does."""
    return make_vec_env(ENV, DAYS, seed=0, env_kwargs={"vehicles": VEHICLES, "split": "test"})


model = PPO("MlpPolicy", make_vec_env(ENV, 8, env_kwargs={"vehicles": VEHICLES}), n_steps=96, seed=0)
untrained, _ = evaluate_policy(model, held_out(), DAYS)
model.learn(8_000)
trained, _ = evaluate_policy(model, held_out(), DAYS)

# A baseline is made for the environments that it is to play.
envs = held_out()
optimised, _ = evaluate_policy(make_policy("deterministic", envs), envs, DAYS)
print(f"Mean return: untrained {untrained:.3f}, trained {trained:.3f}, optimiser {optimised:.3f}")

# evgym's evaluation takes the model too. It reports profit, and a reward is profit per vehicle.
policies = {"ppo": model, "optimiser": "deterministic"}
results = evaluate(ENV, policies, episodes=DAYS, score=False, vehicles=VEHICLES)
assert np.isclose(results["ppo"]["mean"], VEHICLES * trained, atol=1e-2)
assert np.isclose(results["optimiser"]["mean"], VEHICLES * optimised, atol=1e-2)
assert trained > untrained
