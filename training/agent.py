"""A trained policy as plain arrays. It decides with NumPy alone, so using one needs no torch."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from evgym.arrays import Floats32
from evgym.baselines.policy import simulations_of
from evgym.errors import InputError
from evgym.training import folder
from evgym.training.context import Context, Needs

# For one observation the calls cost more than the arithmetic, and those with Python numbers or np.clip the most.
_LOW, _ZERO, _HIGH = (np.array(bound, dtype=np.float32) for bound in (-1, 0, 1))
_ACTIVATIONS: dict[str, Callable[[Floats32], Floats32]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, _ZERO),
    "clip": lambda x: np.minimum(np.maximum(x, _LOW), _HIGH),
}


@dataclass(frozen=True, eq=False)
class Agent:
    """A multilayer perceptron on normalised observations. `predict`, `bind` and `run` are its interface."""

    mean: Floats32
    scale: Floats32
    weights: tuple[Floats32, ...]
    """[input, output] for each layer."""
    biases: tuple[Floats32, ...]
    activations: tuple[str, ...]
    run: dict[str, Any] = field(default_factory=dict)
    """The content of `run.json`."""
    needs: Needs = field(default_factory=Needs)
    _contexts: tuple[Context, ...] = ()

    def bind(self, env: Any) -> Self:
        """This agent at `env`, as `make_policy` binds a baseline.

        Only an agent that corrects a baseline or watches its profit needs this. It does the others no harm.
        """
        if not self.needs:
            return self
        return replace(self, _contexts=tuple(Context(self.needs, s) for s in simulations_of(env)))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, None]:
        """The action for one observation or a batch. It is always the deterministic one."""
        x = np.asarray(observation, dtype=np.float32)
        if not self.needs:
            return self._output(x), None
        sizes = [context.simulation.size for context in self._contexts]
        if sum(sizes) != len(rows := np.atleast_2d(x)):
            need = "corrects a baseline" if self.needs.correct else "watches its profit so far"
            raise InputError(
                f"This agent {need}, so it must know the environment that it plays. Use agent.bind(env)."
            )
        parts = zip(self._contexts, np.split(rows, np.cumsum(sizes)[:-1]), strict=True)
        actions = np.vstack([self._act(context, part) for context, part in parts])
        return (actions if x.ndim == 2 else actions[0]), None

    def _act(self, context: Context, observations: Floats32) -> Floats32:
        return context.actions(self._output(context.inputs(observations)))

    def _output(self, x: Floats32) -> Floats32:
        if x.shape[-1:] != self.mean.shape:
            raise InputError(
                f"This agent takes observations of size {len(self.mean)}, not {x.shape}. Use the environment "
                f"that it was trained on: {self.run.get('env')} with {self.run.get('settings')}."
            )
        x = (x - self.mean) / self.scale
        for weight, bias, activation in zip(self.weights, self.biases, self.activations, strict=True):
            x = _ACTIVATIONS[activation](x.dot(weight) + bias)
        return x

    def _arrays(self) -> dict[str, np.ndarray]:
        arrays = {"mean": self.mean, "scale": self.scale, "activations": np.array(self.activations)}
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays |= {f"weight{layer}": weight, f"bias{layer}": bias}
        return arrays | self.needs.arrays()

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, np.ndarray], run: dict[str, Any]) -> Self:
        layers = range(len(arrays["activations"]))
        weights, biases = (tuple(arrays[f"{name}{k}"] for k in layers) for name in ("weight", "bias"))
        activations = tuple(arrays["activations"].tolist())
        return cls(
            arrays["mean"], arrays["scale"], weights, biases, activations, run, Needs.from_arrays(arrays)
        )


def load_agent(path: str | os.PathLike[str]) -> Agent:
    """The agent of a run folder: its best checkpoint on the validation episodes. Nothing is unpickled."""
    path = Path(path)
    run = folder.read_run(path)
    arrays = folder.read_arrays(path / folder.AGENT)
    try:
        agent = Agent._from_arrays(arrays, run)
        if not np.isfinite(agent._output(agent.mean)).all():
            raise ValueError
    except (KeyError, TypeError, ValueError):
        raise folder.damaged(path / folder.AGENT, "it does not hold a whole network") from None
    return agent
