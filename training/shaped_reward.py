"""The shaped reward for other people's algorithms."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.envs.simulation import Simulation
from evgym.training.shaping import shaper_for
from evgym.wrappers.base import VectorWrapper, Wrapper


class _Tally:
    """Watches a simulation, since an autoreset may wipe a member before its step is handed out."""

    def __init__(self, simulation: Simulation) -> None:
        self._shaper, self.rewards = shaper_for(simulation), np.zeros(simulation.size)
        simulation.watchers.append(self)

    def __call__(self, members: Ints) -> None:
        if len(members):
            self.rewards[members] += self._shaper(members)


def _step(env: Any, actions: Any, tallies: list[_Tally]) -> tuple[Any, Floats, list[Any]]:
    for tally in tallies:
        tally.rewards[:] = 0.0
    observations, _, *rest = env.step(actions)
    return observations, np.concatenate([tally.rewards for tally in tallies]), rest


class VectorShapedReward(VectorWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._tallies = [_Tally(simulation) for simulation in self._simulations]

    def step(self, actions: Any) -> Any:
        observations, rewards, rest = _step(self.env, actions, self._tallies)
        return observations, rewards, *rest


class ShapedReward(Wrapper):
    """The reward that evgym's own agents learn from, or the plain one if the task has no other.

    It replaces the reward of all wrappers within it. `info` keeps the true profit.
    """

    _vector = VectorShapedReward

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._tallies = [_Tally(simulation) for simulation in self._simulations]

    def step(self, action: Any) -> Any:
        observation, rewards, rest = _step(self.env, action, self._tallies)
        return observation, rewards.item(), *rest
