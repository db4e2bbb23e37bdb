from types import SimpleNamespace

import numpy as np
import pytest
from contract import play, profit
from lots import local_market, steady_prices

from evgym.baselines import make_policy
from evgym.baselines.local_market.rules import Heuristic
from evgym.envs.local_market import state as s

PLAIN = SimpleNamespace(
    **{name: values[0] for name, values in Heuristic.candidates.items()} | {"congestion": 0}
)


def played(energy, **settings):
    env = local_market(steady_prices(energy), surcharge_per_mwh=0, **settings)
    simulation = env.unwrapped.simulation
    env.reset(seed=0)
    heuristic = Heuristic(PLAIN, simulation.known(0))
    play(env, lambda _: heuristic.act(simulation.known(0)), 0)
    return simulation


def test_generators_and_the_retailer_get_the_steps_worked_out_by_hand():
    """0.4, 0.7 and 1 MW cost 70, 85 and 95. So the second pays from 105 upstream, and the third from 118.3.

    At night the retailer interrupts a tenth above 110. A cap of 115 makes up for that from 65 upstream.
    """
    simulation = played(np.r_[60, 69, 71, 104, 106, 118, 119, [60] * 17], price_cap_per_mwh=115)
    prices = simulation.state["prices"][0, :7]
    assert prices[:, s.PRICE_GENERATORS] == pytest.approx([0, 0, 70, 70, 85, 85, 95], abs=0.1)
    assert prices[:, s.PRICE_RETAILER] == pytest.approx([110, *[115] * 6], abs=0.1)


def test_cents_steer_the_lot_to_the_cheap_hour():
    traffic = {"arrival_median_hour": 10.2, "arrival_sigma": 0, "early_stays": (0, 0, 1), "late_hour": 12}
    simulation = played(np.where(np.arange(24) == 14, 10.0, 90.0), traffic=traffic, station_kw=50)
    assert np.ptp(simulation.state["prices"][0, :, s.PRICE_IN]) < 0.02
    assert np.flatnonzero(simulation.state["trades_mw"][0, 0].round(9)).tolist() == [14]


@pytest.mark.parametrize("pricing", ["pay_as_bid", "uniform"])
def test_it_beats_the_rule(pricing, monkeypatch):
    monkeypatch.setattr(Heuristic, "fit_episodes", 2)
    env = local_market(
        steady_prices(np.linspace(10, 90, 24)), pricing=pricing, split_dates=("1970-01-18", "1970-01-19")
    )
    assert profit(env, make_policy("heuristic", env), 0) > profit(env, make_policy("rule", env), 0)
