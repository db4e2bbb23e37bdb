import itertools
from dataclasses import replace

import cvxpy as cp
import gymnasium as gym
import numpy as np
import pytest
from contract import profit
from small_worlds import ENV, SMALL, bid, finish, flat_prices, unit_market, with_cars

from evgym import InputError
from evgym.baselines import make_policy
from evgym.baselines.expressions import value
from evgym.baselines.regulation import replay, robust, scenarios
from evgym.baselines.regulation.model import Model
from evgym.baselines.solver import solve
from evgym.envs.regulation import state as s
from evgym.evaluation import evaluate
from evgym.uncertainty.history import ENERGY_RT


def planned(name, env, **options):
    """The baseline's instance for the current episode."""
    return make_policy(name, env, **options)._bound[0].player


def test_two_cars_earn_30_pooled_but_27_5_apart():
    cars = [(0, 2, 10, 10), (0, 3, 10, 10)]
    env = with_cars(cars, unit_market(), control="vehicle")
    oracle = make_policy("oracle", env)
    assert (oracle.plan.objective, oracle.plan.bound) == pytest.approx((30, 30))
    assert finish(env, oracle) == pytest.approx(30)
    apart = [make_policy("oracle", with_cars([car], unit_market())).plan.objective for car in cars]
    assert sum(apart) == pytest.approx(27.5)


def test_without_capacity_the_oracle_charges_in_the_cheapest_hours():
    prices = flat_prices(energy_rt=[40, 10, 30, -5] + [99] * 20)
    env = with_cars([(0.5, 3.5, 10, 18)], prices)
    assert finish(env, make_policy("oracle", env)) == pytest.approx((5 * 55 + 10 * 40 + 3 * 20) / 1000)
    env = with_cars([(0.5, 3.5, 10, 18)], prices)
    assert finish(env, make_policy("rule", env)) == pytest.approx((5 * 10 + 10 * 40 + 3 * 20) / 1000)


def test_the_oracle_equals_a_search_over_the_simulators_bids():
    prices = unit_market(energy_rt=[400, -300, 0] + [0] * 21, reg_down=[500, 200, 900] + [0] * 21)
    env = with_cars([(0, 3, 4, 8)], prices)
    future, terms = env.unwrapped.simulation.future(0), env.unwrapped.simulation.params[0]
    # Each hour: idle, charge, or sell the car's power in quarters, as up or as down.
    hourly = [(0, 0, 0, 0), (4, 0, 0, 0)] + [
        b for k in (1, 2, 3, 4) for b in ((k, k, 0, 0), (4, k, 0, 0), (0, 0, k, 0))
    ]
    bids, best = np.zeros((24, 4)), -np.inf
    for choice in itertools.product(hourly, repeat=3):
        bids[:3] = choice
        best = max(best, replay.replay(bids, future.vehicles, future.market, terms)[0])
    assert make_policy("oracle", env).plan.objective == pytest.approx(best)


def test_a_merged_oracle_keeps_a_true_bound_and_claims_no_optimum():
    env = gym.make(ENV, vehicles=40, control="vehicle", **SMALL)
    exact, merged = make_policy("oracle", env), make_policy("oracle", env, cohorts=5)
    earned = profit(env, merged, seed=0)
    assert merged.plan.status == "feasible"
    assert earned == pytest.approx(merged.plan.objective, rel=1e-6)
    assert earned < exact.plan.objective < merged.plan.bound


@pytest.mark.parametrize("fleet", [{"fleet": "home"}, {"fleet": "paper", "protect_departures": False}])
@pytest.mark.parametrize("name", ["stochastic", "cvar"])
def test_each_scenario_replayed_with_its_recourse_earns_its_planned_profit(name, fleet):
    env = gym.make(ENV, vehicles=6, control="vehicle", **fleet, **SMALL)
    simulation = env.unwrapped.simulation
    env.reset(seed=0)
    model = planned(name, env, scenarios=3).model
    given, offers = model.scenarios, value(model.offers)
    profits = value(model.profits()).reshape(-1, 3)
    draws = model.charging.cohort_draws().reshape(3, 6, 24)
    for k, path in itertools.product(range(3), (0, -1)):
        env.reset(seed=0)
        sample, market = given.samples.member(k), simulation.state["markets"][0]
        simulation.vehicles.fleet[:], simulation.vehicles.trips[:] = sample
        market[:, s.DEPLOYMENTS], market[:, ENERGY_RT] = given.deployed[k], given.energy_prices[path]
        market[:, s.CAPACITY_PRICES] = given.capacity_prices[path]
        wishes, recourse = (
            replay.wishes(draws[k].T, sample, simulation.params[0].protect),
            model.recourse()[k],
        )
        earned = sum(bid(env, *recourse[t], wishes=wishes[t])["profit"] for t in range(24))
        fine = 1.5 * (given.capacity_prices[path] * (offers - recourse[:, 1:])).sum() / 1000
        assert earned - fine == pytest.approx(profits[path, k], rel=1e-6)


