"""Observations as dicts."""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Dict, Space
from gymnasium.vector.utils import batch_space

from evgym.envs.access import entries_of
from evgym.envs.simulation import Simulation
from evgym.errors import InputError
from evgym.wrappers.base import VectorWrapper, Wrapper


class _Groups:
    def __init__(self, simulation: Simulation, flat: Space) -> None:
        if not isinstance(flat, Box) or flat.shape != (simulation.observation_size,):
            found = f"shape {flat.shape}" if isinstance(flat, Box) else f"a {type(flat).__name__} space"
            raise InputError(
                f"NamedObservation needs the task's {simulation.observation_size} entries, but a wrapper within "
                f"it gives {found}. Apply NamedObservation first, and once."
            )
        self._places, start = {}, 0
        for entry in entries_of(simulation, "observation"):
            if size := math.prod(entry.shape):
                self._places[entry.name] = slice(start, start + size), entry.shape
            start += size
        low, high = self.of(flat.low), self.of(flat.high)
        # Pairs keep their order, so that flattening gives the observation back; a dict would be sorted.
        self.space = Dict([(name, Box(low[name], high[name], dtype=flat.dtype.type)) for name in low])

    def of(self, observations: np.ndarray) -> dict[str, np.ndarray]:
        batch = observations.shape[:-1]
        return {
            name: observations[..., at].reshape(batch + shape) for name, (at, shape) in self._places.items()
        }


class VectorNamedObservation(VectorWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._groups = _Groups(self._simulations[0], env.single_observation_space)
        self.single_observation_space = self._groups.space
        self.observation_space = Dict(
            [(name, batch_space(space, self.num_envs)) for name, space in self._groups.space.items()]
        )

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, info = self.env.reset(seed=seed, options=options)
        return self._groups.of(observations), self._with_final(info)

    def step(self, actions: Any) -> Any:
        observations, *outcome, info = self.env.step(actions)
        return self._groups.of(observations), *outcome, self._with_final(info)

    def _with_final(self, info: dict[str, Any]) -> dict[str, Any]:
        if "final_obs" not in info:
            return info
        final = info["final_obs"]
        if final.dtype != object:  # NumericInfo has stacked them.
            return info | {"final_obs": self._groups.of(final)}
        return info | {"final_obs": np.array([row if row is None else self._groups.of(row) for row in final])}


class NamedObservation(Wrapper):
    """The observation as a `Dict` of named groups, which are the rows of the table on the task's page.

    Flattened, it is the plain observation, in the order of `observation_names`.
    """

    _vector = VectorNamedObservation

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._groups = _Groups(self._simulations[0], env.observation_space)
        self.observation_space = self._groups.space

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._groups.of(observation), info

    def step(self, action: Any) -> Any:
        observation, *outcome = self.env.step(action)
        return self._groups.of(observation), *outcome
