"""A policy's episodes as a Minari data set, for offline learning."""

import contextlib
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from evgym import release
from evgym.envs.simulation import Simulation, build
from evgym.envs.single import SingleEnv
from evgym.errors import InputError, needs_extra, notice
from evgym.evaluation.evaluate import check_counts, default_episodes, prepare
from evgym.evaluation.policies import PolicySpec, name_of, policy_spec
from evgym.evaluation.wrapped import Wrapped
from evgym.files import cannot_write, partial_of, write_atomically
from evgym.folders import hold_folder
from evgym.parallel import spread
from evgym.progress import progress_bar
from evgym.registry import Task, find_task
from evgym.settings import FILE_SETTINGS, plain, with_full_paths
from evgym.uncertainty.split import FIRST_TRAINING_SEED

_LARGEST_CHUNK = 50
_BYTES_PER_ARRAY = 8192


def export_dataset(
    env: Any,
    policy: Any,
    *,
    dataset_id: str | None = None,
    episodes: int | None = None,
    seed: int | None = None,
    jobs: int = 1,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> Any:
    """Play the episodes with seeds `seed`, `seed + 1`, … and return them as a saved `minari.MinariDataset`.

    `env` and `policy` are as for `evaluate`. What is stored is the bare environment's, whatever the wrappers.
    For an id, episodes come from the `train` split unless `settings` say otherwise. By default no evaluation uses
    their seeds. `dataset_id` is evgym/ENV/POLICY-v0 by default, and `out`, the folder of data sets, Minari's own.
    """
    minari = needs_extra("minari", "minari")
    needs_extra("h5py", "minari")
    seed = FIRST_TRAINING_SEED if seed is None else seed
    check_counts(episodes, seed, jobs)
    if isinstance(env, str):
        task = find_task(env)
    else:
        simulation, settings = prepare(env, settings, episodes, seed, jobs)
        task = simulation.task
    settings = _portable(settings)
    simulation = build(task.name, settings)
    seeds = range(seed, seed + (episodes or default_episodes(simulation)))
    if seeds.stop > 2**63:
        raise InputError(f"seed={seed} is too large for a data set. Keep the seeds below 2**63.")
    spec, name = policy_spec(policy, simulation, env), name_of(policy)
    if other := {key: v for key, v in spec.scored_with.items() if getattr(simulation.settings, key) != v}:
        wish = " ".join(f"--set {key}={value}" for key, value in other.items())
        notice(f"{name} may earn less here than in an evaluation, which plays it with {wish}.")

    dataset_id = _checked_id(dataset_id or f"evgym/{task.name}/{_slug(policy, name)}-v0")
    root = Path(minari.storage.get_dataset_path() if out is None else out).absolute()
    with _staged(root, dataset_id, overwrite) as folder:
        with _writing(root / dataset_id):
            _check_room(folder, [])
            storage = minari.dataset.minari_storage.MinariStorage.new(
                folder, *simulation.spaces(), env_spec=_spec(task, settings)
            )
            held_out = task.evaluated_with | settings | task.with_split("test")
            storage.update_metadata(
                {
                    "dataset_id": dataset_id,
                    "minari_version": minari.__version__,
                    "algorithm_name": name,
                    "description": f"The policy {name} in {task.id}. {task.summary}.",
                    "eval_env_spec": _spec(task, held_out).to_json(),
                    "evgym": {"version": release.VERSION, "data": simulation.hashes},
                }
            )
        size = min(math.ceil(len(seeds) / 10), _LARGEST_CHUNK)
        calls = ((seeds[k : k + size],) for k in range(0, len(seeds), size))
        with progress_bar("exporting", len(seeds), "episode", progress) as bar:
            for chunk in spread(partial(_record, task.name, settings, spec), calls, jobs=jobs):
                with _writing(root / dataset_id):
                    _check_room(folder, [steps for steps, _ in chunk])
                    first = storage.total_episodes
                    storage.update_episodes(
                        minari.data_collector.EpisodeBuffer(**steps) for steps, _ in chunk
                    )
                    storage.update_episode_metadata(
                        [facts for _, facts in chunk], range(first, first + len(chunk))
                    )
                bar.update(len(chunk))
    return minari.MinariDataset(root / dataset_id / "data")


def _record(
    task: str, settings: Mapping[str, Any], spec: PolicySpec, seeds: Sequence[int]
) -> list[tuple[dict[str, Any], dict[str, Any]]]:
    env = SingleEnv(task, **settings)
    return [_record_one(env, spec, seed) for seed in seeds]


def _record_one(env: SingleEnv, spec: PolicySpec, seed: int) -> tuple[dict[str, Any], dict[str, Any]]:
    """An episode as the arguments of Minari's buffer, and as its metadata."""
    # What is stored is what is played, in float32, so that a replay is exact.
    simulation, played = env.simulation, Wrapped(env, spec.wrappers, np.float32)
    act, _ = spec.bind(env, played.action_space)
    observation, start = played.reset(seed), dict(played.bare.start)
    observations, actions, rewards = [simulation.observe()[0]], [], []
    # Minari gives infos a first row for the reset, as it does observations.
    ledger, metrics = [simulation.ledger[0].copy()], [simulation.metrics[0].copy()]
    for _ in range(simulation.steps):
        observation = played.step(act(observation))
        observations.append(simulation.observe()[0])
        actions.append(played.bare.action)
        rewards.append(played.bare.reward)
        ledger.append(simulation.ledger[0].copy())
        metrics.append(simulation.metrics[0].copy())
    steps = {
        "seed": seed,
        "observations": np.array(observations),
        "actions": np.array(actions),
        "rewards": np.array(rewards),
        "terminations": np.arange(1, simulation.steps + 1) == simulation.steps,
        "truncations": np.zeros(simulation.steps, dtype=bool),
        "infos": _infos(simulation, np.array(ledger), np.array(metrics)),
    }
    return steps, start | {"profit": float(np.sum(ledger)), "rewards_sum": sum(rewards)}


def _infos(simulation: Simulation, ledger: np.ndarray, metrics: np.ndarray) -> dict[str, Any]:
    parts = dict(zip(simulation.ledger_names, ledger.T, strict=True))
    figures = dict(zip(simulation.metric_names, metrics.T, strict=True))
    return figures | {"profit": ledger.sum(axis=1), "ledger": parts}


def _spec(task: Task, settings: Mapping[str, Any]) -> EnvSpec:
    spec = gym.spec(task.id)
    return replace(spec, kwargs=spec.kwargs | dict(settings))


def _portable(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Settings as JSON, which make the same environment from any folder."""
    full = with_full_paths(settings)
    for key in FILE_SETTINGS:
        for source in given if isinstance(given := full.get(key), list) else [given]:
            if not isinstance(source, str | os.PathLike | None):
                raise InputError(
                    f"A data set cannot recover {key} that are given as a {type(source).__name__}. "
                    "Save them as a file, and give its path."
                )
    return plain(full)


def _slug(policy: Any, name: str) -> str:
    if isinstance(policy, str | os.PathLike) and os.path.isdir(policy):
        name = Path(policy).resolve().name
    return re.sub(r"\W+", "-", name).strip("-") or "policy"


def _checked_id(dataset_id: str) -> str:
    from minari.dataset.minari_dataset import parse_dataset_id

    try:
        parse_dataset_id(dataset_id)
    except (ValueError, TypeError):  # The second is for a missing version.
        raise InputError(
            f"{dataset_id!r} is not a Minari id. Give NAME-vN or NAMESPACE/NAME-vN, such as evgym/mine-v0."
        ) from None
    return dataset_id


@contextlib.contextmanager
def _staged(root: Path, dataset_id: str, overwrite: bool) -> Iterator[Path]:
    """A hidden folder to write into, which becomes the data set only once it is whole."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    target = root / dataset_id / "data"
    if target.exists() and not (target / "metadata.json").is_file():
        raise InputError(f"{target} is there, and is not a Minari data set. Choose another --id or --out.")
    for namespace in Path(dataset_id).parents[:-1]:
        if (root / namespace / "data/metadata.json").is_file():
            raise InputError(f"{namespace} is a data set, and Minari would not find another inside it.")
    with _writing(root):
        root.mkdir(parents=True, exist_ok=True)
    with hold_folder(target.parent):
        if target.exists() and not overwrite:
            raise InputError(f"{dataset_id} is already in {root}. Choose another --id, or pass --overwrite.")
        scratch = partial_of(target)
        try:
            with _writing(target):
                scratch.mkdir()
            yield scratch / "new"
            with _writing(target):
                for namespace in Path(dataset_id).parents[:-1]:
                    if not (marker := root / namespace / NAMESPACE_METADATA_FILENAME).exists():
                        write_atomically(marker, "{}")
                if target.exists():
                    target.rename(scratch / "old")
                (scratch / "new").rename(target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


@contextlib.contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise cannot_write(path, error) from None


def _check_room(folder: Path, episodes: Sequence[Mapping[str, Any]]) -> None:
    """HDF5 crashes the process on a full disk, so a plain file first tries more than these episodes will take."""

    def room(value: Any) -> int:
        if isinstance(value, Mapping):
            return sum(map(room, value.values()))
        return _BYTES_PER_ARRAY + 2 * np.asarray(value).nbytes

    with tempfile.TemporaryFile(dir=folder.parent) as trial:
        trial.seek(sum(file.stat().st_size for file in folder.glob("*")))  # A file's size may be limited too.
        for size in (16 * _BYTES_PER_ARRAY, *map(room, episodes)):
            trial.write(bytes(size))
