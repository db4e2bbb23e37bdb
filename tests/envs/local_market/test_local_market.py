import os
from pathlib import Path

import numpy as np
import pytest
from contract import play, random_actor
from lots import local_market, steady_prices, wild_prices
from radial_cases import matpower_text, random_radial_case

from evgym import InputError
from evgym.baselines.local_market.followers import lower_level
from evgym.envs.local_market.actions import decode, encode
from evgym.envs.local_market.dynamics import replay
from evgym.fleet import pooled
from evgym.grid.ieee37 import ieee37
from evgym.grid.radial import power_flow

FLAT = {"load_shape": (1.0,) * 24, "time_of_use_per_mwh": (60.0,) * 24}


def constant(env, *prices):
    env.reset(seed=0)
    actions = iter(encode(np.array(prices, dtype=float), env.unwrapped.simulation.price_grids[0]))
    return [step[4] for step in play(env, lambda _: next(actions), 0)]


def test_an_hour_by_hand():
    """At 90, the generators of 70 and 85 run. At 95, the retailer interrupts a tenth of 2.457 MW."""
    info = constant(local_market(**FLAT), 100, 0, 0, 90, 95)[0]
    served = 0.9 * 2.457
    expected = {"upstream_energy": -70 * (served - 0.7), "generators": -90 * 0.7, "retailer": 95 * served}
    assert info["ledger"] == pytest.approx(dict.fromkeys(info["ledger"], 0) | expected)
    assert info["generator_profit"] == pytest.approx(20 * 0.4 + 5 * 0.3)
    assert info["retailer_profit"] == pytest.approx(-35 * served - 20 * 0.2457)


@pytest.mark.parametrize(
    ("pricing", "asked", "posted"),
    [
        ("pay_as_bid", (87, 12, 45, 70.5, -3), (87, 12, 30, 70.5, 0)),
        ("uniform", (91, 4), (91, 91, 4, 91, 91)),
    ],
)
def test_physical_prices_are_posted_as_given_within_the_caps(pricing, asked, posted):
    env = local_market(wild_prices(0), pricing=pricing)
    simulation = env.unwrapped.simulation
    play(env, lambda _: simulation.from_physical(0, np.array(asked, dtype=float)), 0)
    prices = [column for name, column in simulation.schedule(0).items() if name.endswith("_per_mwh")]
    assert np.transpose(prices) == pytest.approx(np.tile(posted, (24, 1)), abs=1e-4)


def test_a_baseline_can_replay_a_day_but_cannot_change_it():
    env, prices = local_market(), (87, 0, 5, 71, 100)
    earned = sum(info["profit"] for info in constant(env, *prices))
    simulation = env.unwrapped.simulation
    known = simulation.known(0)
    for array in (
        known.forecast,
        known.load_mw,
        known.generators,
        known.lot.cost,
        known.lot.structure.matrix.data,
    ):
        array *= 2
    assert simulation.known(0).replay([prices] * 24).ledger.sum() == pytest.approx(earned)
    for bad in (np.zeros((24, 2)), np.full((24, 5), np.nan)):
        with pytest.raises(InputError, match=r"finite, in the shape \(24, 5\)"):
            known.replay(bad)


def test_an_action_rests_just_past_each_generators_cost():
    """It rests for 0.28 on each of five prices, and between them the price rises by 100 in 0.6."""
    env, paid = local_market(), []
    env.reset(seed=0)
    for action in (-1, -0.73, -0.51, -0.29, -0.03, 0.08, 0.34, 0.42, 0.68, 0.73, 1):
        env.step(np.full(5, action))
        paid.append(env.unwrapped.simulation.state["prices"][0, len(paid), 3])
    assert paid == pytest.approx([0, 0, 35, 70.01, 70.01, 85.01, 85.01, 95.01, 95.01, 100, 100])


@pytest.mark.parametrize("pricing", ["pay_as_bid", "uniform"])
def test_every_price_can_be_posted(pricing):
    env = local_market(wild_prices(0), pricing=pricing, price_cap_per_mwh=200)
    env.reset(seed=0)
    grid, caps = env.unwrapped.simulation.price_grids[0], env.unwrapped.simulation.market.caps
    drawn = np.random.default_rng(0).uniform(0, caps, (20, 24, len(caps)))
    for prices in (*drawn, *np.moveaxis(np.minimum(grid, caps[:, None]), -1, 0)):
        actions = encode(prices, grid).astype(np.float32).astype(float)
        assert np.abs(actions).max() <= 1
        assert decode(actions, grid) == pytest.approx(prices, abs=2e-5)


