"""Independent learners in the aggregators' game: each sees only its own observations and rewards.

Stable-Baselines3's `learn` owns its environment's loop, and here several models share one. So this file steps
the games, and hands each model its transitions.
"""

import contextlib
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat

from evgym.arrays import Floats, Floats32
from evgym.envs.price_maker.game import AggregatorGame
from evgym.envs.price_maker.pool import Pool
from evgym.envs.price_maker.simulation import PriceMaker
from evgym.envs.simulation import build
from evgym.folders import claim_folder, hold_folder
from evgym.progress import progress_bar
from evgym.registry import find_task
from evgym.settings import plain, with_full_paths
from evgym.training import folder
from evgym.training.episodes import training_seeds, validation_seeds
from evgym.training.hyperparameters import Hyperparameters, hyperparameters_for
from evgym.training.loop import Trainer, lean_torch
from evgym.training.shaping.price_maker import Credit

_ROUNDS_BETWEEN_SAVES = 10


class _Games:
    """Games that go in step. Arrays are [aggregator, game, ...]."""

    def __init__(self, count: int, aggregators: int, settings: Mapping[str, Any]) -> None:
        self.games = [AggregatorGame(aggregators, **settings) for _ in range(count)]
        self.pool, self._agents = self.games[0].pool, self.games[0].possible_agents

    def reset(self, seeds: Sequence[int]) -> Floats32:
        self.earned = np.zeros((len(self._agents), len(self.games)))
        return self._stacked([game.reset(seed)[0] for game, seed in zip(self.games, seeds, strict=True)])

    def step(self, actions: Sequence[Floats32]) -> tuple[Floats32, Floats]:
        answers = [
            game.step(dict(zip(self._agents, own, strict=True)))
            for game, own in zip(self.games, np.swapaxes(actions, 0, 1), strict=True)
        ]
        observations, rewards, _, _, infos = zip(*answers, strict=True)
        self.earned += [[info[agent]["profit"] for info in infos] for agent in self._agents]
        return self._stacked(observations), self._stacked(rewards)

    def _stacked(self, by_game: Sequence[Mapping[str, Any]]) -> np.ndarray:
        return np.array([[own[agent] for own in by_game] for agent in self._agents])


class _Learner(Trainer):
    """A run's model and its files. Its own simulation gives only the spaces and the observations' scale."""

    def __init__(self, path: Path, run: dict[str, Any], hyper: Hyperparameters, alone: PriceMaker) -> None:
        super().__init__(path, run, hyper, alone, alone)
        self.model.set_logger(Logger(None, [TensorBoardOutputFormat(str(path / folder.LOGS))]))
        self._first = np.ones(hyper.num_envs, dtype=bool)

    def _inputs(self, observations: Floats32) -> Floats32:
        mean, scale = self._scaling
        return (observations - mean) / scale

    def explore(self, observations: Floats32) -> Floats32:
        model: Any = self.model
        model._last_obs = self._inputs(observations)
        if isinstance(model, PPO):
            with torch.no_grad():
                actions, *self._judged = model.policy(torch.as_tensor(model._last_obs))
            self._actions = actions.numpy()
        else:
            self._actions = model._sample_action(model.learning_starts, model.action_noise, model.n_envs)[1]
        return self._actions

    def learn(self, rewards: Floats, observations: Floats32, ended: bool) -> None:
        """From what followed the latest `explore`."""
        model: Any = self.model
        inputs, done = self._inputs(observations), np.full(model.n_envs, ended)
        model.num_timesteps += model.n_envs
        model._update_current_progress_remaining(model.num_timesteps, self._hyper.steps)
        if not isinstance(model, PPO):
            model.replay_buffer.add(
                model._last_obs, inputs, self._actions, rewards, done, [{}] * model.n_envs
            )
            if model.num_timesteps > model.learning_starts:
                model.train(gradient_steps=model.gradient_steps, batch_size=model.batch_size)
            return
        buffer, before = model.rollout_buffer, np.asarray(model._last_obs)
        buffer.add(before, self._actions, rewards, self._first, *self._judged)
        self._first = done
        if buffer.full:
            with torch.no_grad():
                buffer.compute_returns_and_advantage(
                    model.policy.predict_values(torch.as_tensor(inputs)), done
                )
            model.train()
            buffer.reset()

    def decide(self, observations: Floats32) -> Floats32:
        return self._best.output(observations)

    def adopt(self) -> None:
        """Keep the latest policy, not the best: an earlier one may only have met weaker rivals."""
        self._best, self._state["best_steps"] = self._actor(), self.model.num_timesteps

    def record(self, name: str, profit: float) -> None:
        self.model.logger.record(f"{name}/profit", profit)
        self.model.logger.dump(self.model.num_timesteps)
        if name == "validation":
            self._state["best_validation_profit"] = profit
        self._save()


