"""The seeds of training and validation episodes."""

import numpy as np

from evgym.uncertainty.split import FIRST_TRAINING_SEED, FIRST_VALIDATION_SEED


def validation_seeds(count: int) -> range:
    return range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + count)


def training_seeds(rng: np.random.Generator, count: int) -> list[int]:
    return rng.integers(FIRST_TRAINING_SEED, 2**63, count).tolist()
