"""One name for a wrapper of single environments and its counterpart for vector ones."""

from typing import Any, ClassVar

import gymnasium as gym
from gymnasium.vector import AutoresetMode

from evgym.envs.access import find_simulations
from evgym.envs.simulation import Simulation
from evgym.errors import InputError


class _Base:
    env: Any
    _simulations: list[Simulation]

    @property
    def observation_names(self) -> tuple[str, ...]:
        return _nearest(self.env, "observation_names")

    @property
    def action_names(self) -> tuple[str, ...]:
        return _nearest(self.env, "action_names")


class VectorWrapper(_Base, gym.vector.VectorWrapper):
    def __init__(self, env: gym.vector.VectorEnv) -> None:
        super().__init__(env)
        self._simulations = _simulations(env, type(self).__name__.removeprefix("Vector"))
        # TorchRL reads this attribute of the outermost environment.
        self.autoreset_mode = env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP)


class Wrapper(_Base, gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Given a vector environment, it makes a `_vector` instead."""

    _vector: ClassVar[type[VectorWrapper]]

    def __new__(cls, env: Any = None) -> Any:
        return cls._vector(env) if isinstance(env, gym.vector.VectorEnv) else super().__new__(cls)

    def __init__(self, env: Any) -> None:
        self._simulations = _simulations(env, type(self).__name__)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)


def _simulations(env: Any, wrapper: str) -> list[Simulation]:
    if isinstance(env, gym.Env | gym.vector.VectorEnv) and (simulations := find_simulations(env)):
        return simulations
    core = getattr(env, "unwrapped", env)
    if isinstance(core, gym.vector.AsyncVectorEnv):
        remedy = f'Wrap each member: gym.make_vec(..., vectorization_mode="async", wrappers=[{wrapper}]).'
    elif hasattr(core, "env_is_wrapped"):
        remedy = f"Wrap each member: make_vec_env(..., wrapper_class={wrapper})."
    else:
        remedy = "Pass one of evgym's environments, from gym.make or gym.make_vec."
    raise InputError(f"{wrapper} cannot wrap {type(core).__name__}. {remedy}")


def _nearest(env: Any, attribute: str) -> Any:
    """That of the outermost layer that has it. Gymnasium's vector wrappers have no `get_wrapper_attr`."""
    while not hasattr(env, attribute):
        env = env.envs[0] if isinstance(env, gym.vector.SyncVectorEnv) else env.env
    return getattr(env, attribute)
