"""A user's wrappers, moved onto the environment that an evaluation plays.

Each travels as a pickle with gaps for what lies within it, and every episode gets a fresh copy.
"""

import copy
import functools
import io
import pickle
import sys
from collections.abc import Sequence
from typing import Any

import cloudpickle
import gymnasium as gym
import numpy as np
from gymnasium.spaces import Dict
from gymnasium.utils.env_checker import data_equivalence

from evgym.envs.simulation import FAR_FOR_A_POLICY, Simulation
from evgym.envs.single import SingleEnv
from evgym.errors import InputError, notice
from evgym.evaluation.calling import batched, unbatched

# By name, so that the vector versions count too and Stable-Baselines3 need not load.
_ONLOOKERS = {
    *("PassiveEnvChecker", "OrderEnforcing", "Autoreset", "RecordEpisodeStatistics", "DictInfoToList"),
    *("RecordVideo", "HumanRendering", "RenderCollection", "NumpyToTorch", "VectorNumericInfo"),
    *("Monitor", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
_OF_REWARDS = {
    *("RewardWrapper", "VectorRewardWrapper", "NormalizeReward", "ShapedReward", "VectorShapedReward"),
    "NumericInfo",
}


def is_a(thing: Any, *names: str) -> bool:
    return any(kind.__name__ in names for kind in type(thing).__mro__)


def inner_of(env: Any) -> Any:
    """What a wrapper wraps, or a vector environment's first member."""
    parts = getattr(env, "__dict__", {})
    return parts.get("venv", parts.get("env", parts.get("envs", [None])[0]))


def layers_of(env: Any, simulation: Simulation) -> list[Any]:
    """The wrappers that may change what a policy sees or does, from the inside out."""
    layers: list[Any] = []
    while (inner := inner_of(env)) is not None:
        # Somebody's own wrapper may show the policy its reward or `info`.
        unseen = is_a(env, *_OF_REWARDS) and not any(map(_is_unknown, layers))
        no_limit = is_a(env, "TimeLimit") and env._max_episode_steps >= simulation.steps
        if not (is_a(env, *_ONLOOKERS) or unseen or no_limit or "envs" in vars(env)):
            layers.insert(0, env)
        env = inner
    return layers


def _is_unknown(layer: Any) -> bool:
    known = type(layer).__module__.startswith(("gymnasium.", "stable_baselines3.", "evgym."))
    return not known and isinstance(layer, gym.Wrapper) and not _maps(layer)


def _maps(layer: Any) -> bool:
    return isinstance(layer, gym.ObservationWrapper | gym.ActionWrapper)


class _Bare(gym.Wrapper):
    """Stands in for the bare environment under a policy's wrappers, and keeps what it was asked and gave."""

    def __init__(self, env: SingleEnv, dtype: type = float) -> None:
        super().__init__(env)
        self.simulation, self._dtype = env.simulation, dtype
        self.resets: list[tuple[int | None, dict[str, Any]]] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unwrapped, name)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.resets.append((seed, dict(options or {})))
        observation, self.start = self.env.reset(seed=seed, options=options)
        return observation, dict(self.start)

    def step(self, action: Any) -> Any:
        simulation = self.simulation
        checked = simulation.checked(action, (simulation.action_size,), FAR_FOR_A_POLICY)
        self.action: np.ndarray = checked[0].astype(self._dtype, copy=False)
        outcome = self.env.step(self.action)
        self.reward = float(outcome[1])
        return outcome


class _Unfit(InputError):
    """Its arguments are the wrapper's name, what is wrong with it, and the remedy."""

    def __str__(self) -> str:
        return "The wrapper {} {}. {}".format(*self.args)


class Wrapped:
    """An environment under the wrappers of `Stack.packed`, which must leave the episode as it is."""

    def __init__(self, env: SingleEnv, packed: Sequence[bytes], dtype: type = float) -> None:
        self.bare, self._simulation = _Bare(env, dtype), env.simulation
        self.outer: gym.Wrapper = self.bare
        for content in packed:
            layer = _Unpickler(content, self.outer).load()
            self.outer = layer(self.outer) if isinstance(layer, type) else layer
        self.action_space = self.outer.action_space

    def reset(self, seed: int, day: str | None = None) -> Any:
        options = {} if day is None else {"day": day}
        self._steps, self._asked, self.bare.resets = 0, [(seed, dict(options))], []
        observation, _ = self.outer.reset(seed=seed, options=options or None)
        self._check(False)
        return observation

    def step(self, action: Any) -> Any:
        observation, _, terminated, truncated, _ = self.outer.step(action)
        self._steps += 1
        self._check(terminated or truncated)
        return observation

    def _check(self, ended: bool) -> None:
        if self.bare.resets != self._asked:
            fault = "chooses other episodes than the seeds do"
        elif self._simulation.clock[0] != self._steps:
            fault = "adds or skips steps"
        elif ended and self._steps < self._simulation.steps:
            fault = "ends episodes early"
        else:
            return
        layers = layers_of(self.outer, self._simulation)[1:]
        names = " or ".join(type(layer).__name__ for layer in layers if not _maps(layer))
        raise _Unfit(names, fault, "Leave it out: every policy must play the same episodes.")


class Stack:
    """Wrappers, gathered from the inside out. Each is tried on an episode as it is added."""

    def __init__(self, simulation: Simulation, layers: Sequence[Any] = ()) -> None:
        self._simulation = simulation
        self.observation_space, self.action_space = simulation.spaces()
        self.packed: tuple[bytes, ...] = ()
        for layer in layers:
            self.add(layer)

    @functools.cached_property
    def _env(self) -> SingleEnv:
        settings = self._simulation.settings
        given = {key: getattr(settings, key) for key in settings.model_fields_set}
        return SingleEnv(self._simulation.task.name, **given)

    @property
    def outer(self) -> gym.Wrapper:
        return Wrapped(self._env, self.packed).outer

    def add(self, layer: Any, trained_with: bool = False) -> None:
        """One that a model was only `trained_with` is left out if it fails, unless the model depends on it."""
        name = type(layer).__name__
        try:
            packed = (*self.packed, _pack(self._single(layer, name), name))
            played = Wrapped(self._env, packed)
            first = _trial(played, self._simulation.steps, name)
        except _Unfit as fault:
            if not trained_with or _maps(layer) or _spaces(layer) != _spaces(inner_of(layer)):
                raise
            notice(f"The model plays without its wrapper {name}, which {fault.args[1]}.")
            return
        if not data_equivalence(first[:2], _trial(played, 1, name), exact=True):
            raise _Unfit(
                name,
                "gives other results when an episode is played again, as running statistics do",
                "Freeze them first. Noise must come from the environment's np_random.",
            )
        self.packed = packed
        self.observation_space, self.action_space = _spaces(played.outer)

    def _single(self, layer: Any, name: str) -> Any:
        """As a wrapper of one environment, with its statistics frozen. Of evgym's own, the class is enough."""
        if is_a(layer, "VecNormalize"):
            if layer.norm_obs:
                _check_statistics(layer.obs_rms, name)
                self._check_shapes(layer.observation_space, name)
            return _Normalised(self.outer, layer)
        if is_a(layer, "VecFrameStack"):
            return _FrameStack(self.outer, layer.stacked_obs)
        if (module := type(layer).__module__).startswith("evgym."):
            return getattr(sys.modules[module], name.removeprefix("Vector"))
        if not isinstance(layer, gym.Wrapper):
            raise _Unfit(
                name, "is not a wrapper of a single environment", "Give one with wrappers to that effect."
            )
        self._check_shapes(layer.env.observation_space, name)
        if isinstance(layer, gym.wrappers.NormalizeObservation):
            _check_statistics(layer.obs_rms, name)
            layer = copy.copy(layer)
            layer.update_running_mean = False
        return layer

    def _check_shapes(self, expected: gym.Space, name: str) -> None:
        if shapes_of(expected) != shapes_of(self.observation_space):
            raise _Unfit(
                name,
                f"was made for observations of shape {shapes_of(expected)}, not {shapes_of(self.observation_space)}",
                "Give the settings and the wrappers that it was made with.",
            )


def shapes_of(space: gym.Space) -> Any:
    return {key: shapes_of(part) for key, part in space.items()} if isinstance(space, Dict) else space.shape


def _spaces(env: Any) -> tuple[Any, Any]:
    return env.observation_space, env.action_space


def _check_statistics(statistics: Any, name: str) -> None:
    for part in statistics.values() if isinstance(statistics, dict) else [statistics]:
        if not part.mean.any() and (part.var == 1).all():
            # Never a mere `_Unfit`: leaving a normaliser out is no remedy.
            raise InputError(
                f"The wrapper {name} has no statistics yet. Give the one that was used in training."
            )


def _trial(played: Wrapped, steps: int, name: str) -> list[Any]:
    """What the policy sees and what the environment gets, under the same random actions at each call."""
    actions = copy.deepcopy(played.action_space)
    actions.seed(0)
    try:
        seen = [copy.deepcopy(played.reset(0))]
        for _ in range(steps):
            observation = played.step(actions.sample())
            seen += [copy.deepcopy((observation, played.bare.action))][: 2 - len(seen)]
    except _Unfit as fault:
        raise _Unfit(name, *fault.args[1:]) from None
    except Exception as error:
        raise _Unfit(name, f"fails on a trial episode with {error!r}", "Mend it, or leave it out.") from error
    return seen


class _Normalised(gym.ObservationWrapper):
    """Stable-Baselines3's `VecNormalize`, for one environment. Its `normalize_obs` updates nothing."""

    def __init__(self, env: gym.Env, original: Any) -> None:
        super().__init__(env)
        # In parts, since one without an environment cannot be pickled again.
        self._class = type(original)
        self._parts = {k: v for k, v in vars(original).items() if k not in ("venv", "class_attributes")}

    def observation(self, observation: Any) -> Any:
        normaliser = object.__new__(self._class)
        vars(normaliser).update(self._parts)
        return normaliser.normalize_obs(observation)


class _FrameStack(gym.ObservationWrapper):
    """Stable-Baselines3's `VecFrameStack`, for one environment."""

    def __init__(self, env: gym.Env, original: Any) -> None:
        super().__init__(env)

        def order(stacker: Any) -> Any:
            if parts := getattr(stacker, "sub_stacked_observations", None):
                return {key: order(part) for key, part in parts.items()}
            return "first" if stacker.channels_first else "last"

        self._frames = type(original)(1, original.n_stack, env.observation_space, order(original))
        self.observation_space = self._frames.stacked_observation_space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return unbatched(self._frames.reset(batched(observation))), info

    def observation(self, observation: Any) -> Any:
        return unbatched(self._frames.update(batched(observation), np.zeros(1, bool), [{}])[0])


def _pack(layer: Any, name: str) -> bytes:
    if isinstance(layer, type):
        return pickle.dumps(layer)
    core = layer.unwrapped

    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: Any) -> str | None:
            if isinstance(part, gym.Env) and part is not layer and part.unwrapped is core:
                return "core" if part is core and part is not layer.env else "inner"
            return "simulation" if part is getattr(core, "simulation", layer.env) else None

    try:
        Pickler(file := io.BytesIO()).dump(layer)
    except Exception as error:
        remedy = "Keep open files and the like out of its attributes."
        raise _Unfit(name, f"cannot be copied for a worker ({error})", remedy) from None
    return file.getvalue()


class _Unpickler(pickle.Unpickler):
    def __init__(self, packed: bytes, inner: Any) -> None:
        super().__init__(io.BytesIO(packed))
        self._gaps = {"inner": inner, "core": inner.unwrapped, "simulation": inner.unwrapped.simulation}

    def persistent_load(self, gap: str) -> Any:
        return self._gaps[gap]
