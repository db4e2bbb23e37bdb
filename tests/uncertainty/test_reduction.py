from itertools import combinations

import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from evgym.errors import InputError
from evgym.uncertainty.reduction import reduce_scenarios

METHODS = ["forward", "backward"]


def loss(points, probability, kept):
    return probability @ np.linalg.norm(points[:, None] - points[list(kept)], axis=2).min(axis=1)


def naive(points, probability, keep, method):
    everyone = set(range(len(points)))
    kept = set() if method == "forward" else everyone
    while len(kept) != keep:
        moves = everyone - kept if method == "forward" else kept
        kept = min((kept ^ {move} for move in moves), key=lambda trial: loss(points, probability, trial))
    return kept


def case(seed, count, dimensions=3):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(count, dimensions)), rng.dirichlet(np.ones(count))


@pytest.mark.parametrize("method", METHODS)
def test_a_case_by_hand(method):
    kept, probability = reduce_scenarios([0, 1, 3, 10, 12], [0.1, 0.35, 0.15, 0.3, 0.1], 2, method)
    # Forward starts from the median, 3, and cannot take that back.
    assert kept.tolist() == ([2, 3] if method == "forward" else [1, 3])
    assert probability == pytest.approx([0.6, 0.4])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("keep", [1, 4, 15])
@pytest.mark.parametrize("seed", range(3))
def test_equals_the_definition(seed, keep, method):
    points, probability = case(seed, 24)
    kept, _ = reduce_scenarios(points, probability, keep, method)
    assert set(kept) == naive(points, probability, keep, method)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("method", "keep"), [("forward", 1), ("backward", 8)])
def test_a_single_step_equals_brute_force(seed, method, keep):
    points, probability = case(seed, 9)
    kept, _ = reduce_scenarios(points, probability, keep, method)
    assert tuple(kept) == min(combinations(range(9), keep), key=lambda s: loss(points, probability, s))


@pytest.mark.parametrize("method", METHODS)
def test_the_new_probabilities_are_the_cheapest_transport(method):
    points, probability = case(0, 200, dimensions=1)
    kept, new = reduce_scenarios(points, probability, 7, method)
    moved = wasserstein_distance(points[:, 0], points[kept, 0], probability, new)
    assert moved == pytest.approx(loss(points, probability, kept))


@pytest.mark.parametrize("method", METHODS)
def test_identical_scenarios_give_distinct_indices_that_all_count(method):
    kept, probability = reduce_scenarios(np.repeat([[0.0], [1.0]], 5, axis=0), None, 4, method)
    assert len(set(kept)) == 4
    assert probability.min() > 0
    assert probability[kept < 5].sum() == pytest.approx(0.5)


def test_asking_for_more_than_there_are_keeps_all():
    kept, probability = reduce_scenarios(np.zeros((2, 24, 3)), [1, 3], 5)
    assert (kept.tolist(), probability.tolist()) == ([0, 1], [0.25, 0.75])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], None, 0), "keep 1 or more"),
        (([1, np.nan], None, 1), "NaN"),
        (([1, 2], [1], 1), "Give 2 probabilities"),
        (([1, 2], [2, -1], 1), "none negative"),
        (([1, 2], None, 1, "foward"), "Did you mean 'forward'"),
        ((np.zeros(10_001), None, 1), "between 1 and 10,000"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(InputError, match=message):
        reduce_scenarios(*arguments)
