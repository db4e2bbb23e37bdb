"""The training loop: learn, validate, keep the best, and save enough to go on."""

import contextlib
import math
import time
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from torch.distributions import Distribution

from evgym.arrays import Floats32
from evgym.baselines.base import RiskOptions
from evgym.envs.simulation import Simulation
from evgym.errors import notice
from evgym.progress import progress_bar
from evgym.training import folder, imitation, models, objective
from evgym.training.adapter import BatchEnv
from evgym.training.context import RISK_INPUTS, Context, Needs
from evgym.training.episodes import training_seeds, validation_profits
from evgym.training.hyperparameters import Hyperparameters
from evgym.training.network import Network

# A kill then loses at most this much work.
_SAVE_SECONDS = 20.0
_CORRECTION_NOISE = 0.3


def normalisation(simulation: Simulation, seed: int) -> tuple[Floats32, Floats32]:
    """The observations' mean and spread over training episodes with random actions. They stay fixed."""
    rng, seen = np.random.default_rng(seed), []
    simulation.reset(simulation.everyone, training_seeds(rng, simulation.size))
    for step in range(simulation.steps):
        if step % math.ceil(simulation.steps / 100) == 0:
            seen.append(simulation.observe())
        simulation.step(simulation.everyone, rng.uniform(-1, 1, (simulation.size, simulation.action_size)))
    observations = np.concatenate(seen)
    # The floor keeps an entry that hardly varies here from blowing up elsewhere.
    return observations.mean(axis=0), np.maximum(observations.std(axis=0), 0.3)


