import os
from pathlib import Path

import numpy as np
import pytest
from made_up_markets import energy, noise, price_table

from evgym.data import read_prices
from evgym.data.tables import DEPLOYED, HOUR
from evgym.errors import InputError
from evgym.uncertainty.fitting import fit_generator
from evgym.uncertainty.generator import Generator
from evgym.uncertainty.statistics import price_statistics


def generated(table, years=2):
    return fit_generator(table).model_copy(update={"years": years}).table()


def by_hour(table, name):
    return np.nanmean(table.columns[name].reshape(-1, 24), axis=0)


def test_an_energy_file_gives_an_energy_world_on_its_own_clock():
    real = price_table(21, "INR", offset=11 * HOUR // 2, energy_da=energy)
    table = generated(real)
    assert (tuple(table.columns), table.currency) == (("energy_da", *DEPLOYED), "INR")
    assert set(table.offset) == {11 * HOUR // 2}
    assert by_hour(table, "energy_da") == pytest.approx(by_hour(real, "energy_da"), abs=0.05)


def test_hourly_means_are_kept_where_one_spike_makes_them():
    real = price_table(60, energy_rt=energy)
    real.columns["energy_rt"][[24 * 9 + 18, 24 * 30 + 3]] = 5000, -900
    table = generated(real, years=5)
    assert by_hour(table, "energy_rt") == pytest.approx(by_hour(real, "energy_rt"), rel=0.005)
    assert np.median(table.columns["energy_rt"][18::24]) < 40
    assert (table.columns["energy_rt"].min(), table.columns["energy_rt"].max()) == (-900, 5000)


def test_known_correlations_are_recovered_through_gaps():
    real = price_table(
        85,
        energy_da=lambda hours: 50 + 9 * noise(hours, 0.8),
        reg_down=lambda hours: np.exp(-0.6 * noise(hours, 0.8) + 0.8 * noise(hours, 0.8, seed=1)),
    )
    real.columns["energy_da"][300:500] = real.columns["reg_down"][::7] = np.nan
    columns = generated(real).columns
    first, second = columns["energy_da"], np.log(columns["reg_down"])
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(-0.6, abs=0.08)
    for lag in (1, 3, 24):
        assert np.corrcoef(first[lag:], first[:-lag])[0, 1] == pytest.approx(0.8**lag, abs=0.08)


def test_weekends_and_seasons_are_recovered():
    def price(hours):
        summer = (hours // 24 >= 152) & (hours // 24 < 244)
        return energy(hours) - 15 * (hours // 24 % 7 >= 5) + 40 * summer

    real = price_table(366, energy_da=price)
    wanted, found = (price_statistics(table)["energy_da"] for table in (real, generated(real, years=4)))
    for name in ("mean", "mean, weekends", "mean, Jun–Aug"):
        assert found[name] == pytest.approx(wanted[name], abs=1.5)


@pytest.mark.parametrize("others", [{"energy_da": np.zeros_like}, {"energy_da": energy}])
def test_a_fixed_price_stays_fixed(others):
    assert set(generated(price_table(15, **others, spin=lambda hours: 0 * hours + 7)).columns["spin"]) == {7}


def test_called_shares_are_fitted_where_the_table_has_them():
    calls = {"reg_up_mean": 0.1, "reg_down_sd": 0.2, "correlation": 0.5, "spin_calls_per_year": 3000}
    truth = Generator.parse({"deployment": calls})
    real = price_table(80, energy_da=energy)
    real.columns.update(truth.deployments(real.time))
    assert fit_generator(real).deployment.model_dump() == pytest.approx(
        truth.deployment.model_dump(), rel=0.1
    )


def test_too_little_history_is_refused_by_product_and_hour():
    real = price_table(20, energy_da=energy, reg_up=energy)
    real.columns["reg_up"][5 : 24 * 7 : 24] = np.nan
    with pytest.raises(InputError, match="fit reg_up: the hour from 05:00 has a price on 13 days"):
        fit_generator(real)
    with pytest.raises(InputError, match="needs energy_da or energy_rt, and the prices have only spin"):
        fit_generator(price_table(20, spin=energy))


@pytest.fixture(scope="module")
def ercot():
    if "EVGYM_TEST_DATA" not in os.environ:
        pytest.skip("EVGYM_TEST_DATA is not set")
    return read_prices(Path(os.environ["EVGYM_TEST_DATA"], "prices/ercot/ercot_hourly_2022-2024.csv"))


def test_the_default_world_is_close_to_ercot(ercot):
    found = price_statistics(Generator().table())
    for product, wanted in price_statistics(ercot).items():
        for name, value in wanted.items():
            if name == "called, %" or (product == "energy_da" and "energy_da" in name):
                continue  # The file has no deployments, and a product is not compared with itself.
            if name.startswith("correlation"):
                near = pytest.approx(value, abs=0.09)
            elif name.startswith("spikes"):
                near = pytest.approx(value, abs=15)
            else:
                near = pytest.approx(value, rel=0.01 if name in ("mean", "mean, 16–21") else 0.15, abs=0.01)
            assert found[product][name] == near, (product, name)


def test_the_default_world_is_what_fitting_ercot_gives(ercot):
    for fitted, default in zip(
        fit_generator(ercot).prices.products, Generator().prices.products, strict=True
    ):
        np.testing.assert_allclose(fitted.quantiles, default.quantiles, atol=0.011)
        np.testing.assert_allclose(fitted.loadings, default.loadings, atol=0.01)
        assert fitted.scarcity == pytest.approx(default.scarcity, rel=0.1)