def train_game(
    out: str | os.PathLike[str],
    aggregators: int = 3,
    *,
    algo: str | None = None,
    steps: int | None = None,
    seed: int = 0,
    hyperparameters: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> list[Path]:
    """Train a learner for each aggregator, all at once, into the run folders `out`/aggregator-N."""
    task, algo = find_task("price_maker"), (algo or "ppo").lower()
    changes = {**(hyperparameters or {})} | ({} if steps is None else {"steps": steps})
    hyper, settings = hyperparameters_for(task, algo, changes), with_full_paths(settings)
    hyper.check_fits(build(task.name, settings, hyper.num_envs))
    games = _Games(hyper.num_envs, aggregators, settings)
    paths = [Path(out, f"aggregator-{k + 1}") for k in range(aggregators)]
    versions = folder.versions()
    with lean_torch(), contextlib.ExitStack() as stack:
        for path in paths:
            claim_folder(stack.enter_context(hold_folder(path)), overwrite)
        learners = []
        for index, path in enumerate(paths):
            own = settings | {"aggregator": games.pool.row_of(index)}
            run: dict[str, Any] = {"env": task.id, "algo": algo, "seed": seed + index, "settings": plain(own)}
            run |= dict.fromkeys(("imitate", "correct", "risk", "days"))
            run |= {"hyperparameters": plain(hyper), "data": games.pool.hashes, "versions": versions}
            run["game"] = {"aggregators": aggregators, "player": index + 1}
            folder.clear(path)
            learners.append(_Learner(path, run, hyper, _alone(games.pool, index, own, hyper.num_envs)))
            stack.callback(learners[-1].model.logger.close)
        _play(games, learners, hyper, seed, progress)
        judged = _Games(hyper.validation_episodes, aggregators, settings)
        observations = judged.reset(validation_seeds(hyper.validation_episodes))
        for _ in range(2 * games.pool.hours):
            observations = judged.step(list(map(_Learner.decide, learners, observations)))[0]
        for learner, profits in zip(learners, judged.earned, strict=True):
            learner.record("validation", float(profits.mean()))
    return paths


def _alone(pool: Pool, index: int, settings: Mapping[str, Any], size: int) -> PriceMaker:
    simulation = build("price_maker", settings, size)
    assert isinstance(simulation, PriceMaker)
    simulation.inhabit(pool.seen_by(index))
    return simulation


def _play(games: _Games, learners: list[_Learner], hyper: Hyperparameters, seed: int, progress: bool) -> None:
    rng, length = np.random.default_rng([seed, 2]), 2 * games.pool.hours
    credit = Credit(games.pool, hyper.num_envs) if hyper.shaping else None
    rounds = math.ceil(hyper.steps / (length * hyper.num_envs))
    with progress_bar("training", rounds * length * hyper.num_envs, "step", progress) as bar:
        for left in reversed(range(rounds)):
            observations = games.reset(training_seeds(rng, hyper.num_envs))
            for step in range(1, length + 1):
                observations, rewards = games.step(list(map(_Learner.explore, learners, observations)))
                if credit is not None:
                    rewards = credit.rewards({k: game.episode for k, game in enumerate(games.games)}).T
                for learner, own, seen in zip(learners, rewards, observations, strict=True):
                    learner.learn(hyper.reward_factor * own, seen, ended=step == length)
            bar.update(length * hyper.num_envs)
            if left % _ROUNDS_BETWEEN_SAVES == 0:
                for learner, profits in zip(learners, games.earned, strict=True):
                    learner.adopt()
                    learner.record("rollout", float(profits.mean()))
