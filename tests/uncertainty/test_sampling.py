import numpy as np
import pytest

from evgym.errors import InputError
from evgym.uncertainty import sampling

DRAWS = [
    lambda rng: sampling.latin_hypercube(9, 2, rng),
    lambda rng: sampling.roulette_wheel((9, 4), rng),
    lambda rng: sampling.truncated_normal(0, 1, -1, 2, 9, rng),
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


def test_truncation_equals_rejection():
    plain = np.random.default_rng(0).normal(8, 3, 200_000)
    expected = np.quantile(plain[(plain >= 5) & (plain <= 17)], [0.01, 0.3, 0.7, 0.95])
    drawn = sampling.truncated_normal(8, 3, 5, 17, 20_000, 1)
    assert 5 < drawn.min() < drawn.max() < 17
    assert np.quantile(drawn, [0.01, 0.3, 0.7, 0.95]) == pytest.approx(expected, abs=0.1)


def test_truncation_without_room_or_spread_or_far_in_the_tail():
    drawn = sampling.truncated_normal([1, 1, 9, 0], [0, 2, 0, 1], [0, 4, 0, 40], [5, 4, 5, np.inf], (3, 4), 0)
    assert (drawn[:, :3] == [1, 4, 5]).all()
    assert ((drawn[:, 3] > 40) & (drawn[:, 3] < 40.5)).all()
    with pytest.raises(InputError, match="low ≤ high"):
        sampling.truncated_normal(0, 1, 2, 1, 3, 0)


def test_arma_variance_grows_by_the_textbook_recursion():
    ar, ma, sd = 0.9, -0.3, 2.0
    variance = [sd**2]
    for _ in range(11):
        variance.append(ar**2 * variance[-1] + (1 + ma**2 + 2 * ar * ma) * sd**2)
    errors = sampling.arma_errors(10_000, 12, [ar], [ma], sd, 0)
    assert errors.var(axis=0) == pytest.approx(variance, rel=0.04)
    assert np.abs(errors.mean(axis=0)).max() < 0.005
