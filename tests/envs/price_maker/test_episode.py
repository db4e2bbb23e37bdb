import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from contract import play, random_actor
from small_systems import TRIANGLE, write_case

from evgym import InputError
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets
from evgym.envs.price_maker.dynamics import Episode
from evgym.envs.price_maker.observation import SIZE, Observer

ENV = "evgym/PriceMaker-v0"
SMALL = {"offer_blocks": 4, "vehicles": 600}
CERTAIN = {"typical_day": True, "load_error": 0, "wind_error": 0, "fleet_error": 0}
CERTAIN |= {"unit_outage_rate": 0, "line_outage_rate": 0}


def play_plan(env, bids, deviation_mw):
    """Each delivered hour's info."""
    pool = env.unwrapped.simulation.pool

    def plan():
        yield from a.encode_bids(bids, pool.terms[0], pool.connected_mw[0])
        episode = env.unwrapped.simulation.days[0]
        draw_mw = episode.schedule.award_mw[:, 0, 0] + deviation_mw
        yield from map(a.encode_draw, draw_mw, episode.draw_knots_mw[0])

    actions = plan()
    return [step[4] for step in play(env, lambda _: next(actions), seed=0)[24:]]


def test_an_hours_ledger_by_hand(tmp_path):
    # At 03:00 the load is 72.5 MW. The price is 10 up to 90 MW, where the line binds, and 50 beyond.
    env = gym.make(ENV, network=write_case(tmp_path), **CERTAIN)
    award_mw, deviation_mw = np.zeros((24, 3)), np.zeros(24)
    award_mw[15], deviation_mw[15] = (6, 2, 3), 12
    bids = a.quantity_bids(award_mw, env.unwrapped.simulation.pool.terms[0])
    assert play_plan(env, bids, deviation_mw)[15]["ledger"] == pytest.approx(
        {
            "owners": 60 * 18 - 0.21 * 18**2,
            "day_ahead": -10 * 6,
            "regulation": 0.5 * 1 * (2 + 3),
            "real_time": -50 * 12,
            "deviation_penalty": -60 * (12 - 4.5),
            "unbacked_penalty": -0.5 * 30 * 3,
        }
    )


@pytest.mark.parametrize("cap", [0.5, 7.0, 30.0])
def test_every_bid_and_every_draw_has_an_action(cap):
    pool = gym.make(ENV, **SMALL, regulation_cap_per_mwh=cap).unwrapped.simulation.pool
    terms, rng, connected_mw = pool.terms[0], np.random.default_rng(0), np.full(200, 7.0)
    bids = rng.uniform(size=(200, a.BID_SIZE)) * (7, 50, 1, cap, 7, cap)
    bids[:, a.UP] *= bids[:, a.QUANTITY]
    actions = a.encode_bids(bids, terms, connected_mw)
    np.testing.assert_allclose(a.decode_bids(actions, terms, connected_mw), bids, atol=1e-9)
    # Many of these awards leave no draw free of penalties.
    knots_mw, draw_mw = a.draw_knots_mw(bids[:, ::2], connected_mw, terms), rng.uniform(0, 7, 200)
    actions = np.array(list(map(a.encode_draw, draw_mw, knots_mw)))
    np.testing.assert_allclose(list(map(a.decode_draw, actions[:, a.DELIVERY], knots_mw)), draw_mw)


def test_most_prices_undercut_a_units_offer_and_the_middle_of_a_delivery_is_free(tmp_path):
    terms = gym.make(ENV, network=write_case(tmp_path)).unwrapped.simulation.pool.terms[0]
    prices = a.decode_bids(np.linspace(-1, 1, 701)[:, None].repeat(7, axis=1), terms, 1.0)[:, a.UP_PRICE]
    assert ((prices > 6.9) & (prices < 7)).sum() in range(79, 82)
    assert prices[[0, -1]].tolist() == [0, 30]
    # Up needs 3 MW of draw, and down leaves 18 − 10. The band, 6 ± 4.5, is wider.
    knots_mw = a.draw_knots_mw(np.array([6.0, 3, 10]), 18.0, terms)
    assert [a.decode_draw(x, knots_mw) for x in (-1, -0.8, 0.8, 1)] == pytest.approx([0, 3, 8, 22.5])


