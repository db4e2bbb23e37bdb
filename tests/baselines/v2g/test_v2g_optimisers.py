import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from made_up_markets import energy, price_table
from v2g_days import car, follow, make, market, restage, staged

from evgym.baselines import make_policy
from evgym.baselines.v2g import fleets, scenarios
from evgym.baselines.v2g.model import Model, Offering, Scenarios
from evgym.envs.v2g import actions, dynamics
from evgym.envs.v2g import state as s
from evgym.fleet.vehicles import Vehicles

SMALL = {"scenarios": 4, "cohorts": 3, "two_stage": True}


def test_arbitrage_by_hand():
    # Giving 8.1 kWh at 300 is all that one hour at 20 can put back.
    env, by_hand = staged([car(0, 2)], market([300, 20])), (8.1 * (300 - 80) + 10 * (40 - 20)) / 1000
    oracle = make_policy("oracle", env)
    assert (oracle.plan.objective, follow(env, oracle)["profit"]) == pytest.approx((by_hand, by_hand))


@pytest.mark.parametrize("seed", range(3))
def test_the_oracle_equals_a_search_at_negative_prices(seed):
    prices = np.random.default_rng(seed).uniform(-900, -300, 4)
    # With ρ = 1/4, the best changes of charge are multiples of 2.5 kWh.
    changes = np.array(list(itertools.product(np.arange(-20, 11, 2.5), repeat=4)))
    held = changes.cumsum(axis=1)
    changes = changes[(held.max(axis=1) <= 5) & (held.min(axis=1) >= -15) & (held[:, -1] == 5)]
    best = (changes.clip(0) @ (40 - prices) - changes.clip(max=0) / 4 @ (prices - 160)).max() / 1000

    cars, day = [car(0, 4, need=5, stored=12 + 7.5)], market(prices)
    env = staged(cars, day, control="vehicle", fleet={"efficiency": 0.5}, discharge_tariff_per_mwh=160)
    simulation, oracle = env.unwrapped.simulation, make_policy("oracle", env)
    assert (oracle.plan.bound, follow(env, oracle)["profit"]) == pytest.approx((best, best), rel=1e-5)

    cases = Scenarios.certain(fleets.merged(simulation.vehicles, simulation.rules, 1), day)
    relaxed = Model(cases, Offering.anything(24, 11, simulation.traded), simulation.terms, simulation.rules)
    assert relaxed.solve(one_way=False).objective > 1.1 * best


def test_the_oracle_uses_a_charger_that_outgrows_the_largest_offer():
    env = staged([car(0, 2, need=25, max_kw=22)], market([10, 300], [20, 300]), control="vehicle")
    oracle, by_hand = make_policy("oracle", env), (40 * 25 - 10 * 11 - 20 * 11 - 300 * 3) / 1000
    assert (oracle.plan.bound, follow(env, oracle)["profit"]) == pytest.approx((by_hand, by_hand), rel=1e-5)


def wild_day(rng):
    prices = rng.normal(20, 150, (2, 24)), rng.normal(40, 100, (2, 24)) * (rng.random((2, 24)) < 0.5)
    day = market(*prices[0], *prices[1], rng.random(24) * (rng.random(24) < 0.5), rng.random(24) < 0.2)
    day[:, s.NON_SPIN_CALLED] = rng.random(24) * (rng.random(24) < 0.3)
    return day


@pytest.mark.parametrize("seed", range(3))
def test_no_single_change_of_action_beats_the_oracle_on_a_wild_day(seed):
    rng = np.random.default_rng(seed)
    cars, day = (
        [car(0.5, 4, need=12, room=16), car(1, 4.7, need=3, stored=20), car(2, 3.5, need=9)],
        wild_day(rng),
    )
    env = staged(cars, day, control="vehicle")
    oracle, simulation, chosen = make_policy("oracle", env), env.unwrapped.simulation, []
    for _ in range(48):
        chosen.append(oracle.predict(np.zeros(1))[0])
        env.step(chosen[-1])
    plan = oracle.plan

    def profit(sequence):
        restage(env, cars, day)
        earned = 0.0
        for action in sequence:
            simulation.step(simulation.everyone, action[None])
            earned += simulation.ledger.sum()
        return earned

    assert profit(np.array(chosen, dtype=float)) == pytest.approx(plan.objective, rel=1e-6)
    for step, entry, change in itertools.product([*range(5), *range(24, 29)], range(7), (-2, -0.1, 0.1, 2)):
        rival = np.array(chosen, dtype=float)
        rival[step, entry] = np.clip(rival[step, entry] + change, -1, 1)
        assert profit(rival) <= plan.bound + 1e-6


def test_a_merged_oracle_keeps_a_true_bound():
    env = make(vehicles=30, control="vehicle")
    env.reset(seed=2)
    exact, merged = make_policy("oracle", env).plan, make_policy("oracle", env, cohorts=3)
    assert merged.plan.objective <= exact.objective <= merged.plan.bound
    assert (merged.plan.status, follow(env, merged)["profit"]) == (
        "feasible",
        pytest.approx(merged.plan.objective),
    )


