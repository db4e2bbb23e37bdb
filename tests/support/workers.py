"""What the tests of parallel work share, on this machine's cores and on a cluster."""

import json
import os
import time
from pathlib import Path

import numpy as np

SMALL = {"vehicles": 3, "generator": {"years": 1}}
TINY = {"num_envs": 4, "validation_episodes": 4, "checkpoints": 1, "hidden": [8], "n_epochs": 2}


def seed_runs(folder, count=2, **changes):
    run = {"env": "regulation", "steps": 192, "hyperparameters": TINY, **SMALL, **changes}
    return [run | {"seed": seed, "out": folder / str(seed)} for seed in range(count)]


def content(folder):
    """Of a run folder, without its timings."""
    run = json.loads((folder / "run.json").read_text())
    run["progress"] = {key: value for key, value in run["progress"].items() if "seconds" not in key}
    with np.load(folder / "agent.npz") as agent:
        return run, {name: array.tolist() for name, array in agent.items()}


def until(condition):
    """The limit is there only so that a failure ends."""
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def hang(folder):
    """Leave a file named after this process, and never return."""
    Path(folder, f"{os.getpid()}.pid").touch()
    time.sleep(600)


def hanging(folder, count):
    """The ids of the processes in `hang`, once there are `count`."""
    until(lambda: len(list(folder.glob("*.pid"))) >= count)
    return [int(file.stem) for file in folder.glob("*.pid")]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False
