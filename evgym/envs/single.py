"""What `gym.make` returns: a batch of one."""

from typing import Any

import gymnasium as gym
from gymnasium.error import ResetNeeded

from evgym.arrays import Floats32
from evgym.envs import rendering
from evgym.envs.simulation import build


class SingleEnv(gym.Env[Floats32, Floats32]):
    metadata = rendering.METADATA

    def __init__(self, task: str, render_mode: str | None = None, **settings: Any) -> None:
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
        day = simulation.day_of(0)
        return simulation.observe()[0], {} if day is None else {"day": day}

    def step(self, action: Floats32) -> tuple[Floats32, float, bool, bool, dict[str, Any]]:
        if not self._running:
            raise ResetNeeded("No episode is running. Call reset() before step().")
        simulation = self.simulation
        simulation.step(simulation.everyone, simulation.checked(action, (simulation.action_size,)))
        ledger = simulation.ledger[0].tolist()
        profit = sum(ledger)
        info = dict(zip(simulation.metric_names, simulation.metrics[0].tolist(), strict=True))
        info["profit"] = profit
        info["ledger"] = dict(zip(simulation.ledger_names, ledger, strict=True))
        self._running = simulation.clock.item() < simulation.steps
        return simulation.observe()[0], profit * simulation.reward_scale, not self._running, False, info

    def render(self) -> Any:
        return rendering.render(self.simulation, 0, self.render_mode)
