"""A simulation as Stable-Baselines3's `VecEnv`, which is not Gymnasium's vector interface."""

import secrets
import time
from abc import abstractmethod
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv

from evgym.arrays import Bools, Floats, Floats32
from evgym.envs import rendering
from evgym.envs.access import NamedEntries
from evgym.envs.simulation import Simulation
from evgym.envs.single import reset_info, step_info
from evgym.errors import InputError
from evgym.training.context import Context
from evgym.training.episodes import training_seeds
from evgym.training.objective import Reward
from evgym.training.shaping import Shaper

Infos = list[dict[str, Any]]


class _Adapter(VecEnv):
    """All members end together, and restart within the same step. They share their attributes."""

    def __init__(self, simulation: Simulation, seed: int | None, render_mode: str | None = None) -> None:
        self.simulation, self.render_mode = simulation, rendering.check_mode(render_mode)
        super().__init__(simulation.size, *simulation.spaces())
        self.metadata["render_fps"] = rendering.METADATA["render_fps"]
        self.seed(seed)

    @abstractmethod
    def _play(self, actions: np.ndarray) -> tuple[Floats, Infos]:
        """Step everyone."""

    @abstractmethod
    def _begin(self) -> None:
        """Reset everyone."""

    def observe(self) -> Floats32:
        return self.simulation.observe()

    def seed(self, seed: int | None = None) -> list[int | None]:
        seed = secrets.randbits(32) if seed is None else seed
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"seed={seed!r} is not allowed: it should be a whole number, 0 or more.")
        self._rng, self._next_seed = np.random.default_rng(seed), int(seed)
        return list(range(seed, seed + self.num_envs))

    def reset(self) -> Floats32:
        self._begin()
        return self.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Floats32, Floats32, Bools, Infos]:
        rewards, infos = self._play(self._actions)
        ended = self.simulation.clock == self.simulation.steps
        return self.reset() if ended[0] else self.observe(), rewards.astype(np.float32), ended, infos

    def _step(self, actions: np.ndarray) -> None:
        simulation = self.simulation
        if not simulation.episodes[0]:
            raise ResetNeeded("Call reset() before step().")
        simulation.step(
            simulation.everyone, simulation.checked(actions, (self.num_envs, simulation.action_size))
        )

    def close(self) -> None:
        pass

    def get_images(self) -> list[Any]:
        return self.env_method("render")

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        value = getattr(self, attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        if len(set(self._get_indices(indices))) < self.num_envs:
            raise InputError(
                f"The members of a batch share their attributes. Set {attr_name} for all of them."
            )
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        if method_name == "render":
            return [
                rendering.render(self.simulation, m, self.render_mode) for m in self._get_indices(indices)
            ]
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0] if args else kwargs["name"], indices)
        raise AttributeError(
            f"The members of a batch have the methods render and get_wrapper_attr, not {method_name}. "
            "For separate environments, use Stable-Baselines3's make_vec_env."
        )

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]


class MonitoredEnv(_Adapter, NamedEntries):
    """What `make_sb3_env` gives: the steps of a `DummyVecEnv`, and a `Monitor`'s statistics of the profit."""

    def __init__(self, shaper: Shaper, seed: int | None, render_mode: str | None) -> None:
        super().__init__(shaper.simulation, seed, render_mode)
        self._shaper, self._started = shaper, time.time()

    def _begin(self) -> None:
        simulation, count = self.simulation, self.num_envs
        if getattr(simulation.settings, "split", None) in ("validation", "test"):
            seeds = list(range(self._next_seed, self._next_seed + count))
        else:
            seeds = training_seeds(self._rng, count)
        options = self._options
        self._reset_options()
        if any(options):
            for member in range(count):
                simulation.reset(np.array([member]), [seeds[member]], options[member])
        else:
            simulation.reset(simulation.everyone, seeds)
        self._next_seed += count
        self.reset_infos = [reset_info(simulation, member) for member in range(count)]

    def _play(self, actions: np.ndarray) -> tuple[Floats, Infos]:
        simulation = self.simulation
        self._step(actions)
        rewards = self._shaper(simulation.everyone)
        books = zip(simulation.ledger.tolist(), simulation.metrics.tolist(), strict=True)
        infos = [step_info(simulation, ledger, metrics) for ledger, metrics in books]
        if simulation.clock[0] == simulation.steps:
            seconds = round(time.time() - self._started, 6)
            for info, last, profit in zip(infos, self.observe(), simulation.earned.tolist(), strict=True):
                info["terminal_observation"], info["TimeLimit.truncated"] = last, False
                # A VecMonitor overwrites the first with the sum of the rewards.
                info["episode"] = {"r": profit, "l": simulation.steps, "t": seconds}
                info["episode_profit"] = profit
        return rewards, infos

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        """Only so does `evaluate_policy` read the episode statistics."""
        return [wrapper_class is Monitor for _ in self._get_indices(indices)]


class BatchEnv(_Adapter):
    """For evgym's own training: observations come normalised, and there is no `info`."""

    def __init__(
        self,
        context: Context,
        reward: Reward,
        mean: Floats32,
        scale: Floats32,
        seed: int,
        pool: list[int] | None = None,
    ) -> None:
        """With a `pool` of seeds, only those episodes are played."""
        super().__init__(context.simulation, seed)
        self.observation_space = Box(-np.inf, np.inf, mean.shape, np.float32)
        self.context, self._reward, self._pool = context, reward, pool
        self.mean, self._gain = mean, 1 / scale
        self.mean_profit = float("nan")
        """Of the episodes that ended last, exploration included."""

    def _begin(self) -> None:
        count, pool = self.num_envs, self._pool
        seeds = training_seeds(self._rng, count) if pool is None else self._rng.choice(pool, count).tolist()
        self.simulation.reset(self.simulation.everyone, seeds)

    def _play(self, actions: np.ndarray) -> tuple[Floats, Infos]:
        simulation = self.simulation
        self._step(self.context.actions(actions))
        if simulation.clock[0] == simulation.steps:
            self.mean_profit = float(simulation.earned.mean())
        # An episode ends and is never cut short, so no learner needs its last observation.
        return self._reward(simulation), [{}] * self.num_envs

    def observe(self) -> Floats32:
        inputs = self.context.inputs(self.simulation.observe())
        inputs -= self.mean
        inputs *= self._gain
        return inputs
