import numpy as np
import pytest
from scipy import stats

from evgym.errors import InputError
from evgym.uncertainty import sampling

DRAWS = [
    lambda rng: sampling.latin_hypercube(9, 2, rng),
    lambda rng: sampling.roulette_wheel((9, 4), rng),
    lambda rng: sampling.arma_errors(9, 4, [0.5], [0.1], 1, rng),
]


@pytest.mark.parametrize("draw", DRAWS)
def test_a_seed_repeats_and_a_generator_moves_on(draw):
    rng = np.random.default_rng(3)
    assert np.array_equal(draw(3), draw(rng))
    assert not np.array_equal(draw(3), draw(rng))


def test_a_latin_hypercube_has_one_point_in_each_stratum():
    strata = (sampling.latin_hypercube(50, 4, 0) * 50).astype(int)
    assert (np.sort(strata, axis=0) == np.arange(50)[:, None]).all()


def test_the_wheel_follows_the_normal_table():
    errors, counts = np.unique(sampling.roulette_wheel(100_000, 0), return_counts=True)
    assert errors.tolist() == [-2, -1, 0, 1, 2]
    assert counts / 100_000 == pytest.approx([0.0668, 0.2417, 0.3829, 0.2417, 0.0668], abs=0.004)


@pytest.mark.parametrize(("low", "high"), [(5, 17), (-np.inf, 2), (9, np.inf), (-90, -80), (100, 130)])
def test_truncation_equals_scipys(low, high):
    levels = np.array([0, 1e-9, 0.01, 0.3, 0.7, 0.95])
    expected = stats.truncnorm.ppf(levels, (low - 8) / 3, (high - 8) / 3, loc=8, scale=3)
    assert sampling.truncated_normal_quantile(levels, 8, 3, low, high) == pytest.approx(expected, rel=1e-9)


def test_truncation_without_room_or_spread():
    levels = np.array([[0], [0.4], [1]])
    quantiles = sampling.truncated_normal_quantile(levels, [1, 1, 9], [0, 2, 0], [0, 4, 0], [5, 4, 5])
    assert (quantiles == [1, 4, 5]).all()
    with pytest.raises(InputError, match="low ≤ high"):
        sampling.truncated_normal_quantile(0.5, 0, 1, 2, 1)


def test_arma_variance_grows_by_the_textbook_recursion():
    ar, ma, sd = 0.9, -0.3, 2.0
    variance = [sd**2]
    for _ in range(11):
        variance.append(ar**2 * variance[-1] + (1 + ma**2 + 2 * ar * ma) * sd**2)
    errors = sampling.arma_errors(10_000, 12, [ar], [ma], sd, 0)
    assert errors.var(axis=0) == pytest.approx(variance, rel=0.04)
    assert np.abs(errors.mean(axis=0)).max() < 0.005
