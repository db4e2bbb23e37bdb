"""Training and validation episodes."""

import numpy as np

from evgym.arrays import Floats
from evgym.training.context import Context
from evgym.training.network import Network
from evgym.uncertainty.split import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED


def validation_seeds(count: int) -> range:
    return range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + count)


def training_seeds(rng: np.random.Generator, count: int) -> list[int]:
    return rng.integers(FIRST_TRAINING_SEED, 2**63, count).tolist()


def validation_profits(network: Network, context: Context) -> Floats:
    """Of the same episodes at every call."""
    simulation, context.needs = context.simulation, network.needs
    simulation.reset(simulation.everyone, validation_seeds(simulation.size))
    for _ in range(simulation.steps):
        actions = context.actions(network.output(context.inputs(simulation.observe())))
        simulation.step(simulation.everyone, simulation.checked(actions, actions.shape))
    return simulation.earned.copy()
