"""Small Retail worlds, and the profit of a decision written out plainly."""

import dataclasses

import gymnasium as gym
import numpy as np

import evgym  # noqa: F401

SMALL = {"vehicles": 20, "generator": {"years": 1}}


def make(**settings):
    return gym.make("evgym/Retail-v0", **SMALL | settings)


def table_with(change):
    """The small world's prices, after `change(values, time)`."""
    table = make().unwrapped.simulation.settings.generator.table()
    energy = {name: change(table.columns[name], table.time) for name in ("energy_da", "energy_rt")}
    return dataclasses.replace(table, columns=table.columns | energy)


def hourly_profits(charge, discharge, forward_kw, prices, loads):
    """Without the forward cost, for a (tariff, share) of each curve."""
    bought, sold = charge[1] * loads[..., 0], discharge[1] * loads[..., 1]
    return (
        charge[0] * bought - discharge[0] * sold - prices * np.maximum(bought - sold - forward_kw, 0)
    ) / 1000
