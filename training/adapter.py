"""A simulation as Stable-Baselines3's `VecEnv`, which is not Gymnasium's vector interface."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv

from evgym.arrays import Bools, Floats32
from evgym.training.context import Context
from evgym.training.episodes import training_seeds
from evgym.training.objective import Reward


class BatchEnv(VecEnv):
    """Observations come normalised. All members end together, and restart within the same step."""

    render_mode = None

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
        self.context, self.simulation = context, context.simulation
        inputs = Box(-np.inf, np.inf, mean.shape, np.float32)
        super().__init__(self.simulation.size, inputs, self.simulation.spaces()[1])
        self._reward, self.mean, self._gain = reward, mean, 1 / scale
        self._rng, self._pool = np.random.default_rng(seed), pool
        self.mean_profit = float("nan")
        """Of the episodes that ended last, exploration included."""

    def reset(self) -> Floats32:
        count, pool = self.num_envs, self._pool
        seeds = training_seeds(self._rng, count) if pool is None else self._rng.choice(pool, count).tolist()
        self.simulation.reset(self.simulation.everyone, seeds)
        return self.observe()

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[Floats32, Floats32, Bools, list[dict[str, Any]]]:
        simulation, actions = self.simulation, self.context.actions(self._actions)
        simulation.step(simulation.everyone, simulation.checked(actions, actions.shape))
        rewards = self._reward(simulation).astype(np.float32)
        ended = simulation.clock == simulation.steps
        # An episode ends and is never cut short, so no learner needs its last observation.
        infos: list[dict[str, Any]] = [{}] * self.num_envs
        if not ended[0]:
            return self.observe(), rewards, ended, infos
        self.mean_profit = float(simulation.earned.mean())
        return self.reset(), rewards, ended, infos

    def observe(self) -> Floats32:
        inputs = self.context.inputs(self.simulation.observe())
        inputs -= self.mean
        inputs *= self._gain
        return inputs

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
