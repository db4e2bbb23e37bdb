from types import SimpleNamespace

import numpy as np
import pytest

from evgym.baselines import fitting
from evgym.baselines.oligopoly.policies import Rule
from evgym.baselines.oligopoly.rules import Heuristic
from evgym.envs.simulation import build

PARAMETERS = SimpleNamespace(evenness=0.0, ask=0.6, market_share=0.9, headroom_share=1.0)


def begun(size=1, **settings):
    simulation = build("oligopoly", settings, size)
    simulation.reset(simulation.everyone, range(size))
    return simulation


def test_the_heuristics_bids_by_hand():
    known = begun().known(0)
    bids, system = Heuristic(PARAMETERS, known).bids, known._system
    # At 03:00 the fleet is plugged in and nearly full, and has more headroom than spinning reserve can take.
    hour, plugged_mw = 15, system.plugged[known.weekend, 15] * 22
    assert bids.mw[hour, 1] == pytest.approx(0.9 * 0.1 * known.load_forecast_mw[hour].sum())
    assert bids.mw[hour, 1:].sum() == pytest.approx(plugged_mw, rel=0.03)
    assert bids.price[hour, 1:] == pytest.approx(0.6 * system.forecast()[hour, 2:4])
    # At 15:00 it has less, and all of it is spinning.
    assert bids.mw[3, 1] > 0 == bids.mw[3, 2]
    assert -bids.mw[:, 0] == pytest.approx(system.on_arrival[known.weekend] * 22, abs=1e-6)


def test_the_heuristic_asks_no_less_than_the_owners_are_paid():
    known = begun().known(0)
    free = SimpleNamespace(**vars(PARAMETERS) | {"ask": 0.0})
    assert (Heuristic(free, known).bids.price[:, 1:] >= known._system.settings.reserve_tariff_per_mwh).all()


def test_the_fitted_heuristic_beats_the_rule(monkeypatch):
    monkeypatch.setattr(Heuristic, "fit_episodes", 1)
    monkeypatch.setattr(fitting, "_kept", {})
    simulation = begun(2)
    fitted = fitting.parameters_of(Heuristic, Heuristic.options_class(), simulation)
    earned = Heuristic.profits(SimpleNamespace(**fitted), simulation)
    simulation.reset(simulation.everyone, range(2))
    rules = [Rule(None, simulation.known(member)) for member in range(2)]
    plain = fitting.play_out(simulation, lambda _: [r.act(simulation.known(m)) for m, r in enumerate(rules)])
    assert np.all(earned > plain + 1000)
