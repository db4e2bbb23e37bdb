"""Other people's baselines, functions, torch modules and wrappers, each against a plain loop."""

import functools
import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from commands import run
from contract import play, profit
from gymnasium import wrappers as w
from small_worlds import ENV, SMALL

from evgym import InputError, wrappers
from evgym.baselines import Baseline, Options, make_policy
from evgym.evaluation import evaluate, export_dataset
from evgym.training import ShapedReward

WORLD = SMALL | {"vehicles": 8}
SEEDS = range(3)


def make(**settings):
    return gym.make(ENV, split="validation", **WORLD | settings)


def looped(env, new_actor):
    return pytest.approx(
        [sum(s[4]["profit"] for s in play(env, new_actor(), seed)) for seed in SEEDS], abs=1e-5
    )


def scored(env, policy, **more):
    return evaluate(env, {"it": policy}, episodes=len(SEEDS), score=False, **more)["it"]["profits"]


def plain(observation):
    return np.tanh(np.ravel(observation)[-122:][[2, 5, 20, 17]] + np.mean(observation))


class Power(Options):
    mw: float = 0.01


class Steady(Baseline):
    options_class, physical = Power, True

    def begin(self, known):
        self.plan = np.full(24, self.options.mw)

    def act(self, known):
        return [self.plan[known.hour], 0, 0.005, 0]


def test_a_baseline_in_physical_units_earns_what_those_bids_do():
    expected = looped(wrappers.PhysicalActions(make()), lambda: lambda _: [0.02, 0, 0.005, 0])
    assert scored(make(), functools.partial(Steady, mw=0.02)) == expected
    policy = make_policy(Steady, env := make(), mw=0.02)
    assert [profit(env, policy, seed) for seed in SEEDS] == expected
    assert scored(make(), Steady) != expected


@pytest.mark.parametrize(("kind", "place"), [("rule", "floor"), ("optimiser", "best_optimiser")])
def test_a_baseline_counts_as_it_says(kind, place):
    class Waits(Baseline):
        def act(self, known):
            assert self.future is None
            return [-1, -1, 0, -1]

    Waits.kind = kind
    found = evaluate(make(), [Waits, "rule"], episodes=3, score=False).to_dict()
    assert (found["policies"]["Waits"]["kind"], found[place]) == (kind, "Waits")


def test_the_command_line_takes_a_class_with_options(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "my_bids.py").write_text(
        "from evgym.baselines import Baseline, Options\n"
        "class Down(Options):\n    mw: float = 0\n"
        "class Mine(Baseline):\n    options_class, physical = Down, True\n"
        "    def act(self, known):\n        return [0, 0, self.options.mw, 0]\n"
    )
    arguments = "plan regulation --policy my_bids:Mine:mw=0.004 --set vehicles=8 --set generator.years=1"
    assert {row.split(",")[3] for row in run(capsys, *arguments.split()).out.splitlines()[1:]} == {"0.004"}


def answering(answer=None, **attributes):
    return type("Mine", (Baseline,), {"act": lambda self, known: answer, **attributes})


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (answering([0, 0, 0]), r"step 0, Mine.act returned shape \(3,\), but .* takes \(4,\)"),
        (answering([0, np.nan, 0, 0]), "Mine.act returned NaN or None in entry 1"),
        (answering(None), "Mine.act returned None"),
        (answering({"pop": 1}), "Mine.act returned {'pop': 1}"),
        (answering(kind="oracle"), "Mine has kind='oracle'"),
        (answering(sees_future=True), "Mine asks for the future"),
        (answering(scored_with={"penalty_ratio": 0}), "Mine asks for the future or for other settings"),
        (answering(options_class=dict), "not a subclass of evgym.baselines.Options"),
        (answering(__init__=lambda self: None), "Mine has an __init__"),
        (type("Mine", (Baseline,), {}), "Mine lacks the method act"),
        (functools.partial(Steady, nw=1), "Policy Steady: Unknown setting 'nw'"),
        ("math:sqrt:x=1", "takes no options"),
        ("model.zip", "give sb3:model.zip"),
        ("sb3:missing.zip", "There is no file missing.zip"),
        (lambda _: np.zeros(3), r"The action has shape \(3,\)"),
    ],
)
def test_a_bad_policy_is_refused_with_its_cause(policy, message):
    with pytest.raises(InputError, match=message):
        scored(make(), policy)


