import numpy as np
import pandas as pd
import pytest
from made_up_markets import energy, noise, price_table

from evgym.uncertainty.statistics import price_statistics


def test_statistics_equal_those_of_pandas_across_a_gap():
    table = price_table(200, energy_da=energy, reg_up=lambda h: energy(h) - 40 + 9 * noise(h, seed=1))
    table.columns["reg_up"][1000:1100] = np.nan
    clock = pd.to_datetime(table.time + table.offset, unit="s")
    frame = pd.DataFrame(table.columns, index=clock)
    price, rank = frame["reg_up"], frame.rank(pct=True)
    recent = price.groupby(clock.hour).transform(lambda hour: hour.rolling(14).mean().shift())
    spike = (rank > 0.99)["reg_up"]
    expected = {
        "mean": price.mean(),
        "negative hours, %": 100 * (price.dropna() < 0).mean(),
        "mean, 16–21": price.between_time("16:00", "20:00").mean(),
        "mean, weekends": price[clock.day_of_week >= 5].mean(),
        "mean, Jun–Aug": price[clock.month.isin([6, 7, 8])].mean(),
        "correlation, 1 day": rank["reg_up"].autocorr(24),
        "correlation, past 14 days": price.corr(recent, method="spearman"),
        "correlation, energy_da": price.corr(frame["energy_da"], method="spearman"),
        "spikes that last, %": 100 * spike.shift(-1, fill_value=False)[spike].mean(),
        "spikes with energy_da, %": 100 * (rank["energy_da"][spike] > 0.99).mean(),
    }
    found = price_statistics(table)["reg_up"]
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-3)
