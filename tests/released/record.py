"""Record what a release does, for test_released.py. Run it with that release installed: record.py FOLDER.

The folders beside this file are named by their release's commit, and are never recorded again.
"""

import json
import os
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd

from evgym.baselines import make_policy
from evgym.cli import main
from evgym.evaluation import evaluate

YEAR = {"generator": {"years": 1}}
FEW = {"vehicles": 8} | YEAR
TARIFF = {
    "years": 2,
    "total_vehicles": 4000,
    "rival_offer": 200,
    "table": {"sizes": [300], "reserve_tariffs": 3, "scenarios": 1, "rounds": 1},
}
LOT = {"vehicles": 8, "stations": 4} | YEAR
FILES = {"prices": "prices.csv", "sessions": "sessions.csv", "vehicles": 20, "split": "test"}
# Id, settings, and a baseline whose actions reach what random ones do not.
WORLDS = {
    "regulation": ("Regulation", {}, "deterministic"),
    "regulation-hour-ahead": (
        "Regulation",
        FEW | {"control": "vehicle", "gate": "hour_ahead", "fleet": "paper", "protect_departures": False},
        "deterministic",
    ),
    "regulation-files": ("Regulation", FILES, "deterministic"),
    "v2g": ("V2G", {}, "deterministic"),
    "v2g-calls": (
        "V2G",
        FEW | {"control": "vehicle", "fleet": "paper", "spin_calls_per_day": 12, "non_spin_calls_per_day": 6},
        "deterministic",
    ),
    "retail": ("Retail", {}, "deterministic"),
    "retail-paper": (
        "Retail",
        FEW
        | {"repricing": False, "fleet": "paper", "charge_curve": "paper", "contracts": "paper", "days": 2},
        "deterministic",
    ),
    "parking_lot": ("ParkingLot", {}, "deterministic"),
    "parking_lot-day-ahead": (
        "ParkingLot",
        LOT | {"control": "vehicle", "posting": "day_ahead", "surcharge_per_mwh": -400.0},
        "deterministic",
    ),
    "local_market": ("LocalMarket", {}, "bilevel"),
    "local_market-uniform": ("LocalMarket", LOT | {"pricing": "uniform", "price_cap_per_mwh": 150.0}, "rule"),
    "price_maker": ("PriceMaker", {}, "price_taker"),
    "price_maker-outages": (
        "PriceMaker",
        {"offer_blocks": 4, "operator_scenarios": 1, "unit_outage_rate": 0.2, "line_outage_rate": 0.2},
        "rule",
    ),
    "oligopoly": ("Oligopoly", {}, "price_taker"),
    "oligopoly-competitive": (
        "Oligopoly",
        {"vehicles": 300, "rivals": "competitive", "spin_calls_per_day": 12},
        "rule",
    ),
    "tariff": ("Tariff", TARIFF, "grid"),
}
TINY = [f"--hyper={h}" for h in ("num_envs=2", "validation_episodes=2", "checkpoints=1", "hidden=[8]")]
PPO = [*TINY, "--steps=96", "--hyper=n_epochs=1"]
OFF_POLICY = [*TINY, "--steps=96", "--hyper=learning_starts=8", "--hyper=batch_size=8"]
RUNS = {
    "regulation": ("regulation", FEW, PPO),
    "regulation-corrects": ("regulation", FEW, [*PPO, "--correct=stochastic:scenarios=2,cohorts=4"]),
    "v2g": ("v2g", FEW, [*OFF_POLICY, "--algo=sac"]),
    "retail": ("retail", FEW, [*PPO, "--risk=alpha=0.5,beta=1"]),
    "parking_lot": ("parking_lot", LOT, [*OFF_POLICY, "--algo=td3"]),
    "local_market": ("local_market", LOT, PPO),
    "price_maker": ("price_maker", {"offer_blocks": 4, "vehicles": 600}, PPO),
    "oligopoly": ("oligopoly", {"vehicles": 300}, PPO),
    "tariff": ("tariff", TARIFF, PPO),
}


def flags(settings, within=""):
    for key, value in settings.items():
        if isinstance(value, dict):
            yield from flags(value, f"{within}{key}.")
        else:
            yield f"--set={within}{key}={json.dumps(value)}"


COMMANDS = {
    "results": [
        *("evaluate", "regulation", *flags(FEW), "--episodes=4", "--jobs=1"),
        *("--policy=runs/regulation", "--policy=deterministic:cohorts=4", "--policy=rule"),
    ],
    "leaderboard": [
        *("benchmark", "all", "--task=regulation", "--task=retail", *flags(FEW), *PPO, "--algo=ppo"),
        *("--seeds=2", "--episodes=3", "--policy=deterministic", "--policy=oracle", "--jobs=1"),
    ],
    "tuning": ["tune", "regulation", *flags(FEW), *PPO, "--trials=2", "--jobs=1"],
    "frontier": [
        *("frontier", "retail", *flags(FEW), *PPO, "--algo=ppo", "--values=0,1", "--episodes=2", "--jobs=1"),
        "--policy=cvar:scenarios=8,fleets=2",
    ],
    "equilibrium": [
        *("equilibrium", "--set=vehicles=600", "--set=offer_blocks=4", "--aggregators=2", "--scenarios=1"),
        *("--policy=rule", "--jobs=1"),
    ],
    "plan.json": ["plan", "regulation", *flags(FEW), "--policy=deterministic:cohorts=4", "--json"],
    "world.toml": ["fit", "--prices=prices.csv", "--sessions=sessions.csv", "--set=generator.years=1"],
}


