"""Actions in MW and money."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box, Space
from gymnasium.vector.utils import batch_space

from evgym.arrays import Floats
from evgym.envs.entries import names_of
from evgym.envs.simulation import Simulation
from evgym.errors import InputError
from evgym.wrappers.base import VectorWrapper, Wrapper


class _Units:
    def __init__(self, simulations: list[Simulation], plain: Space) -> None:
        first = simulations[0]
        if not first.physical_entries:
            raise InputError(f"PhysicalActions cannot wrap {first.task.id}, which has no physical units.")
        if plain != first.spaces()[1]:
            raise InputError(
                "PhysicalActions needs the task's own actions in [-1, 1], but a wrapper within it has changed "
                "them. Apply PhysicalActions first, and once."
            )
        self.names = names_of(first.physical_entries)
        self._members = [
            (simulation, member) for simulation in simulations for member in range(simulation.size)
        ]
        bounds = np.array([simulation.physical_bounds() for simulation in simulations])
        self._low, self._high = bounds[:, 0], bounds[:, 1]
        low, high = self._low.min(axis=0), self._high.max(axis=0)
        self.space = Box(low.astype(np.float32), high.astype(np.float32))

    def actions(self, physical: Any, *batch: int) -> Floats:
        """A row for each member."""
        shape = (*batch, len(self.names))
        try:
            values = np.array(physical, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"A physical action must be an array of numbers with shape {shape}.") from None
        if values.shape != shape:
            raise InputError(f"The action has shape {values.shape}, but PhysicalActions takes {shape}.")
        values = np.atleast_2d(values).clip(self._low, self._high)
        if (faults := np.isnan(values).any(axis=0)).any():
            raise InputError(f"The action holds NaN for {self.names[faults.argmax()]}.")
        actions = np.zeros((len(values), self._members[0][0].action_size))
        for row, (simulation, member) in enumerate(self._members):
            # With no step due, the environment ignores the action or refuses it.
            if simulation.episodes[member] and simulation.clock[member] < simulation.steps:
                actions[row] = simulation.from_physical(member, values[row])
        return actions


class VectorPhysicalActions(VectorWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._units = _Units(self._simulations, env.single_action_space)
        self.single_action_space = self._units.space
        self.action_space = batch_space(self._units.space, self.num_envs)

    @property
    def action_names(self) -> tuple[str, ...]:
        return self._units.names

    def step(self, actions: Any) -> Any:
        return self.env.step(self._units.actions(actions, self.num_envs))


class PhysicalActions(Wrapper):
    """Actions in MW and currency per MWh, as `action_names` lists them. Values beyond the space are clipped."""

    _vector = VectorPhysicalActions

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._units = _Units(self._simulations, env.action_space)
        self.action_space = self._units.space

    @property
    def action_names(self) -> tuple[str, ...]:
        return self._units.names

    def step(self, action: Any) -> Any:
        return self.env.step(self._units.actions(action)[0])
