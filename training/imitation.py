"""A warm start: fit the actor to a baseline's actions on training episodes."""

import math
from typing import Any

import numpy as np
import torch

from evgym.arrays import Floats32
from evgym.baselines.policy import bind_baseline, parse_baseline
from evgym.progress import progress_bar
from evgym.training import models
from evgym.training.adapter import BatchEnv
from evgym.training.hyperparameters import Hyperparameters

_BATCH, _CHECK_EVERY, _LEARNING_RATE = 256, 50, 3e-3
_HELD_OUT = 0.1
_LEAST_NOISE = 0.05


def demonstrate(env: BatchEnv, teacher: str, episodes: int, progress: bool) -> tuple[Floats32, Floats32]:
    """The network's inputs and the teacher's actions, as [episode, step, entry]."""
    simulation = env.simulation
    bound = bind_baseline(simulation, *parse_baseline(simulation.task, teacher))
    seen = np.empty((episodes, simulation.steps, len(env.mean)), dtype=np.float32)
    done = np.empty((episodes, simulation.steps, simulation.action_size), dtype=np.float32)
    actions = np.zeros((simulation.size, simulation.action_size))
    with progress_bar(f"watching {teacher}", episodes, "episode", progress) as bar:
        for first in range(0, episodes, simulation.size):
            members = simulation.everyone[: episodes - first]
            env.reset()
            for member in members:
                _ = bound[member].player  # Planning is most of the wait, so the bar follows it.
                bar.update()
            for step in range(simulation.steps):
                actions[members] = [bound[member].act() for member in members]
                seen[first + members, step] = env.observe()[members]
                done[first + members, step] = actions[members]
                simulation.step(members, actions)
    return seen, done


def imitate(model: Any, env: BatchEnv, teacher: str, hyper: Hyperparameters, progress: bool) -> float:
    """Returns the root mean square error in the actions, on episodes that the fit did not see."""
    played = demonstrate(env, teacher, hyper.imitation_episodes, progress)
    held = math.ceil(_HELD_OUT * hyper.imitation_episodes)
    seen, done = (torch.from_numpy(a[held:]).flatten(0, 1) for a in played)
    unseen, wanted = (torch.from_numpy(a[:held]).flatten(0, 1) for a in played)

    actor = models.actor_of(model)
    optimiser = torch.optim.AdamW(actor.parameters(), _LEARNING_RATE, weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, hyper.imitation_steps)
    least, best = math.inf, {}
    for step in range(hyper.imitation_steps + 1):
        if step % _CHECK_EVERY == 0 or step == hyper.imitation_steps:
            with torch.no_grad():
                if (loss := _loss(actor(unseen), wanted).item()) < least:
                    least, best = loss, {key: value.clone() for key, value in actor.state_dict().items()}
        rows = torch.randint(len(seen), (_BATCH,))
        optimiser.zero_grad()
        _loss(actor(seen[rows]), done[rows]).backward()
        optimiser.step()
        schedule.step()
    optimiser.zero_grad()
    actor.load_state_dict(best)

    with torch.no_grad():
        squares = (actor(unseen).clamp(-1, 1) - wanted).square().mean(dim=0)
    models.start_from_actor(model, squares.sqrt().clamp(min=_LEAST_NOISE))
    return math.sqrt(squares.mean())


def _loss(outputs: torch.Tensor, actions: torch.Tensor) -> torch.Tensor:
    """Nearly the absolute error: an optimiser jumps between plans of one worth, and their mean may be a poor one."""
    past_the_bound = (actions.abs() == 1) & (outputs * actions > 1)
    return torch.nn.functional.smooth_l1_loss(
        torch.where(past_the_bound, actions, outputs), actions, beta=0.1
    )