def test_actions_in_other_units_get_one_notice_and_exploration_none(caplog):
    env, rng = make(), np.random.default_rng(0)
    play(env, lambda _: rng.normal(2, 2, 4), 0)
    scored(env, lambda _: np.full(4, 2.5))
    assert not caplog.messages
    scored(env, lambda _: np.full(4, 5.0))
    play(env, lambda _: np.full(4, 50.0), 0)
    assert ["PhysicalActions" in message for message in caplog.messages] == [True]
    scored(env, answering([5, 0, 0, 0]))
    assert "physical = True" in caplog.messages[1]


def test_a_plain_step_notices_them_too(caplog):
    play(make(), lambda _: np.full(4, 50.0), 0)
    assert len(caplog.messages) == 1


def test_the_average_fleets_limits_bound_what_charging_on_arrival_takes():
    env = make(vehicles=4000)
    taken = np.cumsum([step[4]["energy_kwh"] for step in play(env, lambda _: [1, -1, -1, -1], 0)])
    latest = np.cumsum([step[4]["energy_kwh"] for step in play(env, lambda _: [-1] * 4, 0)])
    env.reset(seed=0)
    most_kw, least_kwh, most_kwh = env.unwrapped.simulation.known(0).limits()
    assert taken == pytest.approx(most_kwh, abs=0.06 * taken[-1])
    assert latest == pytest.approx(least_kwh, abs=0.06 * taken[-1])
    assert (np.diff(taken) <= most_kw[1:] + 0.02 * most_kw.max()).all()


def test_batches_tensors_and_modules_play_as_the_plain_function_does():
    torch.manual_seed(0)
    layers = torch.nn.Flatten(), torch.nn.Linear(122, 4), torch.nn.Dropout(0.5), torch.nn.Tanh()
    module = torch.nn.Sequential(*layers)
    weight, bias = (part.detach().numpy() for part in layers[1].parameters())
    expected = looped(make(), lambda: lambda observation: np.tanh(weight @ observation + bias))
    for policy in (
        module,
        lambda x: np.tanh(x[:, :] @ weight.T + bias),
        lambda x: np.tanh(weight @ x + bias)[None],
        lambda x: layers[1](torch.from_numpy(x)).tanh(),
        lambda x: (layers[1](x).tanh(), None),
        lambda state: tuple(np.tanh(weight @ state + bias)),
    ):
        assert scored(make(), policy) == expected
    assert layers[2].training


def test_a_policys_own_error_reaches_its_author():
    with pytest.raises(ZeroDivisionError):
        scored(make(), lambda _: 1 / 0)


def test_a_recurrent_policy_gets_its_state_back_and_starts_each_episode_anew():
    class Counts:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            assert deterministic
            assert episode_start.tolist() == [state is None]
            return np.full(4, (state or 0) / 24 - 1), (state or 0) + 1

    def counting():
        hours = iter(range(24))
        return lambda _: np.full(4, next(hours) / 24 - 1)

    assert scored(make(), Counts()) == looped(make(), counting)


class LastReward(gym.Wrapper):
    def reset(self, **arguments):
        return self.env.reset(**arguments)

    def step(self, action):
        observation, reward, *rest = self.env.step(action)
        return observation + reward, reward, *rest


def frozen(env):
    play(env := w.NormalizeObservation(env), lambda _: np.zeros(4), 99)
    return env


