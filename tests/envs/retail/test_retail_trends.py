import numpy as np
import pytest
from contract import profit
from retail_cases import make, table_with

from evgym.baselines import make_policy
from evgym.envs.retail import trends


def test_trends_by_hand():
    # Levels of 3 by night and 4 by day, but for the last morning.
    levels = np.tile(np.repeat([3.0, 4.0], 12), 30)
    levels[-15:-12] = 3.2, 2.9, 3.5
    noon = trends.table(np.exp(levels) - 10, offset=10)[-12]
    assert noon[[trends.LAST_LOG, trends.LAST_RISE]] == pytest.approx([3.5, 0.6], abs=1e-5)
    assert noon[trends.UNREST] == pytest.approx((0.2 + 0.3 + 0.6) / 3, abs=1e-5)
    usual = noon[[trends.USUAL_LOG, trends.USUAL_RISE, trends.RISE_FROM_HERE]]
    assert usual == pytest.approx([4, 1, 1], abs=1e-5)


@pytest.mark.parametrize(("today", "rise"), [(3.0, 0.5), (6.0, -2.0)])
def test_the_rise_from_here_follows_the_days_that_stood_where_today_stands(today, rise):
    levels = np.full((30, 24), 3.0)
    levels[::2, 17:19], levels[1::2, 17:19], levels[-1, 17] = (3, 3.5), (6, 4), today
    found = trends.table(np.exp(levels.ravel()) - 10, offset=10)[29 * 24 + 18]
    assert found[trends.RISE_FROM_HERE] == pytest.approx(rise, abs=0.01)


def test_a_row_knows_only_earlier_prices_and_outlasts_gaps_and_negative_ones():
    prices = np.random.default_rng(0).normal(30, 40, 900)
    prices[:5] = prices[700:760] = np.nan
    changed = np.where(np.arange(900) >= 800, 500.0, prices)
    first, second = trends.table(prices, 10), trends.table(changed, 10)
    assert np.isfinite(first).all()
    assert np.flatnonzero((first != second).any(axis=1))[0] == 801


def test_mpc_with_trends_sees_a_daily_spike_end():
    def spiky(values, time):
        return np.where(time // 3600 % 24 == 0, 400.0, 30.0) + 0 * values

    env = make(prices=table_with(spiky))
    plain, trending = (
        profit(env, make_policy("mpc", env, scenarios=4, fleets=2, trends=on), seed=0) for on in (False, True)
    )
    assert trending > 1.02 * plain > 0
