import numpy as np
import pytest
from scipy import stats

from evgym.envs.v2g import dynamics
from evgym.envs.v2g import state as s
from evgym.markets.calls import mean_share


def days(count, *rates):
    markets = np.zeros((count, 24, s.MARKET_SIZE))
    for key, day in zip(
        np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64), markets, strict=True
    ):
        dynamics.draw_events(key, *rates, day)
    return markets


def test_calls_are_poisson_with_a_uniform_share():
    markets = days(20_000, 0.3, 0.0, 0.2)
    shares = markets[:, :, s.SPIN_CALLED]
    calls = (shares > 0).sum(axis=1)
    assert np.bincount(calls)[:3] / len(calls) == pytest.approx(stats.poisson(0.3).pmf([0, 1, 2]), abs=0.01)
    assert stats.kstest(shares[shares > 0], "uniform").statistic < 0.02
    assert stats.chisquare((shares > 0).sum(axis=0)).pvalue > 0.001
    assert markets[:, :, s.OUTAGE].mean() == pytest.approx(0.2, abs=0.005)
    assert not markets[:, :, s.NON_SPIN_CALLED].any()


@pytest.mark.parametrize("rate", [0.0, 2.0, 24.0])
def test_the_mean_share(rate):
    assert days(5000, 0.0, rate, 0.0)[:, :, s.NON_SPIN_CALLED].mean() == pytest.approx(
        mean_share(rate), rel=0.03
    )
