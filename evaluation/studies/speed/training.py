import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

from evgym.envs.simulation import build
from evgym.evaluation.studies.speed.bench import Bench, Measurement
from evgym.registry import Task, usable_tasks
from evgym.training import loop, models, objective
from evgym.training.adapter import BatchEnv
from evgym.training.context import Context, Needs
from evgym.training.hyperparameters import hyperparameters_for

# A whole run in a process of its own. One epoch a rollout makes it shorter, and leaves what is kept the same.
_LONG_RUN = """
import pathlib
from evgym.training import loop, train

def validate(trainer, validate=loop.Trainer._validate):
    validate(trainer)
    print(pathlib.Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0])

loop.Trainer._validate = validate
train("regulation", steps=10_000_000, hyperparameters={"n_epochs": 1, "checkpoints": 10})
"""


class _Timed(BatchEnv):
    seconds = 0.0

    def step_wait(self) -> Any:
        began = time.process_time()
        outcome = super().step_wait()
        self.seconds += time.process_time() - began
        return outcome


def measure(bench: Bench) -> Iterator[Measurement]:
    for task in usable_tasks("simulation", "shaping"):
        if bench.full or task.name == "regulation":
            yield _share(task, bench)
    if bench.full and sys.platform == "linux":
        first, *_, last = map(int, subprocess.check_output([sys.executable, "-c", _LONG_RUN]).split())
        quantity = "memory after 10,000,000 steps against 1,000,000"
        yield Measurement(quantity, last / first, "×", at_most=1.05, note=f"{last / 1e6:.2f} GB")


def _share(task: Task, bench: Bench) -> Measurement:
    """Of stepping, resets, observations and shaping, with the task's default hyperparameters."""
    hyper = hyperparameters_for(task, "ppo", {})
    simulation = build(task.name, {}, hyper.num_envs)
    reward, scaling = objective.reward_for(simulation, hyper), loop.normalisation(simulation, 0)
    env = _Timed(Context(Needs(), simulation), reward, *scaling, 0)
    with loop.lean_torch():
        model = models.build_model(hyper, env, 0).learn(1)  # One rollout, which compiles the kernels.
        env.seconds, first, began = 0.0, model.num_timesteps, time.process_time()
        while (seconds := time.process_time() - began) < 2 * bench.seconds:
            model.learn(1, reset_num_timesteps=False)
    note = f"{(model.num_timesteps - first) / seconds:,.0f} steps/s"
    most = 20 if task.name == "regulation" else None
    return Measurement(
        f"{task.name}'s share of PPO's time", 100 * env.seconds / seconds, "%", None, most, note
    )
