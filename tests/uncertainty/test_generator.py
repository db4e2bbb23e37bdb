import pickle
import tomllib

import numpy as np
import pytest

from evgym.data.tables import DEPLOYED, HOUR, PRICE_COLUMNS
from evgym.errors import InputError
from evgym.toml import to_toml
from evgym.uncertainty.generator import Generator


def test_the_default_history_is_twenty_whole_years_of_every_column():
    table = Generator().table()
    local = (table.time + table.offset).astype("datetime64[s]")
    assert (str(local[0]), str(local[-1])) == ("2005-01-01T00:00:00", "2024-12-31T23:00:00")
    assert (np.diff(table.time) == HOUR).all()
    assert (tuple(table.columns), table.currency) == (PRICE_COLUMNS, "USD")
    assert np.isfinite(list(table.columns.values())).all()
    assert min(table.columns[name].min() for name in PRICE_COLUMNS[2:]) >= 0
    for name in DEPLOYED:
        assert np.array_equal(table.columns[name], Generator().deployments(table.time)[name])


def test_equal_settings_share_one_table_that_cannot_be_changed():
    table = Generator(years=1).table()
    assert pickle.loads(pickle.dumps(Generator.parse({"years": 1}))).table() is table
    with pytest.raises(ValueError, match="read-only"):
        table.columns["energy_da"][0] = 0


def test_prices_follow_from_the_seed():
    def prices(**changes):
        return Generator.parse({"years": 1} | changes).table().columns["energy_rt"]

    # Other deployments make another cache key, so the prices are drawn afresh.
    assert np.array_equal(prices(), prices(deployment={"correlation": 0}))
    assert np.mean(prices() == prices(seed=1)) < 0.05
    assert prices().mean() == pytest.approx(prices(seed=1).mean(), rel=0.01)


def test_settings_survive_toml():
    assert Generator.parse(tomllib.loads(to_toml(Generator(seed=4).model_dump()))) == Generator(seed=4)


def test_a_product_can_be_deleted():
    prices = Generator().prices.model_dump()
    table = Generator.parse({"years": 1, "prices": prices | {"products": prices["products"][2::-2]}}).table()
    assert tuple(table.columns) == ("energy_da", "reg_up", *DEPLOYED)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda product: product.update(name="regup"), "Did you mean 'reg_up'"),
        (lambda product: product.update(name="spin"), "spin is given twice"),
        (lambda product: product.update(quantiles=product["quantiles"][1:]), "24 or 96 rows"),
        (lambda product: product.update(quantiles=[r[::-1] for r in product["quantiles"]]), "must rise"),
        (lambda product: product.update(loadings=[1.0]), "one loading per factor"),
        (lambda product: product.pop("weekend"), "weekend is missing"),
    ],
)
def test_a_damaged_model_is_refused(damage, message):
    prices = Generator().prices.model_dump()
    damage(prices["products"][0])
    with pytest.raises(InputError, match=message):
        Generator.parse({"prices": prices})
