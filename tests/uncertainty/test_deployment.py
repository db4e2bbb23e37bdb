import numpy as np
import pytest

from evgym.data.tables import DEPLOYED, HOUR
from evgym.errors import InputError
from evgym.uncertainty.generator import Generator

TIME = HOUR * np.arange(400_000, 600_000)


def test_an_hour_depends_on_the_seed_and_that_hour_alone():
    whole, part = Generator().deployments(TIME), Generator(years=3).deployments(TIME[:5000:-7])
    other = Generator(seed=1).deployments(TIME)
    for name in DEPLOYED:
        assert np.array_equal(part[name], whole[name][:5000:-7])
        assert not np.array_equal(other[name], whole[name])


def test_regulation_is_called_like_regd():
    up, down, _ = Generator().deployments(TIME).values()
    assert 0.21 <= up.mean() <= 0.24
    assert 0.26 <= down.mean() <= 0.36
    assert 0.11 <= (up - down).std() <= 0.19
    assert 0 < min(up.min(), down.min()) < max(up.max(), down.max()) < 1


@pytest.mark.parametrize("minutes", [15, 50])
def test_spinning_reserve_is_called_as_often_and_as_long_as_set(minutes):
    generator = Generator.parse({"deployment": {"spin_calls_per_year": 100, "spin_call_minutes": minutes}})
    spin = generator.deployments(TIME)["spin_deployed"]
    assert np.mean(spin > 0) * 8766 == pytest.approx(100, rel=0.07)
    assert spin[spin > 0].mean() * 60 == pytest.approx(minutes, rel=0.04)
    assert spin.max() <= 1


def test_an_impossible_spread_is_refused():
    with pytest.raises(InputError, match=r"reg_up_sd below 0\.297"):
        Generator.parse({"deployment": {"reg_up_mean": 0.1, "reg_up_sd": 0.3}})
