from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from contract import play, profit
from small_systems import write_case

from evgym.baselines import make_policy
from evgym.baselines.price_maker.hedging import solve_by_hedging
from evgym.baselines.price_maker.oracle import Oracle
from evgym.baselines.price_maker.policies import Bilevel
from evgym.baselines.price_maker.response import DayAheadResponse, RealTimeResponse
from evgym.baselines.price_maker.scenario_market import ScenarioMarket
from evgym.baselines.price_maker.search import Effort
from evgym.baselines.price_maker.whole import solve_whole
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker.dynamics import Episode, replay
from evgym.envs.price_maker.pool import Operator

ENV = "evgym/PriceMaker-v0"
FEW = {"scenarios": 3, "draws": 30, "alpha": 0.5}


@pytest.fixture(scope="module")
def env():
    return gym.make(ENV, offer_blocks=5)


@pytest.fixture(scope="module")
def planned(env):
    env.reset(seed=0)
    known = env.unwrapped.simulation.known(0)
    return known, Bilevel(Bilevel.options_class(**FEW), known)


def test_the_traced_prices_are_the_markets_anywhere(planned):
    known, bilevel = planned
    market, rng = ScenarioMarket(known.pool, known.day, bilevel.scenarios), np.random.default_rng(0)
    for _ in range(10):
        corners = rng.dirichlet(np.ones(4), 24) @ [[0, 0, 0], [0, 0, 1], [1, 0, 0], [1, 1, 0]]
        award_mw, draw_mw = (
            corners * known.connected_mw[:, None],
            rng.random((3, 24)) * market.limits[0, :, 0],
        )
        settled = market.settle(market.alone(a.quantity_bids(award_mw, known.terms), draw_mw))
        bid = known.connected_mw > 0
        assert bilevel.problem.prices(award_mw)[bid] == pytest.approx(settled.schedule.price[bid])
        assert bilevel.problem.real_time_prices(draw_mw)[:, bid] == pytest.approx(
            settled.real_time_price[:, bid]
        )


def test_clearing_the_planned_bids_gives_the_planned_awards_and_prices(env, planned):
    known, bilevel = planned
    env.reset(seed=0)
    for action in known.pool.bid_actions(bilevel.award_mw):
        env.step(action.astype(np.float32))
    schedule, bid = env.unwrapped.simulation.days[0].schedule, known.connected_mw > 0
    assert schedule.award_mw[:, 0] == pytest.approx(bilevel.award_mw, abs=1e-5)
    assert schedule.price[bid] == pytest.approx(bilevel.problem.prices(bilevel.award_mw)[bid])


def test_a_plan_earns_what_was_planned_in_each_of_its_scenarios(planned):
    known, bilevel = planned
    for k, draw_mw in enumerate(bilevel.strategy.draw_mw):
        episode = Episode(Operator(known.pool), known.day, bilevel.scenarios.select([k], np.ones(1)))
        earned = replay(episode, bilevel.award_mw, draw_mw)
        assert earned == pytest.approx(bilevel.strategy.profits[k], rel=1e-6)
    assert bilevel.plan.settled == pytest.approx(bilevel.plan.mean, rel=1e-9)
    assert bilevel.plan.gap <= 0.01


def test_progressive_hedging_is_within_one_per_cent_of_the_whole_milp():
    env = gym.make(ENV, offer_blocks=4, vehicles=600)
    env.reset(seed=0)
    bilevel = Bilevel(Bilevel.options_class(**FEW), env.unwrapped.simulation.known(0))
    whole, hedged = bilevel.plan, solve_by_hedging(bilevel.problem, Effort(), iterations=6)[1]
    assert hedged.objective >= 0.99 * whole.objective
    assert whole.objective <= hedged.bound <= 1.03 * whole.objective


def test_a_time_limit_leaves_a_plan_and_claims_no_proof(planned):
    plan = solve_whole(planned[1].problem, Effort(gap=0, time_limit=1e-6))[1]
    assert (plan.status, plan.bound) == ("time_limit", None)
    assert plan.objective > 0


def test_bilevel_earns_most_and_central_costs_the_system_least(env, planned):
    taker = make_policy("price_taker", env, **FEW)
    taken = profit(env, taker, seed=0)
    assert taker.plan.settled < taker.plan.mean - 100  # The prices that it took did not hold.

    known, bilevel = planned
    steps = play(env, lambda _: bilevel.act(env.unwrapped.simulation.known(0)), seed=0)
    assert sum(step[4]["profit"] for step in steps) > taken + 100

    market, costs = ScenarioMarket(known.pool, known.day, bilevel.scenarios), []
    for name in ("central", "rule"):
        policy = make_policy(name, env)
        profit(env, policy, seed=0)
        costs.append(env.unwrapped.simulation.days[0].schedule.cost)
    bids = a.quantity_bids(bilevel.award_mw, known.terms)
    assert costs[0] < market.clear(bids[None]).cost < costs[1]


def test_rounding_is_not_taken_for_a_ramp_where_there_is_none(tmp_path):
    pool = gym.make(ENV, network=write_case(tmp_path)).unwrapped.simulation.pool
    market = ScenarioMarket(pool, *pool.draw(0))
    least_mw, most_mw = np.zeros(pool.on.shape), pool.on * pool.system.units.max_mw
    day_ahead = DayAheadResponse({}, least_mw - 1e-12, most_mw + 1e-12, exact=True)
    real_time = RealTimeResponse([], least_mw, most_mw)
    assert real_time.exact(market.operator, market.conditions[0], day_ahead).all()


def test_the_oracles_bound_holds_where_ramps_bind(tmp_path):
    pool = gym.make(ENV, network=write_case(tmp_path)).unwrapped.simulation.pool
    units = replace(pool.system.units, ramp_mw=np.array([6.0, 200.0]))
    env = gym.make(ENV, network=write_case(tmp_path))
    env.unwrapped.simulation.inhabit(replace(pool, system=replace(pool.system, units=units)))
    env.reset(seed=0)
    simulation = env.unwrapped.simulation
    oracle = Oracle(Oracle.options_class(), simulation.known(0), simulation.future(0))
    assert oracle.plan.status == "feasible"
    earned = sum(
        step[4]["profit"]
        for step in play(env, lambda _: oracle.act(simulation.known(0)).astype(np.float32), 0)
    )
    assert earned == pytest.approx(oracle.plan.objective)
    bilevel = make_policy("bilevel", env, **FEW)
    assert max(earned, profit(env, bilevel, seed=0)) < oracle.plan.bound
    assert (bilevel.plan.status, bilevel.plan.bound) == ("feasible", None)
