"""Two hours and two scenarios in whole MW, where every plan can be tried in the markets themselves."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from small_systems import TRIANGLE, write_case

from evgym.baselines.price_maker.general import solve_general
from evgym.baselines.price_maker.scenario_market import ScenarioMarket
from evgym.baselines.price_maker.search import Effort
from evgym.baselines.price_maker.whole import solve_whole
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker.pool import make_pool
from evgym.envs.price_maker.settings import PriceMakerSettings

POWER, NEEDS, NUDGE = 7, (8, 11), 1e-4
RISING = TRIANGLE.replace("2 0 0 2 10 0", "1 0 0 5 0 0 52 520 55 562 63 722 200 4010")


def small_market(folder, ramp_mw=200.0, regulation_share=0.1):
    pool = make_pool(PriceMakerSettings(network=write_case(folder, RISING), vehicles=1000))
    units = replace(pool.system.units, regulation_mw=np.array([12.0, 0]), ramp_mw=np.array([ramp_mw, 200]))
    load_mw = np.array([[0, 0, 50.0], [0, 0, 60.0]])
    system = replace(
        pool.system,
        units=units,
        load_mw=load_mw,
        wind_mw=np.zeros((2, 0)),
        regulation_share=regulation_share,
    )
    scenarios = replace(
        pool.sample(2, 2, 0),
        load_factor=np.array([[0.96, 1.0], [1.06, 0.95]]),
        wind_error_mw=np.zeros((2, 2, 0)),
        units_available=np.ones((2, 2), dtype=bool),
        lines_available=np.ones((2, 3), dtype=bool),
    )
    pool = replace(pool, system=system, on=pool.on[:2], connected_mw=np.full((1, 2), float(POWER)))
    market = ScenarioMarket(pool, pool.day(), scenarios)
    market.limits = np.array(
        [[[[POWER] * 2, [n - POWER, n], [POWER, n], [13, 13]] for n in NEEDS]], dtype=float
    )
    return market


def day_ahead_money(market, award_mw):
    """By hour, from the real clearing of bids for these awards."""
    schedule = market.clear(a.quantity_bids(np.array(award_mw), market.pool.terms[0])[None])
    return (schedule.price * schedule.award_mw[:, 0]) @ [-1, 0.5, 0.5]


def brute_force(market, alpha, scheduled_mw, awards, money):
    """The best CVaR of awards [plan, hour, product] that earn `money` a day ahead, with (3) written afresh."""
    real_time, profits = market.operator.real_time, []
    energy, up, down = np.moveaxis(awards, -1, 0)
    for conditions, need in zip(market.conditions, NEEDS, strict=True):
        real_time.submit(conditions, market.pool.on, scheduled_mw)
        outcomes = []
        for first, nudge in itertools.product(range(need - POWER, POWER + 1), (-NUDGE, NUDGE)):
            draw = np.array([first + nudge, need - first - nudge]).clip(0, POWER)
            corners = np.arange(0, 13, 2)
            hourly = np.interp(draw, corners, 60 * corners - 0.315 * corners**2)
            hourly = hourly - real_time.prices(real_time.serve(draw)) * (draw - energy)
            hourly -= 60 * (abs(draw - energy) - 3).clip(0)
            hourly -= 15 * (
                (up - draw).clip(0) + (down - np.minimum(POWER - draw, 13 - draw.cumsum())).clip(0)
            )
            outcomes.append(hourly.sum(axis=1))
        profits.append(money + np.max(outcomes, axis=0))
    worse, better = np.sort(profits, axis=0)
    share = min(0.5 / (1 - alpha), 1)
    return (share * worse + (1 - share) * better).max()


def traced(market, alpha, scheduled_mw):
    day_ahead = market.trace_day_ahead(0, market.alone())
    real_time = market.trace_real_time(scheduled_mw)
    return market.problem(0, alpha, [market.alone()], [day_ahead], real_time), day_ahead.exact


@pytest.fixture(scope="module")
def enumerated(tmp_path_factory):
    market = small_market(tmp_path_factory.mktemp("case"))
    hourly = np.array(
        [z for z in itertools.product(range(POWER + 1), repeat=3) if z[1] <= z[0] <= POWER - z[2]]
    )
    nudges = NUDGE * np.array([[-1, -2, -2], [1, -2, -2]])  # Either side of a jump in the energy price.
    money = np.max([[day_ahead_money(market, [z + nudge] * 2) for z in hourly] for nudge in nudges], axis=0)
    pairs = np.array(list(itertools.product(range(len(hourly)), repeat=2)))
    return market, hourly[pairs], money[pairs[:, 0], 0] + money[pairs[:, 1], 1]


@pytest.mark.parametrize("alpha", [0.0, 0.3, 0.9])
def test_the_milp_equals_brute_force(enumerated, alpha):
    market, awards, money = enumerated
    scheduled_mw = market.clear().output_mw
    problem, exact = traced(market, alpha, scheduled_mw)
    _, plan = solve_whole(problem, Effort(gap=1e-5))
    best = brute_force(market, alpha, scheduled_mw, awards, money)
    assert (exact, plan.status) == (True, "optimal")
    assert (plan.objective, plan.bound) == pytest.approx((best, best), abs=0.05)


def test_the_general_form_equals_brute_force(enumerated):
    market, awards, money = enumerated
    scheduled_mw = market.clear().output_mw
    problem, _ = traced(market, 0.3, scheduled_mw)
    plain = problem.play(problem.even_awards())
    plan = solve_general(market, 0.3, scheduled_mw, plain, Effort(gap=1e-6), digits=3)[2]
    assert plan.objective == pytest.approx(brute_force(market, 0.3, scheduled_mw, awards, money), abs=0.05)
    assert plan.objective > plain.value + 5


def test_where_a_ramp_binds_the_cells_claim_nothing_and_the_general_form_is_exact(tmp_path):
    market = small_market(tmp_path, ramp_mw=8.0, regulation_share=0.0)
    scheduled_mw = market.clear().output_mw
    problem, exact = traced(market, 0.0, scheduled_mw)
    assert not exact
    awards = np.array(list(itertools.product(range(POWER + 1), repeat=2)))[..., None] * [1, 0, 0]
    nudges = NUDGE * np.array([*itertools.product((-1, 1), (-2, 2)), *itertools.product((-2, 2), (-1, 1))])
    money = [max(day_ahead_money(market, z + n[:, None] * [1, 0, 0]).sum() for n in nudges) for z in awards]
    plan = solve_general(
        market, 0.0, scheduled_mw, problem.play(problem.even_awards()), Effort(1e-6), digits=3
    )[2]
    assert plan.objective == pytest.approx(
        brute_force(market, 0.0, scheduled_mw, awards, np.array(money)), abs=0.05
    )