@pytest.mark.parametrize(("entry", "k", "trade"), [(0, 1, 0), (0, 2, 0), (1, 1, 1), (2, 1, 2)])
def test_the_lot_trades_more_on_a_price_of_the_grid_than_just_short_of_it(entry, k, trade):
    table = steady_prices(called=0.1 * (entry == 2))
    env = local_market(table, price_cap_per_mwh=200, tariffs={"v2g_per_mwh": 120})
    env.reset(seed=0)
    simulation, traded = env.unwrapped.simulation, []
    for short in (0, 0.05 if entry == 0 else -0.05):
        # For discharging to pay, the lot must first have had something cheap to fill up with.
        prices = np.tile([200.0, 0, 0, 0, 0], (24, 1))
        prices[:, entry] = simulation.price_grids[0, :, entry, k] + short
        if entry == 1:
            prices[:10, :2] = 0
        traded.append(
            replay(
                simulation.market, simulation.lots[0], prices, simulation.state["upstream"][0]
            ).lot.trades_mw
        )
    assert traded[0][trade].sum() > traded[1][trade].sum() + 1e-3


def test_the_last_step_settles_the_lot_and_the_losses():
    env = local_market(steady_prices(called=0.1), **FLAT, vehicles=300, stations=150)
    info = constant(env, 80, 40, 25, 0, 75)[-1]
    taken, given, reserve = env.unwrapped.simulation.state["trades_mw"][0]
    feeder, ledger = ieee37(), info["ledger"]
    load_mw = feeder.load_mw + np.outer(taken - given, feeder.bus_ids == 701)
    loss_mwh = power_flow(feeder, load_mw, np.tile(feeder.load_mvar, (24, 1))).loss_mw.sum()
    assert min(taken.sum(), reserve.sum()) > 1
    assert ledger["losses"] == pytest.approx(-80 * loss_mwh)
    assert ledger["lot_energy_in"] == pytest.approx(80 * taken.sum())
    assert ledger["lot_reserve"] == pytest.approx(-(25 + 0.1 * 0.98 * 40) * reserve.sum())
    assert ledger["upstream_reserve"] == pytest.approx((10 + 0.1 * 0.98 * 0.99 * 70) * reserve.sum())
    assert ledger["upstream_energy"] == pytest.approx(-70 * (2.457 + taken.sum() - given.sum()))


def test_uniform_pricing_is_pay_as_bid_at_one_price():
    """But for rounding, since the two reach a price over different grids."""
    days = constant(local_market(pricing="uniform"), 90, 6), constant(local_market(), 90, 90, 6, 90, 90)
    for uniform, as_bid in zip(*days, strict=True):
        assert uniform.pop("ledger") == pytest.approx(as_bid.pop("ledger"), abs=1e-10)
        assert uniform == pytest.approx(as_bid, abs=1e-10)


@pytest.mark.parametrize("seed", range(4))
def test_the_warm_started_lot_finds_the_optimum_of_a_fresh_solve(seed):
    env = local_market(wild_prices(seed), price_cap_per_mwh=300)
    infos = [step[4] for step in play(env, random_actor(env, seed), seed)]
    simulation = env.unwrapped.simulation
    market, lot, prices = simulation.market, simulation.lots[0], simulation.state["prices"][0]
    fresh = lot.constant - lower_level(market, lot).respond(prices.T.ravel()).cost
    without_cuts = (np.array(simulation.settings.time_of_use_per_mwh) - prices[:, 4]) @ market.demand[:, 1]
    earned = sum(info[f"{party}_profit"] for info in infos for party in ("lot", "generator", "retailer"))
    assert earned == pytest.approx(fresh + without_cuts)


