"""Stock Stable-Baselines3 on the native batch, with evgym's shaped reward and tuned settings.

The steps are an argument: with 700000 it comes close to `evgym train regulation`.
"""

import sys

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecNormalize, sync_envs_normalization

from evgym.evaluation import evaluate
from evgym.training import make_sb3_env

torch.set_num_threads(1)
envs = VecNormalize(make_sb3_env("regulation"), norm_reward=False)
tuned = {"n_steps": 24, "batch_size": 1024, "n_epochs": 3, "gamma": 1.0, "gae_lambda": 0.9}
network = {"activation_fn": torch.nn.ReLU, "log_std_init": -1.0}
model = PPO("MlpPolicy", envs, lambda left: 1e-3 * max(left, 0.05), policy_kwargs=network, seed=0, **tuned)
model.learn(int(sys.argv[1]) if len(sys.argv) > 1 else 200_000)

held_out = VecNormalize(make_sb3_env("regulation", split="validation"), training=False)
sync_envs_normalization(envs, held_out)
profit, _ = evaluate_policy(model, held_out, n_eval_episodes=256)

# These are the same episodes.
rule = evaluate("regulation", ["rule"], episodes=256, split="validation", score=False)["rule"]["mean"]
print(f"Mean profit: PPO {profit:.2f}, rule {rule:.2f}")
assert profit > rule + 10
