"""What `gym.make_vec` returns: the native batch."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from evgym.arrays import Bools, Floats, Floats32
from evgym.envs import rendering
from evgym.envs.access import NamedEntries
from evgym.envs.simulation import build
from evgym.errors import InputError, unknown


class VectorEnv(NamedEntries, gym.vector.VectorEnv):
    """Gives the same observations, rewards and step infos as a `SyncVectorEnv` of single environments."""

    def __init__(
        self,
        task: str,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        self.autoreset_mode = _parse_mode(autoreset_mode)
        self.metadata = {**rendering.METADATA, "autoreset_mode": self.autoreset_mode}
        self.render_mode = rendering.check_mode(render_mode)
        self.simulation = build(task, settings, num_envs)
        self.num_envs = num_envs
        self.single_observation_space, self.single_action_space = self.simulation.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._started = False
        self._ledger_masks = [f"_{name}" for name in self.simulation.ledger_names]
        self._masks = [f"_{name}" for name in (*self.simulation.metric_names, "profit", "ledger")]

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        """Members start on `seed`, `seed + 1`, …. `options["reset_mask"]` resets only some of them."""
        seeds: Sequence[int | None]
        if isinstance(seed, int | np.integer):
            super().reset(seed=int(seed))
            seeds = range(seed, seed + self.num_envs)
        else:
            seeds = [None] * self.num_envs if seed is None else seed
        if len(seeds) != self.num_envs:
            raise InputError(f"There are {len(seeds)} seeds for {self.num_envs} environments. Give one each.")
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, dtype=bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be a boolean array of shape ({self.num_envs},).")
        if not self._started and not mask.all():
            raise ResetNeeded("The first reset() must cover every environment: leave out reset_mask.")
        members = np.flatnonzero(mask)
        self.simulation.reset(members, [seeds[member] for member in members.tolist()], options)
        self._started = True
        days = np.array([self.simulation.day_of(member) for member in range(self.num_envs)], dtype=object)
        return self.simulation.observe(), {} if days[0] is None else {"day": days, "_day": mask.copy()}

    def step(self, actions: Floats32) -> tuple[Floats32, Floats, Bools, Bools, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("Call reset() before step().")
        simulation = self.simulation
        clipped = simulation.checked(actions, (self.num_envs, simulation.action_size))
        playing = simulation.clock < simulation.steps
        begun: dict[str, Any] = {}
        if playing.all():
            simulation.step(simulation.everyone, clipped)
        elif self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded("An episode has ended and autoreset is disabled. Reset it with reset_mask.")
        else:
            simulation.step(np.flatnonzero(playing), clipped)
            begun = self._autoreset(~playing)

        info = self._info(playing) | begun
        rewards = info["profit"] * simulation.reward_scale
        ended = simulation.clock == simulation.steps
        observations = simulation.observe()
        if self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            final = np.full(self.num_envs, None, dtype=object)
            for member in np.flatnonzero(ended).tolist():
                final[member] = observations[member]
            closing = {"final_obs": final, "final_info": self._info(ended.copy())}
            begun = self._autoreset(ended.copy())
            info = self._info(~ended) | begun | closing | {f"_{key}": ended.copy() for key in closing}
            observations = simulation.observe()
        return observations, rewards, ended, np.zeros(self.num_envs, dtype=bool), info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        return tuple(rendering.render(self.simulation, m, self.render_mode) for m in range(self.num_envs))

    def _autoreset(self, mask: Bools) -> dict[str, Any]:
        """Begin these members' next episodes, and give their `info`."""
        simulation, members = self.simulation, np.flatnonzero(mask)
        simulation.reset(members)
        if simulation.history is None:
            return {}
        days = np.full(self.num_envs, None, dtype=object)
        days[members] = simulation.history.dates[simulation.day[members]].astype(str)
        return {"day": days, "_day": mask}

    def _info(self, mask: Bools) -> dict[str, Any]:
        """Gymnasium's layout: an array per key, and under `_key` the members that it holds for."""
        simulation = self.simulation
        ledger, metrics = simulation.ledger.T.copy(), simulation.metrics.T.copy()
        parts = dict(zip(simulation.ledger_names, ledger, strict=True)) | dict.fromkeys(
            self._ledger_masks, mask
        )
        info = dict(zip(simulation.metric_names, metrics, strict=True)) | dict.fromkeys(self._masks, mask)
        return info | {"profit": ledger.sum(axis=0), "ledger": parts}


def _parse_mode(mode: AutoresetMode | str) -> AutoresetMode:
    for member in AutoresetMode:
        if mode in (member, member.value, member.name.lower()):
            return member
    raise unknown("autoreset_mode", mode, [member.name.lower() for member in AutoresetMode])