def test_a_physical_bid_and_draw_arrive_as_given_or_at_the_nearest_that_can_be(tmp_path):
    env = gym.make(ENV, network=write_case(tmp_path), **CERTAIN)
    simulation, values = env.unwrapped.simulation, np.zeros((48, 7))
    values[15], values[16], values[24 + 15] = (6, 5, 2, 0.5, 3, 0.25, 9), (36, 0, 4, 99, 0, 0, 0), 7
    steps = play(env, lambda _: simulation.from_physical(0, values[simulation.clock[0]]), seed=0)
    # The fleet's chargers make 18 MW, and regulation's cap is 30.
    expected = [[6, 5, 2, 0.5, 3, 0.25], [18, 0, 4, 30, 0, 0]]
    np.testing.assert_allclose(simulation.days[0].bids()[0, 15:17], expected, atol=1e-4)
    info = steps[24 + 15][4]
    assert [info["awarded_mwh"], info["regulation_mw"], info["energy_mwh"]] == pytest.approx(
        [6, 5, 7], abs=1e-4
    )
    assert simulation.from_physical(0, values[15]).shape == (7,)  # A vector env asks after the last step too.


def test_a_baseline_cannot_change_the_market_through_what_it_is_told():
    env = gym.make(ENV, **SMALL)
    env.reset(seed=0)
    for _ in range(25):
        env.step(np.zeros(7))
    known = env.unwrapped.simulation.known(0)
    shared = known.terms.block_price, known.connected_mw, known.day.on, known.day.forecast.load_mw
    for array in (*shared, known.pool.system.units.max_mw, known.present.conditions.units_available):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_the_markdown_decides_how_much_of_the_curve_clears(tmp_path):
    env = gym.make(ENV, network=write_case(tmp_path), **CERTAIN)
    bids = np.zeros((24, a.BID_SIZE))
    bids[14:17, a.QUANTITY], bids[14:17, a.MARKDOWN] = 12, (0, 47, 52)
    # Blocks of 3 MW are worth 59.37, 58.11, 56.85 and 55.59, and the price is 10.
    assert [info["awarded_mwh"] for info in play_plan(env, bids, np.zeros(24))[14:17]] == pytest.approx(
        [12, 6, 0]
    )


def test_the_schedule_gives_the_prices_that_are_bid(tmp_path):
    env = gym.make(ENV, network=write_case(tmp_path), **CERTAIN)
    bids = np.zeros((24, a.BID_SIZE))
    bids[14:17, a.QUANTITY], bids[14:17, a.MARKDOWN] = (11, 2, 17), (0, 47, -47)
    play_plan(env, bids, np.zeros(24))
    schedule = env.unwrapped.simulation.schedule(0)
    assert schedule["energy_first_price"][14:17] == pytest.approx([59.37, 12.37, 100], abs=1e-4)
    assert schedule["energy_last_price"][14:17] == pytest.approx([55.59, 12.37, 100], abs=1e-4)


def test_the_default_fleet_moves_all_three_prices():
    env = gym.make(ENV, **CERTAIN)
    simulation, prices = env.unwrapped.simulation, []
    for award_mw in ((0, 0, 0), (10, 8, 8)):
        bids = a.quantity_bids(np.outer(np.arange(24) == 15, award_mw), simulation.pool.terms[0])
        play_plan(env, bids, np.zeros(24))
        prices.append(simulation.days[0].schedule.price[15])
    assert (np.sign(prices[1] - prices[0]) == [1, -1, -1]).all()


