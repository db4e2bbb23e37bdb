import pickle

import numpy as np

from evgym.baselines.tariff import cache
from evgym.envs.simulation import build
from evgym.training.bundle import SettingsBundle


def test_a_machine_with_an_empty_cache_does_not_solve_the_market_days_again(tmp_path, monkeypatch):
    solves, days = [], np.random.default_rng(0).uniform(size=(2, 2, 4)).tolist()

    def solve(values):
        solves.append(values)
        return [{"size": 5, "reserve_tariffs": [0, 1], "days": days}]

    monkeypatch.setattr(cache, "_solve", solve)
    monkeypatch.setenv("EVGYM_CACHE", str(tmp_path / "here"))
    sent = pickle.dumps(SettingsBundle.pack({"years": 2}, build("tariff", {"years": 2})))
    monkeypatch.setenv("EVGYM_CACHE", str(tmp_path / "away"))
    assert build("tariff", pickle.loads(sent).unpack()).table.days.tolist() == [days]
    assert len(solves) == 1
