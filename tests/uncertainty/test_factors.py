import numpy as np
import pytest
from scipy.signal import lfilter

from evgym.uncertainty.factors import autocorrelation, simulate

MEMORIES = [(0, 0), (2, 0), (0.5, 7), (4, 0.7)]
LAGS = np.array([0, 1, 5, 12, 24, 25, 168])


@pytest.mark.parametrize("memory", MEMORIES)
def test_the_closed_form_equals_that_of_the_impulse_response(memory):
    a, b = (0.5 ** (1 / half_life) if half_life else 0 for half_life in memory)
    response = lfilter([1], np.convolve([1, -2 * a, a * a], [1, *[0] * 23, -b]), np.eye(1, 6000)[0])
    expected = [response[lag:] @ response[: 6000 - lag] / (response @ response) for lag in LAGS]
    assert autocorrelation(memory, LAGS) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("memory", MEMORIES)
def test_a_path_has_unit_variance_and_that_autocorrelation(memory):
    path = simulate(0, 0, memory, 400_000)
    measured = [np.mean(path[lag:] * path[: len(path) - lag]) for lag in LAGS]
    assert measured == pytest.approx(autocorrelation(memory, LAGS), abs=0.025)


def test_a_slow_factor_is_at_full_strength_from_the_first_hour():
    assert np.std([simulate(0, index, (240, 0), 1)[0] for index in range(600)]) == pytest.approx(1, abs=0.1)
