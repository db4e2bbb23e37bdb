"""An agent with a memory, from sb3-contrib. `evaluate` brings along its state and its normaliser."""

import numpy as np
from sb3_contrib import RecurrentPPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize

from evgym.evaluation import evaluate
from evgym.training import make_sb3_env

WORLD, DAYS = {"vehicles": 20, "gate": "hour_ahead"}, 8

training = VecNormalize(make_sb3_env("regulation", num_envs=16, seed=0, **WORLD))
small = {"lstm_hidden_size": 32, "net_arch": [32]}
model = RecurrentPPO("MlpLstmPolicy", training, n_steps=24, batch_size=384, policy_kwargs=small, seed=0)
model.learn(4_000)
model.save("recurrent.zip")
training.save("recurrent_vecnormalize.pkl")

policies = {"model": model, "file": "sb3:recurrent.zip"}
results = evaluate("regulation", policies, episodes=DAYS, score=False, **WORLD)
print(results)

# Stable-Baselines3's own evaluation agrees, once it is handed the frozen normaliser.
held_out = make_sb3_env("regulation", num_envs=DAYS, seed=0, split="test", **WORLD)
held_out = VecNormalize.load("recurrent_vecnormalize.pkl", held_out)
held_out.training = False
profits, _ = evaluate_policy(model, held_out, DAYS, return_episode_rewards=True)
assert np.allclose(results["model"]["profits"], profits, atol=1e-3)
assert results["file"]["profits"] == results["model"]["profits"]
