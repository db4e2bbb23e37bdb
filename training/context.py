"""What some agents need beyond the observation: a baseline to correct, or the episode's profit so far."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from evgym.arrays import Floats32
from evgym.baselines.base import REVISION, Baseline
from evgym.baselines.policy import BoundBaseline, bind_baseline, parse_baseline
from evgym.envs.simulation import OBSERVATION_BOUND, Simulation

RISK_INPUTS = 2


@dataclass
class Needs:
    """An agent's inputs are the observation, then the baseline's action, then the two of risk."""

    correct: str | None = None
    """The baseline whose action the network's output is added to."""
    reach: float = 1.0
    """The largest correction."""
    threshold: float | None = None
    """The episode's profit below which CVaR counts a shortfall."""
    unit: float = 1.0
    """The size of a typical episode's profit."""
    revision: int = REVISION
    """Of the baselines, when the agent began to learn."""

    def __bool__(self) -> bool:
        return self.correct is not None or self.threshold is not None

    def arrays(self) -> dict[str, np.ndarray]:
        keys = ("correct", "reach", "revision") * (self.correct is not None)
        keys += ("threshold", "unit") * (self.threshold is not None)
        return {key: np.array(getattr(self, key)) for key in keys}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Self:
        kinds: dict[str, Any] = {"correct": str, "reach": float, "threshold": float, "unit": float}
        found = {key: kind(arrays[key].item()) for key, kind in kinds.items() if key in arrays}
        return cls(**found, revision=int(arrays.get("revision", 1)))

    def input_size(self, simulation: Simulation) -> int:
        corrected, risky = self.correct is not None, self.threshold is not None
        return simulation.observation_size + corrected * simulation.action_size + risky * RISK_INPUTS


class Context:
    """Turns a simulation's observations into a network's inputs, and its outputs into actions."""

    def __init__(self, needs: Needs, simulation: Simulation, remember: bool = False) -> None:
        """With `remember`, the baseline plans once for each seed, however often that is played."""
        self.needs, self.simulation = needs, simulation
        self._bound: list[BoundBaseline] = []
        if needs.correct is not None:
            baseline, options = parse_baseline(simulation.task, needs.correct)
            options = options.model_copy(update=baseline.formerly.get(needs.revision))
            binding: Any = partial(_Remembering, planned={}) if remember else BoundBaseline
            self._bound = bind_baseline(simulation, baseline, options, binding=binding)

    def inputs(self, observations: Floats32) -> Floats32:
        needs, parts = self.needs, [observations]
        if self._bound:
            self._base = np.stack([baseline.act() for baseline in self._bound])
            parts.append(self._base)
        if needs.threshold is not None:
            risk = np.empty((len(observations), RISK_INPUTS), dtype=np.float32)
            risk[:, 0], risk[:, 1] = self.simulation.earned - needs.threshold, needs.threshold
            parts.append(np.clip(risk / needs.unit, -OBSERVATION_BOUND, OBSERVATION_BOUND))
        return np.hstack(parts) if needs else observations

    def actions(self, outputs: Floats32) -> Floats32:
        """For the step of the latest `inputs`."""
        return np.clip(self._base + self.needs.reach * outputs, -1, 1) if self._bound else outputs


class _Remembering(BoundBaseline):
    def __init__(self, *arguments: Any, planned: dict[int, Baseline]) -> None:
        """`planned` holds each seed's player, and is shared by a batch's members."""
        super().__init__(*arguments)
        self._planned = planned

    def _new_player(self) -> Baseline:
        seed = int(self.simulation.seeds[self.member])
        if seed not in self._planned:
            player = super()._new_player()
            if player.plan is None:
                return player
            self._planned[seed] = player
        # A player may change as it acts, but the world, its options and a solved model do not, and are slow to copy.
        player = self._planned[seed]
        shared = [self.simulation.history, self.simulation.settings, player.options]
        shared += filter(_is_a_model, vars(player).values())
        return copy.deepcopy(player, {id(part): part for part in shared})


def _is_a_model(part: Any) -> bool:
    return any(type(inner).__module__.startswith("cvxpy") for inner in getattr(part, "__dict__", {}).values())
