import datetime
import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from evgym import InputError
from evgym.data import read_prices
from evgym.uncertainty import counter, forecast
from evgym.uncertainty.generator import Generator
from evgym.uncertainty.history import ENERGY_DA, ENERGY_RT, REG_UP, UP_DEPLOYED, History

TIME = pd.date_range("2024-01-01", periods=24 * 100, freq="h", tz="America/Chicago")


def history(split="all", dates=None, start_hour=12, **changes):
    rng = np.random.default_rng(0)
    columns = {name: rng.lognormal(3, 1, len(TIME)) for name in ("energy_da", "energy_rt", "reg_up", "spin")}
    table = read_prices(pd.DataFrame({"time": TIME} | columns | changes))
    return History(table, Generator(), ("reg_up", "reg_up_deployed"), split, dates, start_hour)


def test_the_forecast_equals_a_plain_calculation():
    found = history()
    days = np.concatenate([found.past(0), [found.realised(day) for day in range(40)]])

    def mean(count, winsorise):
        past = days[max(count - 28, 0) : count]
        ordered, cut = np.sort(past, axis=0), len(past) // 10 * winsorise
        return np.average(
            past.clip(ordered[cut], ordered[-1 - cut]), 0, 0.5 ** (np.arange(len(past))[::-1] / 7)
        )

    cut_off = [mean(count, False) - mean(count, True) for count in range(1, 48)]
    energy = mean(47, True) + np.average(cut_off, 0, 0.5 ** (np.arange(47)[::-1] / 30))
    assert found.forecast[40, :, REG_UP] == pytest.approx(mean(47, True)[:, REG_UP])
    assert found.forecast[40, :, ENERGY_RT] == pytest.approx(energy[:, [ENERGY_DA, ENERGY_RT]].mean(axis=1))
    assert found.forecast[40, :, UP_DEPLOYED] == pytest.approx(mean(47, False)[:, UP_DEPLOYED])


@pytest.mark.parametrize("start_hour", [0, 2, 12])
def test_no_day_sees_its_own_hours_even_across_a_clock_change(start_hour):
    found = history(start_hour=start_hour, energy_rt=np.arange(len(TIME)) + 100.0)
    assert (np.diff(found.dates[:-1]) == np.timedelta64(1, "D")).all()
    for day in range(found.days):
        rows = found.realised(day)[:, ENERGY_RT]
        assert (np.diff(rows) == 1).all()
        assert found.past(day)[:, :, ENERGY_RT].max() < rows[0]
        assert TIME[int(rows[0]) - 100].hour in (start_hour, 3)


def test_scenarios_have_the_forecast_as_their_mean():
    found = history()
    scenarios, probability = forecast.analogues(found.past(30), found.forecast[30])
    np.testing.assert_allclose(np.tensordot(probability, scenarios, 1), found.forecast[30], atol=1e-12)
    assert scenarios[:, :, REG_UP].min() > 0


def test_splits_are_70_10_20_by_time_and_share_no_hour():
    parts = [history(split) for split in ("train", "validation", "test")]
    assert [str(part.dates[0]) for part in parts] == ["2024-01-08", "2024-03-11", "2024-03-21"]
    for earlier, later in itertools.pairwise(parts):
        assert earlier.starts[-2] + 24 <= later.starts[0]
    chosen = history("validation", (datetime.date(2024, 2, 1), datetime.date(2024, 2, 11)))
    assert (str(chosen.dates[0]), chosen.days) == ("2024-02-01", 9)


def test_episodes_that_touch_a_gap_are_skipped_and_counted(caplog):
    holed = np.where(TIME == "2024-02-10 03:00-06:00", np.nan, 30.0)
    assert history(spin=holed).skipped == 0
    found = history(reg_up=holed)
    assert (found.skipped, found.days) == (1, history().days - 1)
    assert np.isfinite(found.forecast).all()
    assert "1 episodes of the all split touch a gap" in caplog.text
    with pytest.raises(InputError, match="No episode starts on 2024-02-09"):
        found.find("2024-02-09")


def test_consecutive_seeds_use_every_day_once():
    found = history("test")
    days = found.choose(np.arange(5, 5 + found.days, dtype=np.uint64), None)
    assert sorted(days) == list(range(found.days))


def test_the_next_day_follows_the_data():
    found = history()
    assert found.stamps(found.find("next"))[0] == "2024-04-10T12:00:00-05:00"
    np.testing.assert_array_equal(found.realised(found.days), found.forecast[-1])


def test_counter_draws_have_their_distributions():
    key, draws = np.uint64(7), range(5000)
    assert stats.kstest([counter.uniform(key, k) for k in draws], "uniform").pvalue > 0.01
    assert stats.kstest([counter.normal(key, k) for k in draws], "norm").pvalue > 0.01
    counts = [counter.poisson(key, k, 2.5) for k in draws]
    assert (np.mean(counts), np.var(counts)) == pytest.approx((2.5, 2.5), rel=0.06)
    # The first output of SplitMix64 from the seed 0.
    assert counter.bits(np.uint64(0), 0) == 0xE220A8397B1DCDAF


def test_the_next_day_follows_a_clock_change():
    time = TIME[TIME < "2024-03-10"]
    table = read_prices(pd.DataFrame({"time": time, "energy_da": 30.0}))
    found = History(table, Generator(), (), "all", None, 12)
    assert found.stamps(found.days)[0] == "2024-03-10T12:00:00-05:00"
