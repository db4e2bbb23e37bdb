"""A simulation as Stable-Baselines3's `VecEnv`, which is not Gymnasium's vector interface."""

from collections.abc import Callable
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from evgym.arrays import Bools, Floats, Floats32
from evgym.envs.simulation import Simulation

Reward = Callable[[Simulation], Floats]


class BatchEnv(VecEnv):
    """Observations come normalised. All members end together, and restart within the same step."""

    render_mode = None

    def __init__(
        self, simulation: Simulation, reward: Reward, mean: Floats32, scale: Floats32, seed: int
    ) -> None:
        super().__init__(simulation.size, *simulation.spaces())
        self.simulation, self._reward, self._mean, self._scale = simulation, reward, mean, scale
        # Far from the small seeds that evaluations use.
        self._first_seeds = np.random.default_rng(seed).integers(2**32, 2**63, self.num_envs).tolist()
        self._profits = np.zeros(self.num_envs)
        self.mean_profit = float("nan")
        """Of the episodes that ended last, exploration included."""

    def reset(self) -> Floats32:
        self.simulation.reset(self.simulation.everyone, self._first_seeds)
        self._profits[:] = 0.0
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Floats32, Floats32, Bools, list[dict[str, Any]]]:
        simulation = self.simulation
        simulation.step(
            simulation.everyone, simulation.checked(self._actions, (self.num_envs, simulation.action_size))
        )
        rewards = self._reward(simulation).astype(np.float32)
        self._profits += simulation.ledger.sum(axis=1)
        ended = simulation.clock == simulation.steps
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        if ended[0]:
            infos = [{"terminal_observation": row} for row in self._observe()]
            self.mean_profit, self._profits[:] = float(self._profits.mean()), 0.0
            simulation.reset(simulation.everyone)
        return self._observe(), rewards, ended, infos

    def _observe(self) -> Floats32:
        observations = self.simulation.observe()
        observations -= self._mean
        observations /= self._scale
        return observations

    def close(self) -> None:
        pass

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> list[Any]:
        raise NotImplementedError("The members of a batch are not separate environments.")

    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
