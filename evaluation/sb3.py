"""Stable-Baselines3's models, and what stood between them and the environment in training."""

import copy
import importlib
import pickle
import re
from pathlib import Path
from typing import Any

from gymnasium.spaces import Dict

from evgym import wrappers
from evgym.envs.simulation import Simulation
from evgym.errors import InputError, notice
from evgym.evaluation.wrapped import Stack, inner_of, is_a, layers_of, shapes_of

_PREFIX, _OPTION = "sb3:", ":vecnormalize="
_NONE = "none"
# What only training needs. A schedule may not load in another Python, and a seed would reseed the caller's.
_UNUSED = {"buffer_size": 1, "seed": None, "learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0}


def is_model(policy: Any) -> bool:
    return is_a(policy, "BaseAlgorithm")


def is_named(text: str) -> bool:
    """A user's own module may be called sb3 too."""
    return text.startswith(_PREFIX) and (".zip" in text or not Path("sb3.py").exists())


def load(text: str) -> tuple[Any, Any]:
    """The model of `sb3:model.zip[:vecnormalize=FILE]`, and its `VecNormalize` or `_NONE` if that is settled."""
    name, _, chosen = text.removeprefix(_PREFIX).partition(_OPTION)
    path = Path(name).expanduser()
    if not (path.is_file() or (path := Path(f"{path}.zip")).is_file()):
        raise InputError(f"There is no file {name}. Give sb3:MODEL.zip, or sb3:MODEL.zip{_OPTION}FILE.")
    model = _load_model(path)
    if chosen:
        return model, _NONE if chosen.lower() == _NONE else _load_normaliser(Path(chosen).expanduser())
    had_one = _had_normaliser(model)
    if had_one is not False and (found := next(filter(Path.is_file, _beside(path)), None)):
        notice(f"{path} plays with the VecNormalize in {found}.")
        return model, _load_normaliser(found)
    if had_one:
        raise InputError(
            f"{path} was trained with a VecNormalize, but there is no {_beside(path)[0].name} beside it. Give "
            f"sb3:{name}{_OPTION}FILE, or {_OPTION}{_NONE} if it normalised only rewards."
        )
    return model, None


def _beside(path: Path) -> list[Path]:
    """Ours, then where `CheckpointCallback`, RL Baselines3 Zoo and Stable-Baselines3's guide put one."""
    checkpoint = re.sub(r"(_\d+_steps)?$", r"_vecnormalize\1", path.stem, count=1)
    names = checkpoint, f"{path.stem}/vecnormalize", "vecnormalize", "vec_normalize"
    return [path.parent / f"{name}.pkl" for name in names]


def _had_normaliser(model: Any) -> bool | None:
    """An on-policy algorithm keeps an original observation only under one. Others' files do not tell."""
    if model._last_original_obs is None:
        return False
    return None if is_a(model, "OffPolicyAlgorithm") else True


def _load_model(path: Path) -> Any:
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data = load_from_zip_file(path, device="cpu", custom_objects=_UNUSED)[0] or {}
        return _algorithm_of(data["policy_class"]).load(path, device="cpu", custom_objects=_UNUSED)
    except ModuleNotFoundError as error:
        raise InputError(f"{path} needs the module {error.name}, which is not installed.") from None
    except Exception as error:
        raise InputError(f"{path} cannot be loaded as a Stable-Baselines3 model: {error!r}") from None


def _algorithm_of(policy: type) -> Any:
    """A file names only its policy's class. Algorithms that share one, as PPO and A2C do, act alike."""
    for kind in policy.__mro__:
        if (package := kind.__module__.partition(".")[0]) in ("stable_baselines3", "sb3_contrib"):
            for algorithm in vars(importlib.import_module(package)).values():
                if kind in getattr(algorithm, "policy_aliases", {}).values():
                    return algorithm
    raise LookupError(f"no algorithm has the policy {policy.__name__}")


def _load_normaliser(path: Path) -> Any:
    try:
        normaliser = pickle.loads(path.read_bytes())
    except Exception as error:
        raise InputError(f"{path} cannot be loaded as a VecNormalize: {error}") from None
    if not is_a(normaliser, "VecNormalize"):
        raise InputError(f"{path} holds a {type(normaliser).__name__}. Give what VecNormalize.save wrote.")
    return normaliser


def stack_for(model: Any, normaliser: Any, simulation: Simulation, env: Any) -> Stack:
    """Wrappers of single environments, then those of `VecEnv`s. Of each sort `env`'s serve, or else the model's."""
    given, own = layers_of(env, simulation), layers_of(model.env, simulation)
    if not own and model.get_vec_normalize_env() is not None:
        own = [model.get_vec_normalize_env()]
    stack, used = Stack(simulation), []
    for vector in (False, True):
        chosen = [layer for layer in given if is_a(layer, "VecEnv") == vector]
        layers = chosen or [layer for layer in own if is_a(layer, "VecEnv") == vector]
        if vector and normaliser not in (None, _NONE) and not any(is_a(x, "VecNormalize") for x in layers):
            first = shapes_of(normaliser.observation_space) == shapes_of(stack.observation_space)
            layers.insert(0 if first else len(layers), normaliser)
        for layer in layers:
            stack.add(layer, trained_with=not chosen and layer is not normaliser)
        if not vector:
            _add_ours(stack, model, simulation)
        used += layers
    _check_fit(model, stack, simulation)
    _tell_doubts(model, own, used, settled=normaliser is not None)
    return stack


def _add_ours(stack: Stack, model: Any, simulation: Simulation) -> None:
    """A model's spaces tell of evgym's wrappers, even without its environment."""
    observations, actions = simulation.spaces()
    if isinstance(model.observation_space, Dict) and stack.observation_space == observations:
        named = wrappers.NamedObservation(stack.outer)
        if set(named.observation_space.keys()) == set(model.observation_space.keys()):  # type: ignore[attr-defined]
            stack.add(named)
    if model.action_space != stack.action_space == actions and simulation.physical_entries:
        physical = wrappers.PhysicalActions(stack.outer)
        if physical.action_space == model.action_space:
            stack.add(physical)


def _check_fit(model: Any, stack: Stack, simulation: Simulation) -> None:
    takes, given = shapes_of(model.observation_space), shapes_of(stack.observation_space)
    # Under a wrapper the bounds may follow the settings, as MW follow the fleet.
    wrapped = stack.action_space != simulation.spaces()[1]
    if takes != given:
        fault = f"takes observations of shape {takes}, but gets {given}"
    elif model.action_space != stack.action_space and not (
        wrapped and model.action_space.shape == stack.action_space.shape != ()
    ):
        fault = f"acts in {model.action_space}, but the environment takes {stack.action_space}"
    else:
        return
    raise InputError(
        f"The model {fault}. Give the settings that it was trained with, or an environment with the same "
        "wrappers, such as VecFrameStack."
    )


def _tell_doubts(model: Any, own: list[Any], used: list[Any], settled: bool) -> None:
    def names(layers: list[Any]) -> set[str]:
        return {type(layer).__name__.removeprefix("Vector") for layer in layers}

    if missing := sorted(names(own) - names(used)):
        notice(f"The model was trained through {', '.join(missing)}, which this environment's wrappers lack.")
    core = model.env
    while inner_of(core) is not None:
        core = inner_of(core)
    if is_a(core, "SubprocVecEnv") and all(is_a(layer, "VecEnv") for layer in used):
        notice(
            "Wrappers within a SubprocVecEnv cannot be seen. If it had any, evaluate an environment with them."
        )
    had_one = model.env is None and _had_normaliser(model)
    if had_one is not False and not (settled or "VecNormalize" in names(used)):
        notice(
            f"The model {'was' if had_one else 'may have been'} trained with a VecNormalize, and plays without one. "
            f"Load it with that environment, or give sb3:MODEL.zip{_OPTION}FILE (or {_NONE})."
        )


def stripped(model: Any) -> Any:
    """A copy that only predicts: environments, buffers and log files need not reach a worker, or cannot."""
    light = copy.copy(model)
    for name in ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger"):
        setattr(light, name, None)
    return light
