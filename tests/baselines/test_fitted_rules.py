import itertools

import gymnasium as gym
import numpy as np
import pytest
from contract import profit
from small_worlds import ENV, flat_prices

from evgym import InputError
from evgym.baselines import fitting, make_policy


def test_coordinate_search_finds_what_brute_force_finds_and_tries_nothing_twice():
    tried = []

    def worth(p):
        tried.append(tuple(p.values()))
        return -((p["x"] - 3) ** 2) - (p["y"] - p["x"] / 3) ** 2

    candidates = {"x": range(8), "y": range(-3, 4), "idle": "ab"}
    found = fitting.coordinate_search(worth, candidates, sweeps=9)
    assert len(tried) == len(set(tried))
    every = [dict(zip(candidates, values, strict=True)) for values in itertools.product(*candidates.values())]
    assert found == max(every, key=worth)


@pytest.mark.parametrize(("days", "usable"), [(9, 0), (20, 6)])
def test_too_little_training_history_is_named_and_given_parameters_need_none(days, usable):
    env = gym.make(ENV, prices=flat_prices(days, energy_rt=30), split="all", vehicles=3)
    with pytest.raises(
        InputError, match=f"training history to fit timer: the train split has {usable} usable"
    ):
        make_policy("timer", env)
    assert np.isfinite(profit(env, make_policy("timer", env, hour=2), seed=0))


def test_a_fit_is_kept_by_the_datas_content(monkeypatch):
    fits, search = [], fitting.coordinate_search
    monkeypatch.setattr(fitting, "coordinate_search", lambda *a: fits.append(a) or search(*a))
    for price, split in ((31.5, "test"), (31.5, "validation"), (32.5, "test")):
        make_policy("timer", gym.make(ENV, prices=flat_prices(energy_rt=price), split=split, vehicles=3))
    assert len(fits) == 2
