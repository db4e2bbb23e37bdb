"""Timing, against a yardstick measured in the same run."""

import functools
import importlib
import pkgutil
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np

from evgym.errors import unknown

_TURNS = 5


@dataclass(frozen=True)
class Measurement:
    quantity: str
    value: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None
    note: str = ""

    @property
    def met(self) -> bool | None:
        if self.at_least is not None:
            return bool(self.value >= self.at_least)
        return None if self.at_most is None else bool(self.value <= self.at_most)


@dataclass
class Bench:
    """Times are this process's CPU time, on one thread, so other load on the machine distorts them little."""

    full: bool = False
    """Whether to include the measurements that take minutes."""
    seconds: float = 1.5
    """How long a rate is measured for."""

    @functools.cached_property
    def pendulum(self) -> float:
        """Steps per second of `gym.make("Pendulum-v1")`."""
        return self.steps_per_second(gym.make("Pendulum-v1"))

    def steps_per_second(self, env: Any) -> float:
        """Of a single or a vector environment: random actions drawn beforehand, resets included."""
        count = getattr(env, "num_envs", None)
        env.action_space.seed(0)
        actions = [env.action_space.sample() for _ in range(61)]

        def episode(first: int) -> int:
            steps, ended = 0, False
            while not ended:
                _, _, terminated, truncated, _ = env.step(actions[(first + steps) % len(actions)])
                steps, ended = steps + 1, (terminated or truncated) if count is None else terminated[0]
            # A batch resets itself in a step that plays nothing, and is not counted.
            env.reset() if count is None else env.step(actions[0])
            return steps

        env.reset(seed=0)
        episode(0)  # Compiles the kernels.
        steps, began = 0, time.process_time()
        while (elapsed := time.process_time() - began) < self.seconds:
            steps += episode(steps)
        return steps * (count or 1) / elapsed

    def against_pendulum(self, quantity: str, env: Any, at_least: float | None = None) -> Measurement:
        """The median of short turns with the yardstick, as a shared machine's speed drifts within seconds."""
        turn, yardstick = Bench(seconds=self.seconds / _TURNS), gym.make("Pendulum-v1")
        rates = np.array([[turn.steps_per_second(one) for one in (env, yardstick)] for _ in range(_TURNS)])
        ratio, note = float(np.median(rates[:, 0] / rates[:, 1])), f"{np.median(rates[:, 0]):,.0f} steps/s"
        return Measurement(quantity, ratio, "× Pendulum", at_least, note=note)

    def timed(self, work: Callable[[], Any]) -> tuple[float, Any]:
        """The seconds that `work` takes, and its result."""
        began = time.process_time()
        result = work()
        return time.process_time() - began, result


def sections() -> list[str]:
    path = importlib.import_module("evgym.evaluation.studies.speed").__path__
    names = [module.name for module in pkgutil.iter_modules(path) if module.name != "bench"]
    return sorted(names, key=lambda name: name != "regulation")


def run(names: Sequence[str], bench: Bench) -> Iterator[tuple[str, Measurement]]:
    """All sections, unless some are named."""
    chosen = [name.lower().replace("-", "_") for name in names] or sections()
    for name in chosen:
        if name not in sections():
            raise unknown("speed section", name, sections())
    for name in chosen:
        for measurement in importlib.import_module(f"evgym.evaluation.studies.speed.{name}").measure(bench):
            yield name, measurement
