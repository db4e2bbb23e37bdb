import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_systems import TRIANGLE, all_on, conditions, one_bid, write_case

from evgym import InputError
from evgym.markets.clearing import DayAheadMarket, RealTimeMarket
from evgym.markets.dispatch import PriceLimits, add_generation, add_network, add_wind
from evgym.markets.program import Program, Solver
from evgym.markets.system import load_system

LIMITS = PriceLimits()


def clear(system, day, bids=None):
    bids = bids or one_bid(len(day.on))
    return DayAheadMarket(system, LIMITS, day, bids).clear(day, bids)


def redispatch(system, actual, on=None, scheduled_mw=None):
    on = all_on(system, actual).on if on is None else np.array([on])
    market = RealTimeMarket(system, LIMITS, actual, on)
    market.submit(actual, on, scheduled_mw)
    return market.read(market.serve(0.0))


@pytest.fixture
def triangle(tmp_path):
    return replace(load_system(write_case(tmp_path)), regulation_share=0.0)


@pytest.fixture(scope="module")
def six_bus():
    return load_system("six_bus")


def test_the_congested_triangle_as_solved_by_hand(triangle):
    # Line 1–3 carries (2·first + second)/3 = 60.
    # One more MW at bus 3 takes +2 from the second unit and −1 from the first.
    schedule = clear(triangle, all_on(triangle, conditions(triangle, [[0, 0, 120]])))
    assert schedule.output_mw[0] == pytest.approx([60, 60])
    assert schedule.nodal_price[0] == pytest.approx([10, 30, 50])
    assert schedule.cost == pytest.approx(2400)


@pytest.mark.parametrize(("bid_price", "award", "price"), [(5, 0, 10), (20, 10, 20), (60, 25, 50)])
def test_a_bid_is_awarded_as_far_as_it_is_worth_the_price(triangle, bid_price, award, price):
    day = all_on(triangle, conditions(triangle, [[0, 0, 80]]))  # The line binds from 90 MW.
    schedule = clear(triangle, day, one_bid(1, energy=(25, bid_price)))
    assert (schedule.award_mw[0, 0, 0], schedule.price[0, 0]) == pytest.approx((award, price))


def test_regulation_awards_fit_the_energy_award_and_the_chargers(six_bus):
    day = all_on(six_bus, conditions(six_bus, six_bus.load_mw[[12]]))
    schedule = clear(six_bus, day, one_bid(1, energy=(4, 200), up=(9, 0), down=(9, 0), connected_mw=10))
    assert schedule.award_mw[0, 0] == pytest.approx([4, 4, 6])


def test_regulation_is_priced_with_the_energy_that_it_displaces(triangle):
    units = replace(triangle.units, regulation_mw=np.array([60.0, 0.0]), max_mw=np.array([55.0, 200.0]))
    system = replace(triangle, units=units, regulation_share=0.1)
    # The cheap unit holds back 6 MW, at its offer of 1 plus the 30 − 10 that the dear one then costs.
    schedule = clear(system, all_on(system, conditions(system, [[0, 0, 60]])))
    assert schedule.price[0] == pytest.approx([30, 21, 1])


def test_a_ramp_moves_cost_between_hours(triangle):
    system = replace(triangle, units=replace(triangle.units, ramp_mw=np.array([20.0, 200.0])))
    schedule = clear(system, all_on(system, conditions(system, [[0, 0, 20], [0, 0, 70]])))
    assert schedule.output_mw == pytest.approx(np.array([[20, 0], [40, 30]]))
    assert schedule.price[:, 0] == pytest.approx([-10, 30])


@pytest.mark.parametrize("scenarios", [0, 3])
def test_a_price_is_the_finite_difference_of_cost_with_load(six_bus, scenarios):
    system, step = replace(six_bus, regulation_share=0.0), 1e-4
    loads = [system.load_mw[14:18] * scale for scale in (1.03, 0.9, 1.02, 1.1)][: scenarios + 1]

    def day(extra):
        return all_on(system, *(conditions(system, load + extra) for load in loads))

    market = DayAheadMarket(system, LIMITS, day(0), one_bid(4))
    base = market.clear(day(0), one_bid(4))
    assert np.ptp(base.nodal_price[2]) > 1
    for unit_load in np.eye(24).reshape(24, 4, 6):
        slope = (market.clear(day(step * unit_load), one_bid(4)).cost - base.cost) / step
        assert slope == pytest.approx((base.nodal_price * unit_load).sum(), abs=1e-3)


@pytest.mark.parametrize("scale", [1.0, 1.6])
def test_identical_scenarios_give_the_deterministic_prices(six_bus, scale):
    forecast = conditions(six_bus, scale * six_bus.load_mw[14:18], six_bus.wind_mw[14:18])
    alone = clear(six_bus, all_on(six_bus, forecast))
    staged = clear(six_bus, all_on(six_bus, forecast, forecast, forecast))
    assert (alone.shed_mw.sum() > 0) == (scale > 1)
    assert staged.price[:, 0] == pytest.approx(alone.price[:, 0], abs=1e-6)