def test_stochastic_offers_the_newsvendors_quantity():
    # One hour, in which a fleet can back 2, 4, 6, 8 or 10 kW. A kW earns 1 and risks 1.5: offer the 40% quantile.
    env = with_cars([(0, 9, 10, 50)], unit_market(reg_up=0, reg_down=[1000] + [0] * 23))
    known = env.unwrapped.simulation.known(0)
    base = scenarios.realised(known, env.unwrapped.simulation.future(0), 1)
    fleets = [
        type(base.fleets[0])(*(part * size / 10 for part in base.fleets[0])) for size in (2, 4, 6, 8, 10)
    ]
    odds = np.array([0.2, 0.1, 0.3, 0.2, 0.2])
    model = Model(
        replace(base, fleets=fleets, deployed=base.deployed.repeat(5, 0), fleet_probability=odds),
        known.terms,
        known.traded,
    )
    plan = solve(cp.Problem(cp.Maximize(model.mean_profit()), model.constraints))
    assert model.bids()[0, s.DOWN] == pytest.approx(6)
    assert plan.objective == pytest.approx(6 - 2.5 * (0.2 * 4 + 0.1 * 2))


def test_stochastic_leaves_less_unbacked_and_earns_more_than_deterministic():
    # Prices never vary here, so only the fleet and the calls can tell the two apart.
    prices = flat_prices(energy_rt=[20, 18, 16, 17, 19, 22] + [35] * 18, reg_up=9, reg_down=7)
    found = evaluate(
        ENV,
        ["deterministic", "stochastic:scenarios=6,cohorts=6"],
        episodes=8,
        score=False,
        prices=prices,
        vehicles=30,
    )
    plain, hedged = (found[name] for name in found.to_dict()["policies"])
    assert hedged["mean"] > plain["mean"]
    assert hedged["metrics"]["unbacked_kwh"] < plain["metrics"]["unbacked_kwh"]


@pytest.mark.parametrize("name", ["deterministic", "stochastic", "robust"])
def test_on_energy_alone_the_bids_charge_in_the_cheap_hours(name):
    prices = flat_prices(energy_da=[90] * 12 + [10, 5, 10] + [90] * 9)
    env = gym.make(ENV, fleet="workplace", prices=prices)
    policy = make_policy(name, env)
    earned = profit(env, policy, seed=0, day="2024-01-17")
    assert earned > 0.8 * profit(env, make_policy("oracle", env), seed=0, day="2024-01-17") > 0


def test_mpc_gains_from_what_the_hour_ahead_gate_shows():
    policies = {name: f"{name}:scenarios=2,cohorts=4" for name in ("stochastic", "mpc")}
    prices = flat_prices(energy_rt=[20] * 6 + [35] * 18, reg_up=9, reg_down=7)
    found = evaluate(ENV, policies, episodes=2, score=False, prices=prices, vehicles=10, gate="hour_ahead")
    assert found["mpc"]["mean"] > found["stochastic"]["mean"]


