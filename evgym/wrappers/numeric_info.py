"""`info` for tensor libraries."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import concatenate, create_empty_array, iterate

from evgym.arrays import Bools, Ints
from evgym.envs.simulation import Simulation
from evgym.wrappers.base import VectorWrapper, Wrapper


def _keys(simulation: Simulation) -> list[str]:
    return [*simulation.metric_names, "profit", *(f"ledger/{name}" for name in simulation.ledger_names)]


def _days(simulations: list[Simulation]) -> dict[str, Ints]:
    """Each member's `day`, if the task has dates. Days since 1970 stay exact in float32, and 20240131 would not."""
    days = [each.history.dates[each.day] for each in simulations if each.history is not None]
    return {"day": np.concatenate(days).astype("datetime64[D]").astype(np.int64)} if days else {}


def _numbers(info: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each number's path and value, and in a vector environment the members that it holds for."""
    for key, value in info.items():
        if isinstance(value, Mapping):
            yield from _numbers(value, f"{prefix}{key}/")
        elif _is_numeric(value) and not str(key).startswith("_"):
            yield f"{prefix}{key}", np.asarray(value)[()], info.get(f"_{key}")


def _is_numeric(value: Any) -> bool:
    return (
        value.dtype.kind in "biuf"
        if isinstance(value, np.ndarray | np.generic)
        else isinstance(value, int | float)
    )


class VectorNumericInfo(VectorWrapper):
    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._keys = _keys(self._simulations[0])

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        members = (options or {}).get("reset_mask", np.ones(self.num_envs))
        observations, info = self.env.reset(seed=seed, options=options)
        return observations, self._info(observations, info, _days(self._simulations), np.array(members, bool))

    def step(self, actions: Any) -> Any:
        days = _days(self._simulations)
        observations, *outcome, info = self.env.step(actions)
        return observations, *outcome, self._info(observations, info, days, np.ones(self.num_envs, bool))

    def _info(
        self, observations: Any, info: dict[str, Any], days_before: dict[str, Ints], members: Bools
    ) -> dict[str, Any]:
        step = {key: value for key, value in info.items() if key not in ("final_obs", "final_info")}
        numeric = self._flat(step, _days(self._simulations), members)
        if self.autoreset_mode != AutoresetMode.SAME_STEP:
            return numeric
        # A member that goes on has this step's own values there, so they are right with or without the mask.
        ended = info.get("_final_obs", np.zeros(self.num_envs, bool))
        final = self._flat(info.get("final_info", {}), days_before, ended)
        for key in self._keys:
            final[key] = np.where(ended, final[key], numeric[key])
        closing = {"final_obs": self._stacked(info.get("final_obs"), observations), "final_info": final}
        return numeric | closing | {f"_{key}": ended.copy() for key in closing}

    def _flat(self, info: Mapping[str, Any], days: dict[str, Ints], members: Bools) -> dict[str, Any]:
        flat = {}
        for key, values, mask in _numbers(info):
            flat[key], flat[f"_{key}"] = values, members if mask is None else mask
        for key in self._keys:
            flat.setdefault(key, np.zeros(self.num_envs))
        return flat | days | {f"_{key}": members for key in (*self._keys, *days)}

    def _stacked(self, final: Any, observations: Any) -> Any:
        if final is None:
            return copy.deepcopy(observations)
        if getattr(final, "dtype", None) != np.object_:  # Another NumericInfo has stacked them.
            return final
        pairs, space = (
            zip(final, iterate(self.observation_space, observations), strict=True),
            self.single_observation_space,
        )
        rows = [row if last is None else last for last, row in pairs]
        stacked: Any = create_empty_array(space, self.num_envs)
        return concatenate(space, rows, stacked)


class NumericInfo(Wrapper):
    """`info` as NumPy numbers in one level, such as `ledger/energy`, with the same keys at a reset and a step.

    At a reset the figures are 0. `day` counts days since 1970-01-01. What is not a number is left out.
    """

    _vector = VectorNumericInfo

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._zeros = dict.fromkeys(_keys(self._simulations[0]), np.float64(0))

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._info(info)

    def step(self, action: Any) -> Any:
        *outcome, info = self.env.step(action)
        return *outcome, self._info(info)

    def _info(self, info: dict[str, Any]) -> dict[str, Any]:
        day = {key: days[0] for key, days in _days(self._simulations).items()}
        return self._zeros | {key: value for key, value, _ in _numbers(info)} | day
