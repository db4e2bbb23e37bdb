import numpy as np
import pytest

from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.pool import make_pool
from evgym.envs.price_maker.settings import PriceMakerSettings


def test_the_tables_give_the_papers_energy_and_power():
    aggregators = [fleets.Aggregator.from_paper(row, 1500) for row in range(3)]
    needs = [fleets.limits(own.expected())[fleets.MOST, -1] for own in aggregators]
    assert needs == pytest.approx([41.5, 34.4, 24.4], abs=0.06)
    assert [own.full_mw for own in aggregators] == pytest.approx([18, 15.6, 12])


def test_the_limits_of_one_cohort_by_hand():
    # 4 MW from 1:30 to 5:15 after the start, needing 7 MWh, with space for 12.
    limits = fleets.limits(np.array([[1.5], [5.25], [4.0], [7.0], [12.0]]))[:, :7]
    assert limits[fleets.CONNECTED].tolist() == [0, 2, 4, 4, 4, 1, 0]
    assert limits[fleets.MOST].tolist() == [0, 2, 6, 7, 7, 7, 7]
    assert limits[fleets.LEAST].tolist() == [0, 0, 0, 2, 6, 7, 7]
    assert limits[fleets.FULL].tolist() == [0, 12, 12, 12, 12, 12, 7]


def test_scenarios_have_the_papers_errors_and_reduction_keeps_the_outages():
    pool = make_pool(PriceMakerSettings())
    drawn = pool.sample(1000, 1000, seed=0)
    assert drawn.load_factor.std() == pytest.approx(0.05, rel=0.01)
    assert (~drawn.units_available).mean(axis=0) == pytest.approx([0.02] * 3)
    assert (~drawn.lines_available).mean(axis=0) == pytest.approx([0.01] * 7)
    need = drawn.cohorts[:, 0, fleets.NEED].sum(axis=1)
    assert need.std() / need.mean() == pytest.approx(np.hypot(0.1, 0.02), rel=0.05)
    wind = drawn.wind_error_mw[..., 0]
    assert np.corrcoef(wind[:, -1], wind[:, -2])[0, 1] == pytest.approx(0.95, abs=0.02)
    assert pool.system.wind_mw.sum() == pytest.approx(478)

    kept = pool.sample(1000, 40, seed=0)
    assert kept.probability @ ~kept.units_available[:, 0] == pytest.approx(0.02)
