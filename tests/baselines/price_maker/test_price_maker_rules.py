from types import SimpleNamespace

import numpy as np
import pytest
from contract import baseline, make, play, profit
from small_systems import write_case

from evgym.baselines.price_maker.rules import Heuristic, undercut, weighted_seeds
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.actions import UP, UP_PRICE


@pytest.mark.parametrize(
    ("spare", "required", "price", "sold"),
    # With blocks of 5 MW, 11 MW leave 1 under 13, 6 under 10, and 11 under 4.
    [(0.5, 11, 13, 0.5), (8, 11, 10, 6), (8, 19, 30, 4), (8, 16, 13, 6)],
)
def test_it_undercuts_the_offer_that_earns_the_most(spare, required, price, sold):
    answer = undercut(np.array(spare), np.array(required), np.array(5.0), np.array([4.0, 10, 13, 30]))
    assert answer == (price, sold)


def test_without_errors_the_market_takes_its_regulation_at_its_price_and_all_is_backed(tmp_path):
    calm = {"fleet_error": 0, "unit_outage_rate": 0, "line_outage_rate": 0}
    env = make("price_maker", network=write_case(tmp_path), regulation_share=0.2, **calm)
    env.reset(seed=0)
    simulation = env.unwrapped.simulation
    rule = Heuristic(SimpleNamespace(tilt=4, surplus=0.5), simulation.known(0))
    steps = play(env, lambda _: rule.act(simulation.known(0)), seed=0)
    episode = simulation.days[0]
    bids, schedule = episode.bids()[0], episode.schedule
    assert schedule.award_mw[:, 0] == pytest.approx(bids[:, ::2], abs=1e-4)
    # Regulation down can be dearer than its bid, since a unit that makes nothing has none to give.
    offered = bids[:, UP] > 0
    assert offered.sum() > 10
    assert schedule.price[offered, 1] == pytest.approx(bids[offered, UP_PRICE], abs=0.011)
    assert episode.charged_mwh[0] == pytest.approx(episode.limits[0, fleets.MOST, -1])
    ledgers = [step[4]["ledger"] for step in steps]
    penalties = sum(ledger["unbacked_penalty"] + ledger["deviation_penalty"] for ledger in ledgers)
    assert -penalties < 0.02 * sum(ledger["regulation"] for ledger in ledgers)


def test_the_fits_few_seeds_hold_a_rare_outage_at_about_its_true_weight():
    pool = make("price_maker").unwrapped.simulation.pool
    seeds, probability = weighted_seeds(pool, 16)
    out = [not pool.draw(seed)[1].units_available[0, 0] for seed in seeds]
    assert probability.sum() == pytest.approx(1)
    assert probability @ out == pytest.approx(0.02, abs=0.016)


def test_it_beats_the_rule_and_the_middle_action():
    env = make("price_maker")
    for seed in range(3):
        middle = sum(step[4]["profit"] for step in play(env, lambda _: np.zeros(7), seed))
        rule, heuristic = (
            profit(env, baseline("price_maker", name, env), seed) for name in ("rule", "heuristic")
        )
        assert heuristic > max(rule, middle)