def test_regulation_without_vehicles_behind_it_earns_nothing(tmp_path):
    # So scarce that it clears at the cap.
    env = gym.make(ENV, network=write_case(tmp_path), **CERTAIN, regulation_share=1.0)
    bids = a.quantity_bids(np.outer(np.arange(24) == 12, (4, 4, 0)), env.unwrapped.simulation.pool.terms[0])
    ledger = play_plan(env, bids, np.full(24, -4.0))[12]["ledger"]
    assert ledger["regulation"] == pytest.approx(-ledger["unbacked_penalty"]) == pytest.approx(60)
    assert ledger["owners"] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("rate", [0.0, 0.4, 1.0])
def test_every_fleet_gets_its_energy_whatever_is_bid_and_whatever_splits(rate):
    env = gym.make(ENV, **SMALL, line_outage_rate=rate, unit_outage_rate=rate / 2)
    islands = []
    for seed in range(4):
        steps = play(env, random_actor(env, seed), seed)
        episode = env.unwrapped.simulation.days[0]
        need_mwh = episode.actual.cohorts[0, 0, fleets.NEED].sum()
        assert sum(step[4]["energy_mwh"] for step in steps) == pytest.approx(need_mwh)
        assert (episode.draw_mw <= episode.limits[:, fleets.CONNECTED] + 1e-9).all()
        assert (np.abs(episode.real_time_price - 25) <= 75 + 1e-6).all()
        islands.append(episode.pool.system.network.islands(episode.conditions.lines_available).max())
    assert (max(islands) > 0) == (rate > 0)


def test_nobody_sees_what_has_not_happened():
    simulation = gym.make(ENV, **SMALL).unwrapped.simulation
    day, actual = simulation.pool.draw(0)
    cohorts, later = actual.cohorts.copy(), np.arange(24) > 8
    cohorts[0, 0, fleets.ARRIVAL] = 7.5, 7.7, 9.5, 10.5, 8.2
    first = replace(actual, cohorts=cohorts.copy())
    cohorts[0, 0, :, 2:4] *= 1.05
    second = replace(actual, cohorts=cohorts, load_factor=actual.load_factor + 0.1 * later)
    third = replace(simulation.pool.draw(1)[1], units_available=np.array([[False, True, True]]))
    views = []
    for scenario in (first, second, third):
        episode, seen = Episode(simulation.operator, day, scenario), []
        observer, row = Observer(episode, 0), np.zeros(SIZE, dtype=np.float32)
        for _ in range(36):
            observer.observe(row)
            seen.append((row.tolist(), pickle.dumps(episode.known(0).present)))
            episode.step(np.full((1, a.ACTION_SIZE), -0.4))
        views.append(seen)
    differs = [[x != y for x, y in zip(views[0], other, strict=True)].index(True) for other in views[1:]]
    assert differs == [24 + 9, 24]


@pytest.mark.parametrize(
    ("old", "new", "settings", "message"),
    [
        (
            "3 1 120",
            "3 1 450",
            {},
            "triangle.m cannot serve its load: .* MW is shed at 16:00, most of it at bus 3",
        ),
        ("1 3 0   0", "1 2 0   0", {}, "triangle.m is malformed: it has no reference bus"),
        ("", "", {"vehicles": 50_000}, "triangle.m cannot serve the fleets: their chargers draw 600 MW"),
        ("", "", {"bus": 9}, "triangle.m has no bus 9"),
        ("", "", {"network": "ieee117"}, "Did you mean 'ieee118'"),
        ("", "", {"network": "absent.m"}, "Cannot read the network absent.m"),
    ],
)
def test_a_bad_network_is_refused_by_name(tmp_path, old, new, settings, message):
    with pytest.raises(InputError, match=message):
        gym.make(ENV, **{"network": write_case(tmp_path, TRIANGLE.replace(old, new))} | settings)


@pytest.mark.parametrize(("vehicles", "told"), [(10, True), (1500, False)])
def test_a_fleet_too_small_to_move_the_price_gets_a_notice(caplog, vehicles, told):
    gym.make(ENV, vehicles=vehicles)
    assert ("too small to move the energy price" in caplog.text) == told