def test_the_lots_energy_balances():
    env = local_market(price_cap_per_mwh=400)
    play(env, random_actor(env, 0), 0)
    simulation = env.unwrapped.simulation
    lot = simulation.lots[0]
    answer = replay(
        simulation.market, lot, simulation.state["prices"][0], simulation.state["upstream"][0]
    ).lot
    sums = answer.primal.reshape(pooled.KINDS, -1).sum(axis=1) / 2
    tally = lot.tally.sum(axis=(2, 3)) / 2
    leaves = tally[pooled.TARGET, [0, 2]].sum() + sums[pooled.FLEX1_LEAVES] + tally[pooled.CAME_WITH, 3]
    leaves += sums[pooled.FLEX2_GAINS] - sums[pooled.FLEX2_GIVES]
    taken, given, _ = answer.trades_mw.sum(axis=1)
    assert given > 0
    assert leaves == pytest.approx(tally[pooled.ARRIVING].sum() + 0.9 * taken - given / 0.9)


def test_a_broken_limit_is_penalised_and_reported():
    assert constant(local_market(**FLAT), 100, 0, 0, 0, 0)[-1]["hours_over_limit"] == 0
    info = constant(local_market(**FLAT, vehicles=500, stations=250, lot_bus=740), 0, 0, 0, 0, 0)[-1]
    assert min(info["hours_over_limit"], info["voltage_excess_pu"], info["current_excess"]) > 0
    expected = 10_000 * info["voltage_excess_pu"] + 500 * info["current_excess"]
    assert info["ledger"]["limit_penalty"] == pytest.approx(-expected)


def test_prices_that_often_pass_the_cap_are_pointed_out(caplog):
    local_market(steady_prices(np.r_[[60] * 21, [80] * 3]))
    assert "price_cap_per_mwh" not in caplog.text
    local_market(steady_prices(np.r_[[60] * 12, [80] * 12]))
    assert "above price_cap_per_mwh=100 in 50% of the hours" in caplog.text


def test_a_users_feeder(tmp_path):
    case, path = random_radial_case(3), tmp_path / "feeder.m"
    path.write_text(matpower_text(case))
    env = local_market(**FLAT, network=path, generators=[{"bus": 5, "max_kw": 200, "cost_per_mwh": 10}])
    ledger = constant(env, 100, 0, 0, 50, 70)[0]["ledger"]
    assert (ledger["retailer"], ledger["generators"]) == pytest.approx((70 * case["bus"][:, 2].sum(), -10))
    assert "feeder.m" in env.unwrapped.simulation.hashes
    assert len(local_market(network=path).unwrapped.simulation.market.units) == 3


@pytest.mark.parametrize(("limits", "told"), [((1.2, 0.8), False), ((1.3, 1.2), True), ((0.9, 0.8), True)])
def test_voltage_limits_that_no_prices_meet_get_a_notice(tmp_path, caplog, limits, told):
    case, path = random_radial_case(3), tmp_path / "feeder.m"
    case["bus"][:, 11:13] = limits
    path.write_text(matpower_text(case))
    env = local_market(**FLAT, network=path)
    assert ("voltage limits of feeder.m cannot be met" in caplog.text) == told
    assert constant(env, 100, 0, 0, 100, 100)[-1]["hours_over_limit"] == 24 * told


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"price_cap_per_mwh": None}, "price_cap_per_mwh: a price cap is needed"),
        ({"reserve_cap_per_mwh": np.inf}, "reserve_cap_per_mwh: a price cap is needed"),
        ({"lot_bus": 7}, "lot_bus names bus 7"),
        ({"generators": [{"bus": 9, "max_kw": 1, "cost_per_mwh": 1}]}, "generators names bus 9"),
        ({"vehicles": 5000, "stations": 5000, "lot_bus": 740}, "cannot carry"),
        ({"network": "no such file.m"}, "Cannot read the network"),
        ({"load_shape": (1, 1)}, "load_shape"),
    ],
)
def test_bad_settings_are_refused_by_name(settings, fault):
    with pytest.raises(InputError, match=fault):
        local_market(**settings)


@pytest.mark.skipif("EVGYM_TEST_DATA" not in os.environ, reason="EVGYM_TEST_DATA is unset")
def test_on_omies_prices_no_reserve_is_traded():
    files = sorted(Path(os.environ["EVGYM_TEST_DATA"], "prices/omie/2024").iterdir())[:15]
    ledger = constant(local_market(files, node="Spain"), 90, 0, 30, 0, 100)[-1]["ledger"]
    assert ledger["lot_energy_in"] > 0
    assert ledger["lot_reserve"] == ledger["upstream_reserve"] == 0
