from collections.abc import Iterator
from typing import Any

import gymnasium as gym

from evgym.evaluation.studies.speed.bench import Bench, Measurement

ENV = "evgym/PriceMaker-v0"
_STEPS = 48


def measure(bench: Bench) -> Iterator[Measurement]:
    cases: tuple[tuple[str, dict[str, Any], int | None], ...] = (
        ("six buses", {}, 50),
        ("118 buses", {"network": "ieee118"}, 2),
        ("six buses, 10 operator scenarios", {"operator_scenarios": 10}, None),
    )
    for quantity, settings, at_least in cases:
        rate = bench.steps_per_second(gym.make(ENV, **settings))
        note = f"{rate / bench.pendulum:.3f}× Pendulum's steps"
        yield Measurement(quantity, rate / _STEPS, "episodes/s", at_least, note=note)
