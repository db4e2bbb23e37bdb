import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from evgym.baselines.tariff import cache
from evgym.envs.tariff.settings import TariffSettings

SETTINGS = TariffSettings()


@pytest.fixture
def solves(monkeypatch, tmp_path):
    """Stands in for the solver, and lists what it is asked."""
    asked = []

    def solve(values):
        asked.append(values)
        time.sleep(0.02)
        return [{"size": 5, "reserve_tariffs": [0, 1], "days": np.full((2, 2, 4), 1 / 3).tolist()}]

    monkeypatch.setenv("EVGYM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "_solve", solve)
    return asked


def test_parallel_users_solve_once_and_see_progress(solves, capsys):
    with ThreadPoolExecutor(4) as pool:
        tables = list(pool.map(cache.solved_days, [SETTINGS] * 4))
    assert len(solves) == 1
    assert all((table.days == 1 / 3).all() for table in tables)
    assert "solving market days" in capsys.readouterr().err


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[:-9], lambda b: b.replace(b"0.333", b"0.334", 1), lambda b: b"", lambda b: b"\x80\x04\xff"],
    ids=["cut", "digit", "empty", "binary"],
)
def test_a_damaged_cache_is_rebuilt(solves, damage, caplog):
    cache.solved_days(SETTINGS)
    path = cache.cache_path(SETTINGS)
    whole = path.read_bytes()
    path.write_bytes(damage(whole))
    assert (cache.solved_days(SETTINGS).days == 1 / 3).all()
    assert (len(solves), path.read_bytes()) == (2, whole)
    assert "is damaged" in caplog.text


def test_another_settings_table_is_not_trusted(solves):
    other = TariffSettings(fuel_price=2)
    cache.solved_days(SETTINGS)
    cache.cache_path(SETTINGS).rename(cache.cache_path(other))
    cache.solved_days(other)
    assert [values["fuel_price"] for values in solves] == [1, 2]


def test_the_key_follows_what_the_days_depend_on(monkeypatch):
    usual = cache.cache_path(SETTINGS)
    for changes in ({"rivals": "competitive"}, {"fleet": {"charger_kw": 7}}, {"table": {"rounds": 9}}):
        assert cache.cache_path(TariffSettings.parse(changes)) != usual
    assert cache.cache_path(TariffSettings(years=3, sensitivity=1, charge_tariff_per_mwh=30)) == usual
    monkeypatch.setattr("evgym.release.VERSION", "99")
    assert cache.cache_path(SETTINGS) != usual


def test_a_cache_that_cannot_be_written_only_costs_time(solves, tmp_path, caplog):
    (tmp_path / "cache").write_text("a file, not a folder")
    assert cache.solved_days(SETTINGS).sizes.tolist() == [5]
    assert "Set EVGYM_CACHE" in caplog.text


def test_a_cold_start_loads_no_cvxpy_and_solves_a_fleet_that_the_default_contract_does_not_suit(tmp_path):
    table = {"sizes": [50], "reserve_tariffs": 3, "scenarios": 1, "rounds": 1}
    program = f"""
import sys, gymnasium as gym, evgym
changes = dict(rivals="competitive", fleet=dict(efficiency=0.7), discharge_tariff_per_mwh=100)
env = gym.make("evgym/Tariff-v0", total_vehicles=50, first_customers=5, table={table}, **changes)
print("cvxpy" in sys.modules, env.unwrapped.simulation.table.days.shape)
"""
    environment = os.environ | {"EVGYM_CACHE": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", program], text=True, env=environment)
    assert printed.strip() == "False (1, 3, 2, 4)"
