"""What `gym.make` returns: a batch of one."""

from typing import Any

import gymnasium as gym
from gymnasium.error import ResetNeeded

from evgym.arrays import Floats32
from evgym.envs import rendering
from evgym.envs.access import NamedEntries
from evgym.envs.simulation import Simulation, build
from evgym.errors import KeywordError


class SingleEnv(NamedEntries, gym.Env[Floats32, Floats32]):
    metadata = rendering.METADATA

    def __init__(self, task: str, render_mode: str | None = None, **settings: Any) -> None:
        if (
            "frameskip" in settings
        ):  # TorchRL tries it on every environment, and goes on only after these words.
            raise KeywordError(
                "Unknown setting 'frameskip'. evgym got an unexpected keyword argument 'frameskip'."
            )
        self.render_mode = rendering.check_mode(render_mode)
        self.simulation = build(task, settings)
        self.observation_space, self.action_space = self.simulation.spaces()
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, dict[str, Any]]:
        super().reset(seed=seed)
        simulation = self.simulation
        simulation.reset(simulation.everyone, [seed], options)
        self._running = True
        return simulation.observe()[0], reset_info(simulation, 0)

    def step(self, action: Floats32) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        simulation = self.simulation
        simulation.step(simulation.everyone, simulation.checked(action, (simulation.action_size,)))
        info = step_info(simulation, simulation.ledger[0].tolist(), simulation.metrics[0].tolist())
        self._running = simulation.clock.item() < simulation.steps
        return (
            simulation.observe()[0],
            info["profit"] * simulation.reward_scale,
            not self._running,
            False,
            info,
        )

    def render(self) -> Any:
        return rendering.render(self.simulation, 0, self.render_mode)


def reset_info(simulation: Simulation, member: int) -> dict[str, Any]:
    day = simulation.day_of(member)
    return {} if day is None else {"day": day}


def step_info(simulation: Simulation, ledger: list[float], metrics: list[float]) -> dict[str, Any]:
    """From a member's rows of the books."""
    info: dict[str, Any] = dict(zip(simulation.metric_names, metrics, strict=True))
    info["profit"] = sum(ledger)
    info["ledger"] = dict(zip(simulation.ledger_names, ledger, strict=True))
    return info