def test_the_cvar_objective_is_the_sorted_tails_mean():
    env = gym.make(ENV, vehicles=10, **SMALL)
    env.reset(seed=1)
    player = planned("cvar", env, alpha=0.8, beta=2, scenarios=2, cohorts=4, two_stage=True)
    # Spread the weighted scenarios over 100,000 equally likely ones.
    profits, probability = value(player.model.profits()), player.model.probability
    many = np.sort(np.repeat(profits, np.round(probability * 100_000).astype(int)))
    assert player.plan.cvar == pytest.approx(many[: len(many) // 5].mean(), rel=1e-3)
    assert player.plan.objective == pytest.approx(player.plan.mean + 2 * player.plan.cvar, rel=1e-7)


def corners(deviation, budget):
    """Every way to push Γ = budget·|J| terms to their end, one of them only in part."""
    terms = np.flatnonzero(deviation)
    whole, part = divmod(round(budget * len(terms), 9), 1)
    for chosen in itertools.combinations(terms, int(whole)):
        for extra in [k for k in terms if k not in chosen] if part else [None]:
            push = np.isin(np.arange(deviation.size), chosen) + part * (np.arange(deviation.size) == extra)
            yield push * deviation.ravel()


@pytest.mark.parametrize("budgets", [(0, 0), (0.25, 0), (0, 0.4), (0.5, 0.75), (1, 1)])
def test_the_robust_lp_equals_brute_force_over_the_corners(budgets):
    prices = unit_market(energy_rt=[90, 20, 60] + [0] * 21, reg_up=[700, 900, 800] + [0] * 21)
    simulation = with_cars([(0, 3, 10, 14), (0, 2, 10, 8)], prices).unwrapped.simulation
    known = simulation.known(0)
    model = Model(scenarios.realised(known, simulation.future(0), 2), known.terms, known.traded)
    width = robust.Intervals(np.zeros((24, 3)), np.zeros((24, 3)))
    width.prices[:3, :2], width.deployed[:3, :2] = [[300, 50], [600, 400], [100, 700]], [[0.1, 0.2]] * 3
    kept, rows = robust.worst_case(model, width, *budgets)
    compact = solve(cp.Problem(cp.Maximize(kept), model.constraints + rows)).objective

    offers, fleet = cp.vec(model.offers, order="C"), model.scenarios.fleets[0]
    margin = np.abs(model.scenarios.energy_prices[0] - robust.made_up_at(model))[:, None]
    (over, under), losses = robust.band_prices(model), cp.Variable(3, nonneg=True)
    rows = [losses[0] >= push @ offers for push in corners(width.prices, budgets[0])]
    rows += [losses[1] >= push @ offers for push in corners(width.deployed * margin, budgets[1])]
    for hour in range(3):
        energy = cp.sum(model.draw[: hour + 1])
        for push in corners(width.deployed * (np.arange(24) <= hour)[:, None], budgets[1]):
            rows.append(losses[2] >= over * (energy + push @ offers - fleet.ceiling[hour].sum()))
            rows.append(losses[2] >= under * (fleet.floor[hour].sum() - energy + push @ offers))
    brute = cp.Problem(cp.Maximize(model.mean_profit() - cp.sum(losses) / 1000), model.constraints + rows)
    assert compact == pytest.approx(brute.solve(solver="CLARABEL"), rel=1e-6)


def test_robust_falls_with_each_budget_and_still_sells_capacity_at_one():
    env = gym.make(ENV, **SMALL)
    env.reset(seed=2)
    plain = make_policy("deterministic", env).plan.objective
    for option in ("budget", "price_budget", "deployment_budget"):
        objectives = [
            make_policy("robust", env, **{"budget": 0, option: b}).plan.objective for b in (0, 0.2, 1)
        ]
        assert objectives[0] == pytest.approx(plain)
        assert objectives[0] > objectives[1] >= objectives[2] - 1e-9
    assert planned("robust", env, budget=1).bids[:, 1:].sum() > 100


def test_another_solver_finds_the_same_optimum():
    env = gym.make(ENV, vehicles=10, **SMALL)
    env.reset(seed=0)
    plans = [make_policy("deterministic", env, solver=name, cohorts=5).plan for name in ("highs", "clarabel")]
    assert plans[1].objective == pytest.approx(plans[0].objective, rel=1e-5)


def test_a_day_without_vehicles_has_an_empty_plan():
    habit = {"weekday_share": 0, "weekend_share": 0, "arrival_hour": 8, "departure_hour": 17}
    habit |= dict.fromkeys(("arrival_sd_hours", "departure_sd_hours", "distance_km", "distance_sd_km"), 1)
    env = gym.make(ENV, fleet={"habits": [habit]}, **SMALL)
    for name in ("stochastic", "cvar", "robust", "oracle"):
        assert profit(env, make_policy(name, env), seed=0) == pytest.approx(0, abs=1e-9)


def test_the_oracles_bids_keep_97_per_cent_at_fleet_level(ercot):
    env = gym.make(ENV, prices=ercot, split="test")
    oracle, earned, planned_for = make_policy("oracle", env), 0.0, 0.0
    for seed in range(20):
        earned += profit(env, oracle, seed)
        planned_for += oracle.plan.objective
    assert 0.97 <= earned / planned_for <= 1


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("robst", {}, "Did you mean 'robust'"),
        ("robust", {"budget": 1.5}, "budget=1.5 is not allowed"),
        ("cvar", {"alpha": 1}, "less than 1"),
        ("rule", {"beta": 1}, "Unknown setting 'beta'"),
        ("oracle", {"solver": "CPLEX"}, "Unknown solver 'CPLEX'"),
    ],
)
def test_bad_policies_are_refused_by_name(name, options, message):
    with pytest.raises(InputError, match=message):
        make_policy(name, gym.make(ENV, **SMALL), **options)


def test_stable_baselines3_scores_a_baseline():
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.evaluation import evaluate_policy

    envs, env = make_vec_env(lambda: gym.make(ENV, **SMALL), n_envs=2, seed=0), gym.make(ENV, **SMALL)
    mean, _ = evaluate_policy(make_policy("deterministic", envs), envs, n_eval_episodes=2)
    expected = np.mean([profit(env, make_policy("deterministic", env), seed) for seed in (0, 1)])
    assert mean == pytest.approx(expected / 100, abs=1e-5)


def test_optimisers_beat_the_rule_without_protected_departures():
    prices = flat_prices(energy_rt=[20, 18, 16, 17, 19, 22] + [45] * 18, reg_up=4, reg_down=3)
    policies = ["rule", "deterministic", "stochastic:scenarios=3,cohorts=6"]
    found = evaluate(ENV, policies, episodes=3, score=False, prices=prices, protect_departures=False)
    assert min(found[name]["mean"] for name in policies[1:]) > 1.5 * found["rule"]["mean"] > 0


def test_a_planner_earns_the_same_under_either_control():
    envs = [gym.make(ENV, control=control, vehicles=20, **SMALL) for control in ("fleet", "vehicle")]
    one, other = (profit(env, make_policy("deterministic", env), seed=0) for env in envs)
    assert one == pytest.approx(other)
