"""Worlds small enough to solve by hand."""

import gymnasium as gym
import numpy as np
import pandas as pd

from evgym.envs.regulation.actions import encode
from evgym.fleet import vehicles as v

ENV = "evgym/Regulation-v0"
SMALL = {"generator": {"years": 1}}


def flat_prices(days=40, **columns):
    """The same every day. A column is a number, or 24 of them from midnight."""
    time = pd.date_range("2024-01-01", periods=24 * days, freq="h", tz="UTC")
    return pd.DataFrame(
        {"time": time} | {k: np.resize(np.array(x, float), len(time)) for k, x in columns.items()}
    )


def unit_market(**changes):
    """Unit prices for regulation, no margin on energy, and a quarter of each offer called."""
    market = {
        "energy_rt": 50,
        "reg_up": 1000,
        "reg_down": 1000,
        "reg_up_deployed": 0.25,
        "reg_down_deployed": 0.25,
    }
    return flat_prices(**market | changes)


def with_cars(cars, prices, **settings):
    """An environment, reset, with cars given as (arrival, departure, max_kw, need_kwh) from midnight."""
    env = gym.make(ENV, vehicles=len(cars), prices=prices, start_hour=0, **settings)
    env.reset(seed=0)
    fleet = env.unwrapped.simulation.vehicles.fleet[0]
    arrival, departure, max_kw, need = np.array(cars, float).T
    fleet[v.ARRIVAL], fleet[v.DEPARTURE], fleet[v.LEAVES] = arrival, departure, departure
    fleet[v.MAX_KW], fleet[v.NEED_KWH], fleet[v.ROOM_KWH] = max_kw, need, need
    return env


def bid(env, pop=0.0, up=0.0, down=0.0, spin=0.0, wishes=()):
    """Play a bid in kW, and give the step's info."""
    action = encode([pop, up, down, spin], env.unwrapped.simulation.known(0).full_kw)
    return env.step(np.append(action, wishes))[4]


def finish(env, policy):
    """The profit of the rest of the episode."""
    simulation = env.unwrapped.simulation
    steps = range(simulation.steps - simulation.clock[0])
    return sum(env.step(policy.predict(simulation.observe()[0])[0])[4]["profit"] for _ in steps)
