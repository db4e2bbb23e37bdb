from collections.abc import Iterator

import gymnasium as gym
import numpy as np

from evgym.envs.simulation import build
from evgym.envs.v2g import state as s
from evgym.evaluation.studies.speed.bench import Bench, Measurement
from evgym.fleet.vehicles import HOURS

ENV = "evgym/Oligopoly-v0"


def measure(bench: Bench) -> Iterator[Measurement]:
    rate = bench.steps_per_second(gym.make(ENV))
    note = f"{rate / bench.pendulum:.3f}× Pendulum's steps"
    yield Measurement("fast commitment", rate / (2 * HOURS), "episodes/s", at_least=20, note=note)

    days = 60 if bench.full else 8
    fast, (seconds, exact) = _prices("fast", days), bench.timed(lambda: _prices("exact", days))
    yield Measurement("exact commitment", seconds / days, "s/episode", at_most=2)
    for name, column in (("energy", s.DAY_AHEAD), ("spinning reserve", s.SPIN_PRICE)):
        error = np.abs(fast - exact)[..., column]
        note = f"of {exact[..., column].mean():.1f}; none in {(error < 1e-6).mean():.0%} of the hours of {days} days"
        yield Measurement(f"fast commitment's mean error, {name}", error.mean(), "USD/MWh", note=note)


def _prices(commitment: str, days: int) -> np.ndarray:
    """Under the same random actions."""
    simulation, rng = build(ENV, {"commitment": commitment}, days), np.random.default_rng(0)
    simulation.reset(simulation.everyone, range(days))
    for _ in range(simulation.steps):
        simulation.step(simulation.everyone, rng.uniform(-0.7, 0.7, (days, simulation.action_size)))
    return np.array([game.day.markets for game in simulation.games.values()])  # type: ignore[attr-defined]
