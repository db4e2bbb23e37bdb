"""TorchRL plays a single environment and the native batch, and earns what an evaluation reports."""

import gymnasium as gym
import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymEnv, GymWrapper, check_env_specs

from evgym.evaluation import evaluate
from evgym.wrappers import NumericInfo

ENV, DAYS, HOURS = "evgym/Regulation-v0", 4, 24
SETTINGS = {"vehicles": 20, "split": "validation"}

single = GymEnv(ENV, **SETTINGS)
# TorchRL takes a batch that resets within the same step, or not by itself at all.
batch = GymWrapper(NumericInfo(gym.make_vec(ENV, DAYS, autoreset_mode="same_step", **SETTINGS)))
check_env_specs(single)
check_env_specs(batch)

torch.manual_seed(0)
sizes = single.observation_spec["observation"].shape[-1], single.action_spec.shape[-1]
network = torch.nn.Sequential(torch.nn.Linear(*sizes), torch.nn.Tanh()).requires_grad_(False)
actor = TensorDictModule(network, in_keys=["observation"], out_keys=["action"])

day = single.rollout(HOURS, actor, auto_reset=False, tensordict=single.reset(seed=0))
days = batch.rollout(HOURS, actor, auto_reset=False, tensordict=batch.reset(seed=0))
profits = days["next", "profit"].sum(dim=1)
print("Profits:", profits, "of which energy:", days["next", "ledger/energy"].sum(dim=1))

policies = {"network": lambda observation: network(torch.from_numpy(observation)).numpy()}
results = evaluate(ENV, policies, episodes=DAYS, score=False, **SETTINGS)
assert np.allclose(results["network"]["profits"], profits, atol=1e-3)
# A reward is the profit for each vehicle.
assert np.isclose(SETTINGS["vehicles"] * day["next", "reward"].sum(), profits[0], atol=1e-3)
