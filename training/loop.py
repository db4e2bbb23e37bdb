"""The training loop: learn, validate, keep the best, and save enough to go on."""

import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.distributions import Distribution

from evgym.arrays import Floats, Floats32
from evgym.envs.simulation import Simulation
from evgym.progress import progress_bar
from evgym.training import folder, models
from evgym.training.adapter import BatchEnv, Reward
from evgym.training.agent import Agent
from evgym.training.hyperparameters import Hyperparameters

# A kill then loses at most this much work.
_SAVE_SECONDS = 20.0


def normalisation(simulation: Simulation, seed: int) -> tuple[Floats32, Floats32]:
    """The observations' mean and spread over training episodes with random actions. They stay fixed."""
    rng, seen = np.random.default_rng(seed), []
    simulation.reset(simulation.everyone, rng.integers(2**32, 2**63, simulation.size).tolist())
    for step in range(simulation.steps):
        if step % math.ceil(simulation.steps / 100) == 0:
            seen.append(simulation.observe())
        simulation.step(simulation.everyone, rng.uniform(-1, 1, (simulation.size, simulation.action_size)))
    observations = np.concatenate(seen)
    # The floor keeps an entry that hardly varies here from blowing up elsewhere.
    return observations.mean(axis=0), np.maximum(observations.std(axis=0), 0.3)


def mean_profit(agent: Agent, simulation: Simulation) -> float:
    """Over the episodes with seeds far from evaluation's; the same ones at every call."""
    simulation.reset(simulation.everyone, range(2**31, 2**31 + simulation.size))
    shape, total = (simulation.size, simulation.action_size), 0.0
    for _ in range(simulation.steps):
        simulation.step(
            simulation.everyone, simulation.checked(agent.predict(simulation.observe())[0], shape)
        )
        total += simulation.ledger.sum()
    return float(total / simulation.size)


def reward_for(simulation: Simulation, hyper: Hyperparameters) -> Reward:
    def plain(simulation: Simulation) -> Floats:
        return simulation.ledger.sum(axis=1) * simulation.reward_scale

    shaping = simulation.task.part("evgym.training.shaping") if hyper.shaping else None
    reward = plain if shaping is None else shaping.reward
    return lambda simulation: hyper.reward_factor * reward(simulation)


class Trainer(BaseCallback):
    def __init__(
        self,
        path: Path,
        run: dict[str, Any],
        hyper: Hyperparameters,
        training: Simulation,
        validation: Simulation,
    ) -> None:
        super().__init__()
        self._path, self._run, self._hyper, self._validation = path, run, hyper, validation
        checkpoint = path / folder.CHECKPOINT
        saved = folder.read_arrays(checkpoint) if checkpoint.exists() else {}
        try:
            self._start(training, saved)
        except (KeyError, ValueError, RuntimeError):
            if not saved:
                raise
            raise folder.damaged(checkpoint, "it does not hold this run's networks") from None

    def _start(self, training: Simulation, saved: Mapping[str, np.ndarray]) -> None:
        def part(prefix: str) -> dict[str, np.ndarray]:
            return {key.removeprefix(prefix): a for key, a in saved.items() if key.startswith(prefix)}

        done = int(saved["steps"]) if saved else 0
        # Going on must not replay the episodes and the noise of the run's start.
        seed = int(np.random.default_rng([self._run["seed"], done]).integers(2**31))
        mean, scale = (saved["best/mean"], saved["best/scale"]) if saved else normalisation(training, seed)
        self._scaling = mean, scale
        self._env = BatchEnv(training, reward_for(training, self._hyper), *self._scaling, seed)
        self.model = models.build_model(self._hyper, self._env, seed)
        self._best, self._best_profit, self._best_steps = (
            models.agent_of(self.model, *self._scaling),
            -math.inf,
            0,
        )
        self._seconds, self._validated = 0.0, done
        if saved:
            models.restore(self.model, part("model/"))
            self.model.num_timesteps = done
            self._best = Agent._from_arrays(part("best/"), {})
            self._best_profit, self._best_steps = float(saved["best_profit"]), int(saved["best_steps"])
            self._seconds = float(saved["seconds"])

    def train(self, progress: bool) -> None:
        model, steps, threads = self.model, self._hyper.steps, torch.get_num_threads()
        model.set_logger(Logger(None, [TensorBoardOutputFormat(str(self._path / folder.LOGS))]))
        self._bar = progress_bar("training", steps, "step", progress, initial=min(model.num_timesteps, steps))
        self._saved_at = time.perf_counter()
        # Networks this small gain nothing from more threads, and one makes a seed repeatable.
        torch.set_num_threads(1)
        # Checking every distribution's arguments costs a twentieth of the run; actions are checked anyway.
        checking = Distribution._validate_args
        Distribution.set_default_validate_args(False)
        try:
            self._save()
            if model.num_timesteps < steps:
                model.learn(steps - model.num_timesteps, callback=self, reset_num_timesteps=False)
                self._validate()
        except KeyboardInterrupt:
            self._save()
            raise
        finally:
            torch.set_num_threads(threads)
            Distribution.set_default_validate_args(checking)
            self._bar.close()
            model.logger.close()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        done = self.model.num_timesteps
        self._bar.update(done - self._bar.n)
        if not math.isnan(self._env.mean_profit):
            self.logger.record("rollout/profit", self._env.mean_profit)
        if done - self._validated >= self._hyper.steps / self._hyper.checkpoints:
            self._validate()
        elif time.perf_counter() - self._saved_at > _SAVE_SECONDS:
            self._save()

    def _validate(self) -> None:
        agent, done = models.agent_of(self.model, *self._scaling), self.model.num_timesteps
        profit, self._validated = mean_profit(agent, self._validation), done
        if profit > self._best_profit:
            self._best, self._best_profit, self._best_steps = agent, profit, done
        self.logger.record("validation/profit", profit)
        self.logger.dump(done)
        self._bar.set_postfix_str(
            f"validation profit {profit:.4g}, best {self._best_profit:.4g}", refresh=False
        )
        self._bar.update(min(done, self._hyper.steps) - self._bar.n)
        self._save()

    def _save(self) -> None:
        now, done = time.perf_counter(), self.model.num_timesteps
        self._seconds, self._saved_at = self._seconds + now - self._saved_at, now
        best = self._best._arrays()
        state = {"steps": done, "seconds": self._seconds, "best_steps": self._best_steps}
        # The checkpoint goes first and holds all there is, so a kill between the files loses nothing.
        arrays = {f"model/{key}": a for key, a in models.state_of(self.model).items()}
        arrays |= {f"best/{key}": a for key, a in best.items()}
        folder.write_arrays(
            self._path / folder.CHECKPOINT, {**arrays, **state, "best_profit": self._best_profit}
        )
        folder.write_arrays(self._path / folder.AGENT, best)
        profit = self._best_profit if math.isfinite(self._best_profit) else None
        reached = state | {"best_validation_profit": profit, "finished": done >= self._hyper.steps}
        folder.write_run(self._path, self._run | {"progress": reached})
