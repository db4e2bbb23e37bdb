"""A trained actor as plain arrays. It decides with NumPy alone, so using one needs no torch."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from evgym.arrays import Floats32
from evgym.training.context import Needs

# For one observation the calls cost more than the arithmetic, and those with Python numbers or np.clip the most.
_LOW, _ZERO, _HIGH = (np.array(bound, dtype=np.float32) for bound in (-1, 0, 1))
_ACTIVATIONS: dict[str, Callable[[Floats32], Floats32]] = {
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, _ZERO),
    "clip": lambda x: np.minimum(np.maximum(x, _LOW), _HIGH),
}


@dataclass(frozen=True, eq=False)
class Network:
    """A multilayer perceptron on normalised inputs."""

    mean: Floats32
    scale: Floats32
    weights: tuple[Floats32, ...]
    """[input, output] for each layer."""
    biases: tuple[Floats32, ...]
    activations: tuple[str, ...]
    needs: Needs = field(default_factory=Needs)

    def output(self, inputs: Floats32) -> Floats32:
        x = (inputs - self.mean) / self.scale
        for weight, bias, activation in zip(self.weights, self.biases, self.activations, strict=True):
            x = _ACTIVATIONS[activation](x.dot(weight) + bias)
        return x

    def is_finite(self) -> bool:
        return bool(np.isfinite(self.output(self.mean)).all())

    def arrays(self) -> dict[str, np.ndarray]:
        """As agent.npz holds them."""
        arrays = {"mean": self.mean, "scale": self.scale, "activations": np.array(self.activations)}
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            arrays |= {f"weight{layer}": weight, f"bias{layer}": bias}
        return arrays | self.needs.arrays()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        layers = range(len(arrays["activations"]))
        weights, biases = (tuple(arrays[f"{name}{k}"] for k in layers) for name in ("weight", "bias"))
        activations = tuple(arrays["activations"].tolist())
        return cls(arrays["mean"], arrays["scale"], weights, biases, activations, Needs.from_arrays(arrays))
