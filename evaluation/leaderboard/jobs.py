"""What a worker does for the leaderboard. It writes nothing that lasts: all comes back in the outcome.

So a worker may be on another machine, and one that outlives a killed command harms nothing. A training
run that is cut off starts over, and an interruption therefore changes no profit.
"""

import time
import traceback
from dataclasses import dataclass, field
from typing import Any

from evgym.envs.simulation import build
from evgym.errors import InputError, SolverError
from evgym.evaluation.policies import PolicySpec
from evgym.evaluation.rollout import Episode, environment, play_one
from evgym.registry import Task
from evgym.training.agent import network_of
from evgym.training.bundle import SettingsBundle
from evgym.training.context import Context
from evgym.training.episodes import validation_profits
from evgym.training.seeds import train_in_scratch


@dataclass(frozen=True)
class Job:
    task: Task
    bundle: SettingsBundle
    seeds: list[int]
    """Of the episodes to play."""
    policy: PolicySpec | None
    """None for an agent that has yet to be trained."""
    training: dict[str, Any] = field(default_factory=dict)
    """An agent's arguments of `train`."""
    training_keys: tuple[str, ...] = ()
    """Those of the bundle's settings that it is trained and validated with."""
    validation_episodes: int = 0


@dataclass
class Outcome:
    """As far as the job got."""

    index: int
    files: dict[str, bytes] = field(default_factory=dict)
    """A finished run folder's."""
    validation_profit: float | None = None
    episodes: list[Episode] = field(default_factory=list)
    error: str | None = None


def do(index: int, job: Job) -> Outcome:
    outcome = Outcome(index)
    try:
        settings, policy = job.bundle.unpack(), job.policy
        own = {key: settings[key] for key in job.training_keys}
        if policy is None:
            agent, outcome.files = train_in_scratch({"env": job.task.name} | job.training | own, {})
            policy = PolicySpec("agent", agent)
        if job.validation_episodes:
            # A run's own figure will not do: runs differ in their episodes and attitude to risk.
            held_out = build(job.task.name, own | job.task.with_split("validation"), job.validation_episodes)
            network = network_of(policy.source)
            profits = validation_profits(network, Context(network.needs, held_out))
            outcome.validation_profit = float(profits.mean())
        env = environment(job.task.name, settings, policy)
        for seed in job.seeds:
            # CPU time, since the other workers take their turns on the same cores.
            outcome.episodes.append(play_one(env, policy, seed, clock=time.process_time))
    except (InputError, SolverError) as error:
        outcome.error = str(error)
    except Exception:
        outcome.error = traceback.format_exc().strip()
    return outcome
