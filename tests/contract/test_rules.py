"""The rules of the simulation (docs/architecture.md), for every registered environment."""

import dataclasses
import pickle

import numpy as np
import pytest
from contract import baseline, every_env, every_variant, make, make_vec, play, profit, random_actor
from gymnasium.utils.env_checker import data_equivalence

from evgym.baselines.base import SolverOptions
from evgym.baselines.policy import baselines_of
from evgym.registry import tasks

WITH_PRICES = [name for name, task in tasks().items() if "split" in task.load().settings_class.model_fields]


def honest(name):
    return [policy for policy, kind in baselines_of(tasks()[name]).items() if not kind.sees_future]


def oracle_env(name, **changes):
    return make(name, **changes | baselines_of(tasks()[name])["oracle"].scored_with)


@every_env()
def test_only_the_oracle_sees_the_future(name):
    assert set(baselines_of(tasks()[name])) - set(honest(name)) == {"oracle"}
    assert {baselines_of(tasks()[name])[rule].kind for rule in ("rule", "heuristic")} == {"rule"}


@pytest.mark.parametrize("name", WITH_PRICES)
def test_nobody_peeks_at_prices_from_the_episodes_start_on(name):
    """On the first day that is held out, so that a fit too is seen to use the train split alone."""
    simulation = make(name, split="validation").unwrapped.simulation
    table, history, day = simulation.settings.generator.table(), simulation.history, 0
    later = table.time >= history.time[history.starts[day]]
    changed = {
        key: np.where(later, 1 - values if key.endswith("deployed") else 3 * values + 11, values)
        for key, values in table.columns.items()
    }
    seen = []
    for columns in (table.columns, changed):
        env = make(name, split="validation", prices=dataclasses.replace(table, columns=columns))
        observation, _ = env.reset(seed=0, options={"day": str(history.dates[day])})
        actions = [baseline(name, policy, env).predict(observation)[0] for policy in honest(name)]
        seen.append((observation, actions, pickle.dumps(env.unwrapped.simulation.future(0))))
    assert data_equivalence(seen[0][:2], seen[1][:2], exact=True)
    assert seen[0][2] != seen[1][2]


@every_variant()
def test_an_episode_depends_on_its_seed_alone(name, changes):
    env = make(name, **changes)
    simulation = env.unwrapped.simulation
    first = play(env, random_actor(env, 0), seed=7)
    play(env, random_actor(env, 1), seed=7)
    env.reset()
    after_other_actions = env.step(np.zeros(env.action_space.shape))
    assert data_equivalence(play(env, random_actor(env, 0), seed=7), first, exact=True)
    env.reset()
    assert data_equivalence(env.step(np.zeros(env.action_space.shape)), after_other_actions, exact=True)

    futures = []
    for seed in (7, 8, None, None):
        env.reset(seed=seed)
        futures.append(pickle.dumps(simulation.future(0)))
    assert len(set(futures)) == 4


@every_variant()
def test_a_batch_starts_its_members_on_consecutive_seeds(name, changes):
    batch, env = make_vec(name, 3, **changes), make(name, **changes)
    batch.reset(seed=10)
    act = random_actor(env, 0)
    for single in play(env, random_actor(env, 0), seed=12):
        action = act(None)
        observations, rewards, *_ = batch.step(np.stack([-action, 0 * action, action]))
        np.testing.assert_array_equal(observations[2], single[0])
        assert rewards[2] == pytest.approx(single[1], rel=1e-9, abs=1e-12)


@every_variant()
def test_the_books_balance(name, changes):
    env = make(name, **changes)
    steps = play(env, random_actor(env, 0), seed=0)
    for _, reward, _, truncated, info in steps:
        assert sum(info["ledger"].values()) == pytest.approx(info["profit"])
        assert reward == pytest.approx(info["profit"] * env.unwrapped.simulation.reward_scale)
        assert not truncated
    assert any(step[4]["profit"] != 0 for step in steps)


@every_variant()
def test_the_oracle_earns_what_it_plans_and_nobody_earns_more(name, changes):
    env = oracle_env(name, **changes)
    rng, shape = np.random.default_rng(0), env.action_space.shape
    for seed in range(2):
        oracle, actions = baseline(name, "oracle", env), []
        steps = play(env, lambda o, oracle=oracle, kept=actions: _keep(kept, oracle.predict(o)[0]), seed)
        plan, earned = oracle.plan, sum(step[4]["profit"] for step in steps)
        assert earned == pytest.approx(
            plan.objective if plan.settled is None else plan.settled, rel=1e-6, abs=1e-5
        )
        if plan.bound is None:
            assert name == "oligopoly"
            continue
        # Holes in a reward hide at the corners and next to the optimum.
        actions = np.array(actions)
        rivals = [np.broadcast_to(rng.choice([-1.0, 1.0], shape), actions.shape) for _ in range(4)]
        rivals += [rng.choice([-1.0, 0.0, 1.0], actions.shape), rng.uniform(-1, 1, actions.shape)]
        rivals += [actions + rng.normal(0, size, actions.shape) for size in (1e-3, 1e-2, 1e-1)]
        for rival in [actions, *rivals]:
            steps = play(env, lambda _, left=iter(rival): next(left), seed)  # noqa: B008
            assert sum(step[4]["profit"] for step in steps) <= plan.bound + 1e-6 * abs(plan.bound) + 1e-6


def _keep(kept, action):
    kept.append(action)
    return action


@every_env()
def test_baselines_tell_the_truth_and_stay_under_the_oracles_bound(name):
    env = oracle_env(name)
    env.reset(seed=4)
    bound = baseline(name, "oracle", env).plan.bound
    env = make(name)
    for policy_name in honest(name):
        policy = baseline(name, policy_name, env)
        earned = profit(env, policy, seed=4)
        assert bound is None or earned <= bound + 1e-6 * abs(bound) + 1e-6
        plan = policy.plan
        if plan is None:
            assert not issubclass(baselines_of(tasks()[name])[policy_name].options_class, SolverOptions)
            continue
        assert np.isfinite(plan.objective)
        assert plan.seconds > 0
        assert plan.bound is None or plan.objective <= plan.bound + 1e-6 * abs(plan.bound) + 1e-6
        assert plan.status != "optimal" or plan.gap <= 1e-3


@every_env()
def test_a_baseline_plays_a_batch_as_it_plays_one(name):
    batch, env = make_vec(name, 2), make(name)
    policy, total = baseline(name, "rule", batch), np.zeros(2)
    observations, _ = batch.reset(seed=0)
    for _ in range(batch.simulation.steps):
        observations, _, _, _, info = batch.step(policy.predict(observations)[0])
        total += info["profit"]
    assert total == pytest.approx([profit(env, baseline(name, "rule", env), seed) for seed in (0, 1)])
