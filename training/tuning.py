"""A search for hyperparameters with Optuna. Each trial is an ordinary run, judged on validation episodes."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evgym import release
from evgym.errors import InputError, needs_extra
from evgym.files import check_format, read_json, write_atomically, write_json
from evgym.folders import claim_folder, hold_folder
from evgym.limits import MAX_TRIALS, check_count
from evgym.progress import progress_bar
from evgym.registry import find_task
from evgym.settings import plain
from evgym.toml import to_toml
from evgym.training.hyperparameters import hyperparameters_for
from evgym.training.seeds import train_many

FORMAT = 1
BEST, TRIALS = "best.toml", "tuning.json"

# A pair is a range, searched on a log scale if it is positive. A list holds choices.
_SHARED: dict[str, Any] = {"learning_rate": (1e-4, 1e-2), "reward_factor": (0.05, 20.0)}
_OFF_POLICY: dict[str, Any] = _SHARED | {
    "gamma": [0.0, 0.5, 0.7, 0.9, 0.97, 1.0],
    "tau": (0.005, 0.2),
    "n_steps": [1, 3, 8, 24],
}
_SPACES: dict[str, dict[str, Any]] = {
    "ppo": _SHARED
    | {
        "batch_size": [128, 256, 512, 1024],
        "n_epochs": [2, 3, 4, 8],
        "gae_lambda": (0.0, 1.0),
        "clip_range": (0.1, 0.4),
        "log_std_init": (-2.5, 0.0),
        "activation": ["tanh", "relu"],
    },
    "sac": _OFF_POLICY | {"ent_coef": ["auto_0.005", "auto_0.05", "auto_0.5"]},
    "td3": _OFF_POLICY | {"action_noise": (0.05, 0.5), "target_policy_noise": (0.02, 0.3)},
}
_RANDOM_TRIALS = 6


def tune(
    run: Mapping[str, Any],
    out: Path,
    *,
    trials: int = 20,
    at_once: int = 2,
    resume: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    **workers: Any,
) -> dict[str, Any]:
    """Search around `run`, which holds `train`'s arguments. The hyperparameters that it gives stay fixed.

    Trials are proposed `at_once` at a time by a seeded sampler, so the workers change nothing, and a search
    resumes by playing itself again over the runs that have finished.
    """
    optuna = needs_extra("optuna", "tune")
    if min(trials, at_once) < 1:
        raise InputError("--trials and --at-once should be 1 or more.")
    check_count("trials", trials, MAX_TRIALS)
    algo, fixed = (run.get("algo") or "ppo").lower(), dict(run.get("hyperparameters") or {})
    fixed |= {"steps": run["steps"]} if run.get("steps") is not None else {}
    task = find_task(run["env"])
    defaults = plain(hyperparameters_for(task, algo, fixed, risk_averse=run.get("risk") is not None))
    space = {
        key: _including(values, defaults[key]) for key, values in _SPACES[algo].items() if key not in fixed
    }
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    sampler = optuna.samplers.TPESampler(n_startup_trials=_RANDOM_TRIALS, seed=abs(run.get("seed") or 0))
    study = optuna.create_study(direction="maximize", sampler=sampler)
    study.enqueue_trial({key: defaults[key] for key in space})
    found = {"format": FORMAT, "version": release.VERSION, "env": task.id, "algo": algo}
    rows: list[dict[str, Any]] = []
    with contextlib.ExitStack() as stack:
        stack.enter_context(hold_folder(out))
        if resume:
            check_format(out, read_json(out / TRIALS), FORMAT)
        else:
            claim_folder(out, overwrite, ", go on with --resume")
        bar = stack.enter_context(progress_bar("tuning", trials, "trial", progress))
        while len(rows) < trials:
            asked = [study.ask() for _ in range(min(at_once, trials - len(rows)))]
            tried = {out / f"trial-{trial.number}": _propose(trial, space) for trial in asked}
            runs = [{**run, "out": path, "hyperparameters": fixed | own} for path, own in tried.items()]
            agents = dict(train_many(runs, resume=resume, overwrite=overwrite, **workers))
            for trial, (path, own) in zip(asked, tried.items(), strict=True):
                reached = agents[path].run["progress"]
                profit = reached["best_validation_profit"]
                study.tell(trial, profit, optuna.trial.TrialState.FAIL if profit is None else None)
                row = {
                    "trial": trial.number,
                    "validation_profit": profit,
                    "cpu_seconds": reached["cpu_seconds"],
                }
                rows.append(row | {"hyperparameters": own})
            scored = [row for row in rows if row["validation_profit"] is not None]
            best = max(scored or rows, key=lambda row: row["validation_profit"] or 0.0)
            found |= {"fixed": fixed, "best": best["trial"], "trials": rows}
            write_json(out / TRIALS, found)
            write_atomically(out / BEST, to_toml({algo: fixed | best["hyperparameters"]}))
            bar.update(len(asked))
    return found


def _including(values: Any, default: Any) -> Any:
    """The first trial is the defaults, so the space must hold them."""
    if isinstance(values, list):
        return values if default in values else [*values, default]
    return min(values[0], default), max(values[1], default)


def _propose(trial: Any, space: Mapping[str, Any]) -> dict[str, Any]:
    return {
        key: trial.suggest_categorical(key, values)
        if isinstance(values, list)
        else float(f"{trial.suggest_float(key, *values, log=values[0] > 0):.3g}")
        for key, values in space.items()
    }
