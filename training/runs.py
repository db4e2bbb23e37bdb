"""Starting and resuming runs. Torch loads only once the request has been found sound."""

import numbers
import os
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evgym.baselines.base import RiskOptions
from evgym.baselines.policy import parse_baseline
from evgym.envs.simulation import Simulation, build
from evgym.errors import InputError
from evgym.files import check_resume
from evgym.folders import claim_folder, hold_folder
from evgym.registry import Task, find_task
from evgym.settings import FILE_SETTINGS, plain, with_full_paths
from evgym.training import folder
from evgym.training.agent import Agent, load_agent
from evgym.training.hyperparameters import hyperparameters_for


def train(
    env: str,
    *,
    algo: str | None = None,
    steps: int | None = None,
    out: str | os.PathLike[str] | None = None,
    seed: int | None = None,
    hyperparameters: Mapping[str, Any] | None = None,
    imitate: str | None = None,
    correct: str | None = None,
    risk: Mapping[str, float] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Agent:
    """Train on the `train` split, and return the checkpoint that did best on `validation`.

    `env` is an id or a short name, and `settings` are its settings. `algo` is "ppo" (the default), "sac" or "td3".
    `imitate` names a baseline to copy first, and `correct` one whose actions the agent learns to add to.
    With `risk`, a table of `alpha` and `beta`, the agent maximises mean + beta·CVaR.
    `out` is the run folder; without one nothing is kept. With `resume`, whatever is left out is as that run had it.
    """
    check_resume(out, resume, overwrite)
    if out is None:
        with tempfile.TemporaryDirectory() as scratch:
            arguments: dict[str, Any] = {"algo": algo, "steps": steps, "seed": seed, "progress": progress}
            arguments |= {"imitate": imitate, "correct": correct, "risk": risk}
            return train(env, out=scratch, hyperparameters=hyperparameters, **arguments, **settings)

    path, task = Path(out), find_task(env)
    earlier = folder.read_run(path) if resume else {}
    settings = earlier.get("settings", {}) | with_full_paths(settings)
    changes = {**earlier.get("hyperparameters", {}), **(hyperparameters or {})}
    algo = (algo or earlier.get("algo", "ppo")).lower()
    seed = earlier.get("seed", 0) if seed is None else seed
    method = check_method(task, earlier, imitate, correct, risk)
    if resume:
        _check_same(path, earlier, {"env": task.id, "algo": algo, "seed": seed} | method)
    if not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed={seed!r} is not allowed: it should be a whole number, 0 or more.")
    if settings.get("split", "train") != "train":
        raise InputError(
            "Training uses the train split and validates on the next. Move them with split_dates."
        )
    changes |= {} if steps is None else {"steps": steps}
    hyper = hyperparameters_for(task, algo, changes, risk_averse=method["risk"] is not None)

    training = build(task.name, settings, hyper.num_envs)
    hyper.check_fits(training)
    held_out = settings | task.with_split("validation")
    validation = build(task.name, held_out, hyper.validation_episodes, size_name="validation_episodes")
    run = {
        "env": task.id,
        "algo": algo,
        "seed": int(seed),
        **method,
        "settings": plain(settings),
        "hyperparameters": plain(hyper),
        "data": training.hashes,
        "days": _days_used(training, validation),
        "versions": folder.versions(),
    }
    if resume:
        _check_same_world(path, earlier, run, training.settings)
    with hold_folder(path):
        if not resume:
            folder.clear(claim_folder(path, overwrite, ", go on with --resume"))
        folder.write_run(path, earlier | run)

        from evgym.training.loop import Trainer

        Trainer(path, run, hyper, training, validation).train(progress)
        return load_agent(path)


def check_method(
    task: Task,
    earlier: Mapping[str, Any],
    imitate: str | None,
    correct: str | None,
    risk: Mapping[str, float] | None,
) -> dict[str, Any]:
    """`imitate`, `correct` and `risk` as run.json holds them. One that is not given is as in `earlier`."""
    imitate, correct = imitate or earlier.get("imitate"), correct or earlier.get("correct")
    if imitate and correct:
        raise InputError(
            "A correction starts as its baseline, so --imitate has nothing to add. Give only one."
        )
    if imitate:
        parse_baseline(task, imitate)
    if correct and parse_baseline(task, correct)[0].sees_future:
        raise InputError("An agent that corrects the oracle would see the future. Correct another baseline.")
    if risk is not None and not isinstance(risk, Mapping):
        raise InputError(
            f'risk={risk!r} is not allowed: it should be a table, as {{"alpha": 0.9, "beta": 1}}.'
        )
    attitude = earlier.get("risk") if risk is None else plain(RiskOptions.parse(risk))
    return {"imitate": imitate, "correct": correct, "risk": attitude}


def _days_used(training: Simulation, validation: Simulation) -> list[str] | None:
    """The first and the last, so that an evaluation can tell whether its own are held out."""
    if training.history is None or validation.history is None:
        return None
    return [str(training.history.dates[0]), str(validation.history.dates[-2])]


def _check_same(path: Path, earlier: Mapping[str, Any], now: Mapping[str, Any]) -> None:
    for key, value in now.items():
        if earlier.get(key) != value:
            raise InputError(
                f"{path} was trained with {key}={earlier.get(key)!r}, not {value!r}. "
                "Leave that out to resume, or train into another folder."
            )


def _check_same_world(path: Path, earlier: Mapping[str, Any], run: Mapping[str, Any], settings: Any) -> None:
    """Files may have moved, and the run may be made longer. Nothing else may change."""
    if sorted(earlier["data"].values()) != sorted(run["data"].values()):
        raise InputError(
            f"The data differ from those that {path} was trained on ({', '.join(earlier['data']) or 'built-in'}). "
            "Give the same files, or train into another folder."
        )
    before = type(settings).parse({k: v for k, v in earlier["settings"].items() if k not in FILE_SETTINGS})
    keys = [key for key in run["settings"] if key not in FILE_SETTINGS]
    _check_same(path, *({key: getattr(version, key) for key in keys} for version in (before, settings)))
    kept = {key: run["hyperparameters"][key] for key in earlier["hyperparameters"] if key != "steps"}
    _check_same(path, earlier["hyperparameters"], kept)
