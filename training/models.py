"""Stable-Baselines3 models: building one, and turning it into arrays and back without pickle."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO, SAC, TD3
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise, VectorizedActionNoise

from evgym.arrays import Floats32
from evgym.training.context import RISK_INPUTS, Needs
from evgym.training.hyperparameters import Hyperparameters, Ppo, Sac
from evgym.training.network import Network

_SATURATED, _SATURATION_PENALTY = 2.5, 0.02


def build_model(hyper: Hyperparameters, env: Any, seed: int) -> BaseAlgorithm:
    """`env` is a `VecEnv` with a `simulation`."""
    model = _construct(hyper, env, seed)
    model.set_logger(Logger(None, []))  # Or else it leaves an empty folder among the temporary files.
    # No layer acts differently in training, and telling each of them so at every step costs SAC and TD3 a tenth.
    model.policy.set_training_mode = lambda mode: None  # type: ignore[method-assign]
    return model


def _construct(hyper: Hyperparameters, env: Any, seed: int) -> BaseAlgorithm:
    own = hyper.model_dump(exclude=set(Hyperparameters.model_fields))
    policy: dict[str, Any] = {
        "net_arch": list(hyper.hidden),
        "optimizer_kwargs": {"fused": True},
        "share_features_extractor": False,
    }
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
    if isinstance(hyper, Sac):
        return SAC("MlpPolicy", env, **shared, **own)
    zeros = np.zeros((env.num_envs, *env.action_space.shape))
    own["action_noise"] = _BatchNoise(NormalActionNoise(zeros, zeros + own["action_noise"]), n_envs=1)
    model = TD3("MlpPolicy", env, **shared, **own)
    _layers(model)[-1].register_forward_hook(_resist_saturation)
    return model


def _resist_saturation(layer: torch.nn.Module, inputs: Any, outputs: torch.Tensor) -> None:
    """Add a penalty's gradient on outputs deep in tanh's flat ends. An actor that runs there never comes back."""
    if outputs.requires_grad:
        excess = torch.nn.functional.softshrink(outputs.detach(), _SATURATED)
        outputs.register_hook(lambda gradient: gradient + _SATURATION_PENALTY * excess / len(excess))


class _BatchNoise(VectorizedActionNoise):
    """One draw for the whole batch. It has no state to reset."""

    def __call__(self) -> np.ndarray:
        return self.base_noise()

    def reset(self, indices: Any = None) -> None:
        pass


class _Blinkers(torch.nn.Module):
    """Hides the inputs of risk."""

    def __init__(self, size: int) -> None:
        super().__init__()
        self._mask = (torch.arange(size) < size - RISK_INPUTS).float()

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return inputs * self._mask


def hide_risk_from_actor(model: Any) -> None:
    """The critic still sees it, which only makes the gradients less noisy."""
    blinkers = _Blinkers(model.observation_space.shape[0])
    if isinstance(model, PPO):
        model.policy.pi_features_extractor = blinkers  # type: ignore[assignment]
        return
    for actor in (model.actor, getattr(model, "actor_target", model.actor)):
        actor.features_extractor = blinkers


def actor_of(model: Any) -> torch.nn.Sequential:
    """The model's own modules that make its deterministic action, but for PPO's clipping."""
    policy = model.policy
    if isinstance(model, PPO):
        modules = [policy.pi_features_extractor, *policy.mlp_extractor.policy_net, policy.action_net]
    elif isinstance(model, SAC):
        modules = [policy.actor.features_extractor, *policy.actor.latent_pi, policy.actor.mu, torch.nn.Tanh()]
    else:
        modules = [policy.actor.features_extractor, *policy.actor.mu]
    return torch.nn.Sequential(*modules)


def _layers(model: Any) -> list[torch.nn.Linear]:
    return [module for module in actor_of(model) if isinstance(module, torch.nn.Linear)]


def copy_actor(model: Any, mean: Floats32, scale: Floats32, needs: Needs | None = None) -> Network:
    layers, needs = _layers(model), replace(needs) if needs else Needs()
    weights = [layer.weight.detach().numpy().T.copy() for layer in layers]
    biases = tuple(layer.bias.detach().numpy().copy() for layer in layers)
    hidden, last = model.policy.activation_fn.__name__.lower(), "clip" if isinstance(model, PPO) else "tanh"
    if isinstance(actor_of(model)[0], _Blinkers):
        mean, scale, weights[0] = (a[:-RISK_INPUTS] for a in (mean, scale, weights[0]))
        needs.threshold = None
    return Network(mean, scale, tuple(weights), biases, (hidden,) * (len(layers) - 1) + (last,), needs)


def start_at_zero(model: Any, noise: float) -> None:
    """Make the actor's output 0, which as a correction is the baseline itself."""
    for parameter in _layers(model)[-1].parameters():
        torch.nn.init.zeros_(parameter)
    start_from_actor(model, torch.full(model.action_space.shape, noise))


@torch.no_grad()
def start_from_actor(model: Any, noise: torch.Tensor) -> None:
    """Explore near an actor that is already good, by no more than `noise`."""
    if isinstance(model, PPO):
        model.policy.log_std.copy_(torch.minimum(model.policy.log_std, noise.log()))
    elif isinstance(model, SAC):
        spread: Any = model.actor.log_std
        spread.weight.zero_()
        spread.bias.copy_(noise.log().clamp(max=-1))
    else:
        model.actor_target.load_state_dict(model.actor.state_dict())


def hold_actor(model: Any, held: bool) -> None:
    """A critic that knows nothing yet would undo a good actor."""
    actor_of(model).requires_grad_(not held)
    if isinstance(model, PPO):
        model.policy.log_std.requires_grad_(not held)
    else:
        model.actor.requires_grad_(not held)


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
