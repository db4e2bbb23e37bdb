"""A run's network behind Stable-Baselines3's `predict`."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from evgym.arrays import Floats32
from evgym.baselines.policy import simulations_of
from evgym.errors import InputError
from evgym.training import folder
from evgym.training.context import Context
from evgym.training.network import Network


class Agent:
    """A trained policy, as `train` and `load_agent` return it. It needs no torch."""

    run: dict[str, Any]
    """The content of `run.json`."""

    def __init__(self, network: Network, run: dict[str, Any], contexts: tuple[Context, ...] = ()) -> None:
        self.run = run
        self._network, self._contexts = network, contexts

    def bind(self, env: Any) -> "Agent":
        """This agent at `env`, as `make_policy` binds a baseline.

        Only an agent that corrects a baseline or watches its profit needs this. It does the others no harm.
        """
        if not (needs := self._network.needs):
            return self
        return Agent(self._network, self.run, tuple(Context(needs, s) for s in simulations_of(env)))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, None]:
        """The action for one observation or a batch. It is always the deterministic one."""
        x = np.asarray(observation, dtype=np.float32)
        if not (needs := self._network.needs):
            return self._output(x), None
        sizes = [context.simulation.size for context in self._contexts]
        if sum(sizes) != len(rows := np.atleast_2d(x)):
            need = "corrects a baseline" if needs.correct else "watches its profit so far"
            raise InputError(
                f"This agent {need}, so it must know the environment that it plays. Use agent.bind(env)."
            )
        parts = zip(self._contexts, np.split(rows, np.cumsum(sizes)[:-1]), strict=True)
        actions = np.vstack([context.actions(self._output(context.inputs(part))) for context, part in parts])
        return (actions if x.ndim == 2 else actions[0]), None

    def _output(self, x: Floats32) -> Floats32:
        if x.shape[-1:] != (mean := self._network.mean).shape:
            raise InputError(
                f"This agent takes observations of size {len(mean)}, not {x.shape}. Use the environment "
                f"that it was trained on: {self.run['env']} with {self.run['settings']}."
            )
        return self._network.output(x)


def network_of(agent: Agent) -> Network:
    """For evgym's own use: what lies behind an agent is not part of its interface."""
    return agent._network


def load_agent(path: str | os.PathLike[str]) -> Agent:
    """The agent of a run folder: its best checkpoint on the validation episodes. Nothing is unpickled."""
    path = Path(path)
    run = folder.read_run(path)
    arrays = folder.read_arrays(path / folder.AGENT)
    try:
        network = Network.from_arrays(arrays)
        if not network.is_finite():
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise folder.damaged(path / folder.AGENT, "it does not hold a whole network") from None
    return Agent(network, run)