def command(*arguments):
    try:
        main(list(arguments))
    except SystemExit as end:
        if end.code:
            raise


def write_files():
    """Made-up prices and sessions, across a clock change."""
    rng, time = (
        np.random.default_rng(0),
        pd.date_range("2024-02-15", periods=24 * 48, freq="h", tz="Europe/Oslo"),
    )
    wave = np.sin(time.hour.to_numpy() * np.pi / 12)
    means = {"energy_da": 40 - 15 * wave, "energy_rt": 40 - 15 * wave, "reg_up": 12, "reg_down": 9}
    columns = {name: (mean * rng.lognormal(0, 0.3, len(time))).round(1) for name, mean in means.items()}
    pd.DataFrame({"time": time} | columns).to_csv("prices.csv", index=False)
    arrival = time[16:-24:24].repeat(4)
    arrival += pd.to_timedelta(rng.integers(0, 300, len(arrival)), unit="min")
    departure = arrival + pd.to_timedelta(rng.integers(240, 840, len(arrival)), unit="min")
    log = {"arrival": arrival, "departure": departure, "energy_kwh": rng.integers(3, 25, len(arrival))}
    pd.DataFrame(log).to_csv("sessions.csv", index=False)


def numbers(info, within=""):
    found = {}
    for key, value in info.items():
        found |= numbers(value, f"{key}/") if isinstance(value, dict) else {within + key: value}
    return found


def episode(env, seed, act):
    observation, start = env.reset(seed=seed)
    observations, actions, rewards, infos, ended = [observation], [], [], [], False
    while not ended:
        actions.append(act(observations[-1]))
        observation, reward, ended, _, info = env.step(actions[-1])
        observations.append(observation), rewards.append(reward), infos.append(numbers(info))
    arrays = {"observations": observations, "actions": actions, "rewards": rewards}
    return arrays | {"info": [list(info.values()) for info in infos]}, {
        "start": start,
        "keys": list(infos[0]),
    }


def record_episodes():
    worlds = {}
    for name, (title, settings, baseline) in WORLDS.items():
        env, rng = gym.make(f"evgym/{title}-v0", **settings), np.random.default_rng(0)
        policy, shape = make_policy(baseline, env), env.action_space.shape
        actors = {
            3: lambda _: rng.uniform(-1.1, 1.1, shape).astype(np.float32),  # noqa: B023
            # Beside the plan and not on it, where a last digit would decide a tie.
            11: lambda seen: policy.predict(seen)[0] + rng.normal(0, 0.02, shape).astype(np.float32),  # noqa: B023
        }
        arrays, episodes = {}, []
        for seed, act in actors.items():
            found, facts = episode(env, seed, act)
            arrays |= {f"{key}-{seed}": np.array(values) for key, values in found.items()}
            episodes.append({"seed": seed} | facts)
        Path("episodes").mkdir(exist_ok=True)
        np.savez_compressed(f"episodes/{name}.npz", **arrays)
        spaces = [repr(env.observation_space), repr(env.action_space)]
        worlds[name] = {"id": env.spec.id, "settings": settings, "spaces": spaces, "episodes": episodes}
    return worlds


def record_runs():
    runs = {}
    for name, (task, settings, options) in RUNS.items():
        command("train", task, *flags(settings), *options, f"--out=runs/{name}")
        found = evaluate(task, {"agent": f"runs/{name}"}, episodes=2, score=False, **settings)
        runs[name] = {"task": task, "settings": settings, "profits": found["agent"]["profits"]}
    return runs


def record(folder):
    folder.mkdir()
    os.chdir(folder)
    write_files()
    index = {"worlds": record_episodes(), "runs": record_runs(), "commands": COMMANDS}
    for out, arguments in COMMANDS.items():
        command(*arguments, f"--out={out}")
    fitted = ["evaluate", "regulation", "--config=world.toml", "--policy=rule", "--no-score", "--episodes=2"]
    command(*fitted, "--jobs=1", "--out=fitted")
    Path("index.json").write_text(json.dumps(index, indent=1) + "\n")
    # Pictures are large and nothing reads them back. Logs are named after the machine.
    for file in (*Path().rglob("*.html"), *Path().rglob("*.png")):
        file.unlink()
    for logs in list(Path().rglob("logs")):
        shutil.rmtree(logs)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
