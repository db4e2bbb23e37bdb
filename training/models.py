"""Stable-Baselines3 models: building one, and turning it into arrays and back without pickle."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm

from evgym.arrays import Floats32
from evgym.training.adapter import BatchEnv
from evgym.training.agent import Agent
from evgym.training.hyperparameters import Hyperparameters, Ppo


def build_model(hyper: Hyperparameters, env: BatchEnv, seed: int) -> BaseAlgorithm:
    own = hyper.model_dump(exclude=set(Hyperparameters.model_fields))
    policy: dict[str, Any] = {"net_arch": list(hyper.hidden), "optimizer_kwargs": {"fused": True}}
    shared: dict[str, Any] = {
        "learning_rate": lambda remaining: hyper.learning_rate * max(remaining, 0.05),
        "gamma": hyper.gamma,
        "seed": seed,
        "device": "cpu",
        "policy_kwargs": policy,
    }
    if isinstance(hyper, Ppo):
        policy["log_std_init"] = own.pop("log_std_init")
        policy["activation_fn"] = torch.nn.ReLU if own.pop("activation") == "relu" else torch.nn.Tanh
        policy["optimizer_kwargs"]["eps"] = 1e-5
        own["n_steps"] = hyper.n_steps or env.simulation.steps
        rollout = own["n_steps"] * env.num_envs
        sizes = (size for size in range(2, rollout + 1) if rollout % size == 0)
        own["batch_size"] = min(sizes, key=lambda size: abs(size - hyper.batch_size))
        return PPO("MlpPolicy", env, **shared, **own)
    return SAC("MlpPolicy", env, **shared, **own)


def agent_of(model: BaseAlgorithm, mean: Floats32, scale: Floats32) -> Agent:
    """A copy of the model's actor."""
    policy: Any = model.policy
    if isinstance(model, PPO):
        modules, last = [*policy.mlp_extractor.policy_net, policy.action_net], "clip"
    else:
        modules, last = [*policy.actor.latent_pi, policy.actor.mu], "tanh"
    hidden = policy.activation_fn.__name__.lower()
    layers = [module for module in modules if isinstance(module, torch.nn.Linear)]
    weights = tuple(layer.weight.detach().numpy().T.copy() for layer in layers)
    biases = tuple(layer.bias.detach().numpy().copy() for layer in layers)
    return Agent(mean, scale, weights, biases, (hidden,) * (len(layers) - 1) + (last,))


def state_of(model: BaseAlgorithm) -> dict[str, np.ndarray]:
    """The networks and the optimisers' moments."""
    arrays: dict[str, np.ndarray] = {}
    for name, state in model.get_parameters().items():
        if "param_groups" in state:
            state = {
                f"{k}/{key}": value for k, moments in state["state"].items() for key, value in moments.items()
            }
        arrays |= {f"{name}/{key}": value.detach().numpy() for key, value in state.items()}
    if isinstance(model, SAC) and model.log_ent_coef is not None:
        arrays["log_ent_coef"] = model.log_ent_coef.detach().numpy()
    return arrays


def restore(model: BaseAlgorithm, arrays: Mapping[str, np.ndarray]) -> None:
    """The inverse of `state_of`."""
    parameters: dict[str, Any] = model.get_parameters()
    for name, state in parameters.items():
        prefix = f"{name}/"
        saved = {
            key.removeprefix(prefix): torch.tensor(a) for key, a in arrays.items() if key.startswith(prefix)
        }
        if "param_groups" not in state:
            parameters[name] = saved
            continue
        for path, value in saved.items():
            index, key = path.split("/")
            state["state"].setdefault(int(index), {})[key] = value
    model.set_parameters(parameters, device="cpu")
    if isinstance(model, SAC) and model.log_ent_coef is not None:
        model.log_ent_coef.data = torch.tensor(arrays["log_ent_coef"])