def test_scenario_prices_are_real_time_prices_and_average_to_the_day_ahead_price(triangle):
    forecast, low, high = (conditions(triangle, [[0, 0, load]]) for load in (80, 50, 120))
    day = replace(all_on(triangle, forecast, low, high), probability=np.array([0.75, 0.25]))
    schedule = clear(triangle, day)
    assert schedule.scenario_price[:, 0, 2] == pytest.approx([10, 50])
    assert schedule.price[0, 0] == pytest.approx(20, abs=0.01)


def test_redispatch_stays_within_the_ramp_and_starts_quick_units(six_bus):
    actual = conditions(six_bus, [[0, 0, 40, 80, 80, 0]])
    dispatch = redispatch(six_bus, actual, [True, False, False], np.array([[105.0, 0, 0]]))
    assert dispatch.output_mw[0] == pytest.approx([180, 0, 10])
    assert (dispatch.shed_mw.sum(), dispatch.nodal_price[0, 4]) == pytest.approx((10, LIMITS.cap))


def test_an_island_without_generation_sheds_its_load_at_the_cap(six_bus):
    dispatch = redispatch(six_bus, conditions(six_bus, six_bus.load_mw[[12]], lines_out=[5, 6]))
    assert dispatch.shed_mw[0] == pytest.approx(six_bus.load_mw[12] * [0, 0, 0, 0, 1, 0])
    assert dispatch.nodal_price[0, 4] == LIMITS.cap > dispatch.nodal_price[0, 3]


def test_cleared_flows_equal_the_shift_factors_times_the_injections():
    system = load_system("ieee118")
    actual = conditions(system, system.load_mw[[16]], system.wind_mw[[16]], units_out=[11], lines_out=[8, 40])
    assert system.network.islands(actual.lines_available).max() == 1
    dispatch = redispatch(system, actual)
    injection = (dispatch.shed_mw - dispatch.spill_mw - actual.load_mw)[0]
    np.add.at(
        injection, np.r_[system.units.bus, system.wind_bus], np.r_[dispatch.output_mw[0], dispatch.wind_mw[0]]
    )
    assert dispatch.flow_mw[0] == pytest.approx(
        system.network.flows_mw(injection, actual.lines_available), abs=1e-6
    )
    assert dispatch.output_mw[0, 11] == 0
    assert (np.abs(dispatch.flow_mw) - system.network.limit_mw).max() == pytest.approx(0, abs=1e-6)


def test_the_118_bus_limits_follow_their_stated_rule():
    system = load_system("ieee118")
    program = Program()
    grid = add_network(
        program, replace(system.network, limit_mw=np.full(186, np.inf)), system.load_mw, LIMITS
    )
    add_generation(program, system.units, grid.balance)
    add_wind(program, system.wind_bus, system.wind_mw, grid.balance)
    largest = np.abs(Solver(program).solve().values[grid.flow]).max(axis=0)
    rule = np.where(largest >= np.sort(largest)[-5], 0.9 * largest, np.maximum(1.5 * largest, 100))
    # Units with equal offers may share a block either way, which moves a flow by a few MW.
    assert system.network.limit_mw == pytest.approx(rule + 2.5, abs=10)


@pytest.mark.skipif("EVGYM_TEST_DATA" not in os.environ, reason="EVGYM_TEST_DATA is unset")
@pytest.mark.parametrize("name", ["case5", "pglib_opf_case118_ieee", "case6ww", "case30"])
def test_costs_and_prices_match_pypowers_optimal_power_flow(name):
    folder = Path(os.environ["EVGYM_TEST_DATA"], "networks")
    reference = pd.read_csv(folder / "dcopf_reference.csv").query("case == @name")
    errors = []
    for blocks in (4, 40, 400):
        system = replace(load_system(folder / f"{name}.m", blocks), regulation_share=0.0)
        schedule = clear(system, all_on(system, conditions(system, [system.network.load_mw])))
        price_error = np.abs(schedule.nodal_price[0] - reference.lmp_usd_per_mwh).max()
        errors.append((abs(schedule.cost - reference.objective_usd_per_h.iloc[0]), price_error))
    assert errors[-1] == pytest.approx((0, 0), abs=3e-3)
    if name in ("case6ww", "case30"):  # Their costs are quadratic.
        assert (np.diff(errors, axis=0) < 0).all()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("1 3 0.01 0.1", "1 3 0.01 0", "line 1–3 has no reactance"),
        ("1.1 0.9;\n]", "1.1 0.9;\n7 1 5 0 0 0 1 1 0 230 1 1.1 0.9]", "from bus 7 to the reference"),
        ("mpc.gencost", "costs", "no mpc.gencost"),
        ("2 0 0 2 30 0", "2 0 0 3 -0.1 30 0", "generator 2 has a marginal cost that falls"),
    ],
)
def test_a_case_that_cannot_be_cleared_is_refused_by_name(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"triangle.m .*{cause}"):
        load_system(write_case(tmp_path, TRIANGLE.replace(old, new)))


def test_straight_pieces_are_offered_as_they_are(tmp_path):
    text = TRIANGLE.replace("2 0 0 2 10 0", "1 0 0 3 20 300 50 600 100 1600")
    units = load_system(write_case(tmp_path, text)).units
    assert units.hourly_cost(np.array([[0.0, 0], [35, 0], [200, 0]]))[:, 0] == pytest.approx([100, 450, 3600])