def test_a_two_stage_plan_earns_its_planned_profit_on_each_scenario():
    rng, env = np.random.default_rng(0), make(vehicles=2, control="vehicle")
    simulation = env.unwrapped.simulation
    garages = [[car(rng.random(), 5, need=20 * rng.random()), car(1, 3 + k, need=4)] for k in range(3)]
    days, paths = np.array([wild_day(rng) for _ in garages]), rng.normal(20, 150, (3, 2, 24))
    vehicles = [Vehicles(np.transpose(cars)[None].copy(), np.zeros((1, 0, 2, 2))) for cars in garages]
    envelopes = [fleets.merged(fleet, simulation.rules, 2) for fleet in vehicles]
    cases = Scenarios(envelopes, days, np.array([0.5, 0.3, 0.2]), paths, np.array([0.6, 0.4]))
    most = np.tile([22.0, 44, 44], (24, 1))
    offering = Offering(0 * most, most, limits=np.full(24, 10.0))
    model = Model(cases, offering, simulation.terms, simulation.rules)
    plan, planned = model.solve(), model.profits().value.reshape(3, 2)
    assert plan.objective == pytest.approx(model.probability @ planned.ravel())

    offers, draws = model.offer_records(), model.batteries.cohort_draws().reshape(3, 2, 24)
    for k, path in np.ndindex(3, 2):
        day, deliveries = days[k].copy(), model.deliveries()[k]
        day[:, s.REAL_TIME] = paths[k, path]
        records, wishes = dynamics.replay(offers, deliveries, vehicles[k], day, simulation.rules, draws[k].T)
        restage(env, garages[k], day)
        for offer in offers:
            env.step(np.append(simulation.known(0)._action_for(offer), [0, 0]))
        kept, earned = deliveries[:, 1:] / np.maximum(offers[:, s.SPIN :], 1e-12), 0.0
        for hour in range(24):
            action = actions.encode_delivery(deliveries[hour, 0], records[hour, s.POSITION], 22, kept[hour])
            earned += env.step(np.append(action, wishes[hour]))[4]["profit"]
        assert earned == pytest.approx(planned[k, path], rel=1e-6)


def test_raising_beta_trades_mean_for_cvar():
    env = make()
    env.reset(seed=5)
    plans = [make_policy("cvar", env, beta=beta, alpha=0.8, **SMALL).plan for beta in (0, 0.3, 2, 20)]
    means, tails = np.array([(plan.mean, plan.cvar) for plan in plans]).T
    assert (np.diff(means) <= 1e-7).all()
    assert (np.diff(tails) >= -1e-7).all()
    assert tails[-1] > tails[0] + 1e-3
    assert plans[2].objective == pytest.approx(means[2] + 2 * tails[2])
    assert means[0] == pytest.approx(make_policy("stochastic", env, **SMALL).plan.objective)


def test_the_robust_plan_starts_at_the_deterministic_one_and_falls():
    env = make()
    env.reset(seed=5)
    objectives = [make_policy("robust", env, budget=budget).plan.objective for budget in (0, 0.3, 1)]
    assert objectives[0] == pytest.approx(make_policy("deterministic", env).plan.objective)
    assert objectives[0] > objectives[1] > objectives[2]


def test_the_values_of_the_stochastic_solution_and_of_information():
    env = make()
    env.reset(seed=5)
    several = make_policy("stochastic", env, values=True, **SMALL).plan
    assert several.vss > 0
    assert several.evpi > 0
    # With one scenario, only the fixed sides and limits stand between the plan and knowing it.
    one = make_policy("stochastic", env, values=True, scenarios=1, cohorts=3, two_stage=True).plan
    assert -1e-7 <= one.evpi < several.evpi


def test_mpc_answers_a_fleet_that_stays_away():
    profits = {}
    for name in ("stochastic", "mpc"):
        env = staged([car(0, 24, need=30)] + [car(0, 0)] * 7, market([500] * 20 + [10]))
        profits[name] = follow(env, make_policy(name, env, **SMALL))["profit"]
    assert profits["mpc"] > profits["stochastic"]


def test_a_fleet_that_needs_more_than_the_average_takes_it_in_the_cheap_hours():
    # All eight come after the delivery is planned, and need about twice the average.
    env = staged([car(0.5, 20, need=35, stored=20)] * 8, market([70] * 8 + [10] * 8 + [70]))
    follow(env, make_policy("deterministic", env))
    charged = env.unwrapped.simulation.state["records"][0, :, s.CHARGED]
    assert charged[8:16].sum() >= 0.95 * 8 * 35


@pytest.mark.parametrize(("price", "backed"), [(10, 0), (40, 6)])
def test_reserve_is_withdrawn_only_where_its_fine_is_less_than_the_loss_on_it(price, backed):
    env = staged([car()] * 8, market(spin=price), reserve_tariff_per_mwh=80, spin_calls_per_day=0)
    for _ in range(24):
        env.step(env.unwrapped.simulation.known(0)._action_for(np.array([0, np.inf, 6, 0.0])))
    env.step(make_policy("deterministic", env).predict(np.zeros(1))[0])
    assert env.unwrapped.simulation.state["records"][0, 0, s.SPIN_BACKED] == pytest.approx(backed)


def test_a_fleet_in_cohorts_needs_no_binaries_at_negative_prices():
    env = make(prices=price_table(40, energy_da=lambda hours: energy(hours) - 400))
    env.reset(seed=0)
    simulation = env.unwrapped.simulation
    cases, _ = scenarios.sampled(simulation.known(0), 1, 3, 0)
    offering = Offering.anything(24, 88, simulation.traded)
    free, split, whole = (
        Model(replace(cases, divisible=divisible), offering, simulation.terms, simulation.rules)
        for divisible in (True, cases.divisible, False)
    )
    # Splitting chargers between the two ways lies between ignoring (21) and one way for a whole cohort.
    assert free.solve(one_way=False).objective > split.solve().objective + 0.1
    assert split.solve().objective > whole.solve(gap=0.05).objective
    assert not cp.Problem(cp.Maximize(0), split.constraints).is_mixed_integer()
    assert not scenarios.sampled(simulation.known(0), 1, 8, 0)[0].divisible