@pytest.mark.parametrize(
    "wrap",
    [
        lambda env: w.FrameStackObservation(env, 3),
        lambda env: w.TransformObservation(env, lambda x: x * env.unwrapped.simulation.clock[0], None),
        lambda env: w.RecordEpisodeStatistics(w.RescaleAction(w.TimeLimit(env, 24), -1, 3)),
        lambda env: w.StickyAction(w.NormalizeReward(wrappers.NumericInfo(env)), 0.5),
        lambda env: LastReward(w.TransformReward(ShapedReward(env), lambda reward: 5 * reward)),
        frozen,
    ],
)
def test_an_agent_plays_through_the_wrappers_and_a_baseline_without(wrap):
    env = wrap(make())
    found = evaluate(env, [plain, "rule"], episodes=len(SEEDS), score=False)
    env.update_running_mean = False
    assert found["plain"]["profits"] == looped(env, lambda: plain)
    assert found["plain"]["profits"] != scored(make(), plain)
    assert found["rule"]["profits"] == scored(make(), "rule")


def test_evgyms_wrappers_serve_on_a_batch_and_the_report_replays_what_was_played(tmp_path, monkeypatch):
    def bid(observation):
        return [0, 0, 0.01 * (1 + observation["shadow_fleet"][2]), 0]

    def wrap(env):
        return wrappers.NumericInfo(ShapedReward(wrappers.PhysicalActions(wrappers.NamedObservation(env))))

    expected, drawn = looped(wrap(make()), lambda: bid), []
    assert scored(wrap(gym.make_vec(ENV, 2, split="validation", **WORLD)), bid) == expected
    found = evaluate(wrap(make()), bid, episodes=len(SEEDS), score=False)
    assert found["bid"]["profits"] == expected

    def picture(simulation, member):
        drawn.append(simulation.earned[member])
        raise StopIteration

    monkeypatch.setattr("evgym.envs.rendering.picture", picture)
    with pytest.raises((StopIteration, RuntimeError)):
        found.save(tmp_path)
    assert drawn == pytest.approx(found["bid"]["profits"][:1])


def test_an_export_plays_through_the_wrappers_and_stores_the_bare_actions(tmp_path):
    env, bid = wrappers.PhysicalActions(make()), [0.02, 0, 0.005, 0]
    dataset = export_dataset(env, lambda _: bid, episodes=len(SEEDS), seed=0, out=tmp_path)
    assert [episode.infos["profit"].sum() for episode in dataset] == looped(env, lambda: lambda _: bid)
    actions = iter(dataset[0].actions)
    replayed = play(dataset.recover_environment(), lambda _: next(actions), 0)
    assert [step[1] for step in replayed] == dataset[0].rewards.tolist()


class Picks(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=7)


class Twice(gym.Wrapper):
    def step(self, action):
        self.env.step(action)
        return self.env.step(action)


class Centres(gym.ObservationWrapper):
    mean = 0

    def observation(self, observation):
        self.mean = 0.99 * self.mean + 0.01 * observation
        return observation - self.mean


class Locks(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        (lambda env: w.TimeLimit(env, 10), "TimeLimit ends episodes early"),
        (lambda env: w.StickyAction(Picks(env), 0.1), "wrapper Picks chooses other episodes"),
        (Twice, "Twice adds or skips steps"),
        (Centres, "Centres gives other results .* running statistics"),
        (Locks, "Locks cannot be copied"),
        (w.NormalizeObservation, "NormalizeObservation has no statistics"),
        (
            lambda _: w.vector.ClipAction(gym.make_vec(ENV, 2, **WORLD)),
            "ClipAction is not a wrapper of a single",
        ),
    ],
)
def test_a_wrapper_that_cannot_be_honoured_is_refused_by_name_but_stops_no_baseline(wrap, message, caplog):
    with pytest.raises(InputError, match=message):
        scored(wrap(make()), plain)
    assert scored(wrap(make()), "rule", split="validation") == scored(make(), "rule")
    assert "play the bare environment" in caplog.text
