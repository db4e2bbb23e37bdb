"""The seeds of training and validation episodes.

Evaluations count from 0. For a task without dates, these ranges are all that keeps its test episodes held out.
"""

import numpy as np

FIRST_VALIDATION_SEED = 2**31
FIRST_TRAINING_SEED = 2**32


def validation_seeds(count: int) -> range:
    return range(FIRST_VALIDATION_SEED, FIRST_VALIDATION_SEED + count)


def training_seeds(rng: np.random.Generator, count: int) -> list[int]:
    return rng.integers(FIRST_TRAINING_SEED, 2**63, count).tolist()