@contextlib.contextmanager
def lean_torch() -> Iterator[None]:
    threads, checking = torch.get_num_threads(), Distribution._validate_args
    # Networks this small gain nothing from more threads, and one makes a seed repeatable.
    torch.set_num_threads(1)
    # Checking every distribution's arguments costs a twentieth of the run; actions are checked anyway.
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
        Distribution.set_default_validate_args(checking)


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
        self._path, self._run, self._hyper = path, run, hyper
        self._risk = RiskOptions.parse(run["risk"]) if run["risk"] else None
        self._warm = bool(run["imitate"] or run["correct"])
        self._clocks = time.perf_counter(), time.process_time()
        checkpoint = path / folder.CHECKPOINT
        saved = folder.read_arrays(checkpoint) if checkpoint.exists() else {}
        self._needs = Needs(run["correct"], hyper.correction_reach)
        if saved:
            self._needs.revision = Needs.from_arrays(saved).revision
        self._validation = Context(self._needs, validation, remember=True)
        try:
            with lean_torch():
                self._start(training, saved)
        except (KeyError, ValueError, RuntimeError):
            if not saved:
                raise
            raise folder.damaged(checkpoint, "it does not hold this run's networks") from None

    def _start(self, training: Simulation, saved: Mapping[str, np.ndarray]) -> None:
        def part(prefix: str) -> dict[str, np.ndarray]:
            return {key.removeprefix(prefix): a for key, a in saved.items() if key.startswith(prefix)}

        # A run that stopped before its first step starts over, since its warm start may be unfinished.
        saved = saved if saved and saved["steps"] else {}
        done = int(saved["steps"]) if saved else 0
        # Going on must not replay the episodes and the noise of the run's start.
        seed = int(np.random.default_rng([self._run["seed"], done]).integers(2**31))
        self._env = self._environment(training, saved, seed)
        self.model = models.build_model(self._hyper, self._env, seed)
        if self._risk and training.in_advance:
            models.hide_risk_from_actor(self.model)
        if self._warm:
            self.model.learning_starts = 0  # type: ignore[attr-defined]
        if self._run["correct"]:
            models.start_at_zero(self.model, _CORRECTION_NOISE)
        self._best, self._validated = self._actor(), done
        self._state = {
            "seconds": 0.0,
            "cpu_seconds": 0.0,
            "best_steps": 0,
            "best_validation_profit": -math.inf,
        }
        if saved:
            models.restore(self.model, part("model/"))
            self.model.num_timesteps = done
            self._best = Network.from_arrays(part("best/"))
            self._state = {key: saved[f"state/{key}"].item() for key in {**self._state, **part("state/")}}

    def _environment(self, training: Simulation, saved: Mapping[str, np.ndarray], seed: int) -> BatchEnv:
        needs, first = self._needs, self._run["seed"]
        reward = objective.reward_for(training, self._hyper)
        if self._risk:
            rate, profits = objective.exchange_rate(training, reward, first)
            needs.unit = float(np.median(np.abs(profits))) or 1.0
            needs.threshold = float(saved.get("threshold", np.quantile(profits, 1 - self._risk.alpha)))
            reward = objective.RiskAverse(reward, self._risk, needs, rate)
        if saved:
            self._scaling = saved["mean"], saved["scale"]
        else:
            mean, scale = normalisation(training, seed)
            added = needs.input_size(training) - len(mean)
            self._scaling = np.pad(mean, (0, added)), np.pad(scale, (0, added), constant_values=0.5)
            if self._risk:
                self._scaling[1][-RISK_INPUTS:] = 1.0
        pool = None
        if needs.correct and needs.correct != "rule":
            pool = training_seeds(np.random.default_rng([first, 1]), self._hyper.correction_episodes)
        return BatchEnv(Context(needs, training, remember=True), reward, *self._scaling, seed, pool)

    def train(self, progress: bool) -> None:
        model, steps = self.model, self._hyper.steps
        model.set_logger(Logger(None, [TensorBoardOutputFormat(str(self._path / folder.LOGS))]))
        with lean_torch(), contextlib.closing(model.logger):
            self._save()
            if self._run["imitate"] and model.num_timesteps == 0:
                error = imitation.imitate(model, self._env, self._run["imitate"], self._hyper, progress)
                self._state["imitation_error"] = error
            done = min(model.num_timesteps, steps)
            with progress_bar("training", steps, "step", progress, initial=done) as self._bar:
                try:
                    self._learn(steps - done)
                except KeyboardInterrupt:
                    self._save()
                    raise

    def _learn(self, steps: int) -> None:
        model, self._held = self.model, False
        if self._warm and model.num_timesteps == 0:
            self._validate()
            self._state["start_validation_profit"] = self._state["best_validation_profit"]
        if steps == 0:
            return
        try:
            # Logs are written with each validation: by itself, SAC would write after every fourth episode.
            quiet: Any = None
            model.learn(steps, callback=self, reset_num_timesteps=False, log_interval=quiet)
            self._validate()
        except ValueError:
            if self._actor().is_finite():
                raise
            notice(
                f"Training diverged at step {model.num_timesteps:,}; the best checkpoint before it is kept. "
                "Try a lower learning_rate or reward_factor."
            )
            self._state["diverged"] = True
            self._save()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        done, hyper = self.model.num_timesteps, self._hyper
        self._bar.update(done - self._bar.n)
        if (held := self._warm and done < hyper.critic_warmup * hyper.steps) != self._held:
            models.hold_actor(self.model, held)
            self._held = held
        if done - self._validated >= hyper.steps / hyper.checkpoints:
            self._validate()
        elif time.perf_counter() - self._clocks[0] > _SAVE_SECONDS:
            self._save()

    def _actor(self) -> Network:
        return models.copy_actor(self.model, *self._scaling, self._needs)

    def _validate(self) -> None:
        actor, done, state, log = self._actor(), self.model.num_timesteps, self._state, self.model.logger
        profit = objective.worth(validation_profits(actor, self._validation), self._risk)
        self._validated = done
        if profit > state["best_validation_profit"]:
            self._best = actor
            state |= {"best_validation_profit": profit, "best_steps": done}
        self._save()
        log.record("validation/profit", profit)
        log.record("time/fps", done / state["seconds"])
        if not math.isnan(self._env.mean_profit):
            log.record("rollout/profit", self._env.mean_profit)
        log.dump(done)
        best = state["best_validation_profit"]
        self._bar.set_postfix_str(f"validation profit {profit:.4g}, best {best:.4g}", refresh=False)
        self._bar.update(min(done, self._hyper.steps) - self._bar.n)

    def _save(self) -> None:
        state, done = self._state, self.model.num_timesteps
        before, self._clocks = self._clocks, (time.perf_counter(), time.process_time())
        state["seconds"] += self._clocks[0] - before[0]
        state["cpu_seconds"] += self._clocks[1] - before[1]
        best = self._best.arrays()
        # The checkpoint goes first and holds all there is, so a kill between the files loses nothing.
        arrays: dict[str, Any] = {"steps": done, "mean": self._scaling[0], "scale": self._scaling[1]}
        for prefix, part in (("model", models.state_of(self.model)), ("best", best), ("state", state)):
            arrays |= {f"{prefix}/{key}": value for key, value in part.items()}
        folder.write_arrays(self._path / folder.CHECKPOINT, arrays | self._needs.arrays())
        folder.write_arrays(self._path / folder.AGENT, best)
        reached = {key: value if math.isfinite(value) else None for key, value in state.items()}
        ends = {"steps": done, "finished": done >= self._hyper.steps or "diverged" in state}
        folder.write_run(self._path, self._run | {"progress": ends | reached})
