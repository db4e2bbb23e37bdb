import numpy as np
import pytest

from evgym.fleet.dispatch import laxity, least_laxity_first


def shared(lo, hi, laxities, max_kw, extra):
    charged = np.zeros(len(lo))
    least_laxity_first(*(np.array(x, float) for x in (lo, hi, laxities, max_kw)), float(extra), charged)
    return charged


def test_the_least_lax_goes_first_until_it_catches_up():
    assert shared([0, 0, 1], [10] * 3, [0, 0.5, 9], [10] * 3, 4) == pytest.approx([4, 0, 1], abs=0.1)
    assert shared([0, 0, 1], [10] * 3, [0, 0.5, 9], [10] * 3, 9) == pytest.approx([7, 2, 1], abs=0.2)


def test_laxity_rises_with_time_and_falls_with_need():
    assert laxity(2.0, 1.0) < laxity(5.0, 1.0) < laxity(5.0, 0.5)


@pytest.mark.parametrize("seed", range(20))
def test_it_follows_a_minute_by_minute_simulation_and_the_total_is_exact(seed):
    rng = np.random.default_rng(seed)
    max_kw, laxities = rng.choice([3.3, 11, 22], 40), rng.normal(2, 2, 40)
    hi = max_kw * rng.uniform(0, 1.5, 40).clip(0, 1)
    lo = hi * rng.uniform(-3, 1, 40).clip(0)
    extra = rng.uniform() * (hi - lo).sum()
    expected, left = lo.copy(), extra
    while left > 1e-9:
        first = np.argmin(np.where(expected < hi - 1e-12, laxities + expected / max_kw, np.inf))
        step = min(max_kw[first] / 100, hi[first] - expected[first], left)
        expected[first], left = expected[first] + step, left - step
    found = shared(lo, hi, laxities, max_kw, extra)
    assert found.sum() == pytest.approx(lo.sum() + extra, rel=1e-12)
    assert ((lo - 1e-12 <= found) & (found <= hi + 1e-12)).all()
    assert np.abs(found - expected).sum() <= 0.05 * extra + 1.0
