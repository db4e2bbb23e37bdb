"""V2G episodes with prices, calls and vehicles set by hand."""

import gymnasium as gym
import numpy as np

from evgym.envs.v2g import actions
from evgym.envs.v2g import state as s
from evgym.fleet import vehicles as v

NO_LIMIT = None


def make(**settings):
    return gym.make("evgym/V2G-v0", **{"vehicles": 8, "generator": {"years": 1}} | settings)


def car(arrival=0, departure=24, need=0.0, room=None, stored=40.0, max_kw=10.0, battery=60.0):
    fields = np.zeros(v.FIELDS)
    fields[[v.ARRIVAL, v.DEPARTURE, v.LEAVES, v.MAX_KW]] = arrival, departure, departure, max_kw
    fields[[v.NEED_KWH, v.ROOM_KWH]] = need, need if room is None else room
    fields[[v.BATTERY_KWH, v.STORED_KWH]] = battery, stored
    return fields


def market(day_ahead=0.0, real_time=None, spin=0.0, non_spin=0.0, spin_called=0.0, outage=0.0):
    """Each column is a number, or a list for the first hours whose last value goes on."""
    real_time = day_ahead if real_time is None else real_time
    columns = map(np.atleast_1d, (day_ahead, real_time, spin, non_spin, spin_called, 0.0, outage))
    return np.column_stack([np.pad(c, (0, 24 - len(c)), "edge") for c in columns]).astype(float)


def staged(cars, day, **settings):
    """An environment that has just been reset to these cars and this market."""
    env = make(vehicles=len(cars), **settings)
    restage(env, cars, day)
    return env


def restage(env, cars, day):
    env.reset(seed=0)
    env.unwrapped.simulation.vehicles.fleet[0] = np.transpose(cars)
    env.unwrapped.simulation.state["markets"][0] = day


def trade(env, offers=(), powers=()):
    """Play offers {hour: (kW, limit, spin, non-spin)} and powers {hour: kW}; return the summed info."""
    simulation, offers, powers = env.unwrapped.simulation, dict(offers), dict(powers)
    full_kw, chosen = simulation.full_kw, []
    for hour in range(24):
        energy, limit, *reserves = offers.get(hour, (0, NO_LIMIT, 0, 0))
        limit = (-np.inf if energy > 0 else np.inf) if limit is NO_LIMIT else limit
        env.step(simulation.known(0)._action_for(np.array([energy, limit, *reserves], dtype=float)))
    for hour, position in enumerate(simulation.state["records"][0, :, s.POSITION]):
        chosen.append(actions.encode_delivery(powers.get(hour, 0.0), position, full_kw))
    return total([env.step(action)[4] for action in chosen])


def follow(env, policy):
    """Play the rest of an episode; return the summed info."""
    simulation = env.unwrapped.simulation
    left = range(simulation.clock[0], simulation.steps)
    return total([env.step(policy.predict(np.zeros(1))[0])[4] for _ in left])


def total(infos):
    flat = [info.pop("ledger") | info for info in infos]
    return {key: sum(info[key] for info in flat) for key in flat[0]}
