"""The ray backend against the local one. The tests that end workers come last, as new ones take seconds to load."""

import json
import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import workers
from commands import refused, run
from small_systems import write_case
from workers import SMALL, alive, content, hanging, seed_runs, until

from evgym import InputError, SolverError, cluster
from evgym.baselines.price_maker import hedging
from evgym.errors import notice
from evgym.evaluation import evaluate
from evgym.parallel import spread
from evgym.training import train
from evgym.training.seeds import train_many

FLAGS = ["regulation", "--set", "vehicles=3", "--set", "generator.years=1"]
HEDGING = "bilevel:method=hedging,scenarios=3,draws=30,alpha=0.5,iterations=2,gap=0.0001,time_limit=3600"
MARKET = {"offer_blocks": 4, "vehicles": 600}

pytestmark = pytest.mark.usefixtures("machines")


@pytest.fixture(autouse=True)
def _helpers_travel(machines):
    from ray import cloudpickle

    cloudpickle.register_pickle_by_value(workers)
    cloudpickle.register_pickle_by_value(sys.modules[__name__])


def on_ray(function, calls, **options):
    return list(spread(function, calls, backend="ray", **options))


def node_id():
    import ray

    return ray.get_runtime_context().get_node_id()


def timeless(value):
    if isinstance(value, dict):
        return {key: timeless(inner) for key, inner in value.items() if "seconds" not in key}
    return value


def write_prices(path):
    hours = np.datetime64("2024-01-01T00:00") + np.arange(24 * 60) * np.timedelta64(1, "h")
    prices = np.random.default_rng(0).uniform(5, 60, (len(hours), 3))
    rows = [f"{hour}Z,{a:.2f},{b:.2f},{c:.2f}" for hour, (a, b, c) in zip(hours, prices, strict=True)]
    path.write_text("\n".join(["time,energy_da,reg_up,reg_down", *rows]))
    return path


def test_calls_run_on_both_machines_at_once_and_return_in_order(machines, tmp_path, monkeypatch):
    def meet(index):
        (tmp_path / str(index)).touch()
        until(lambda: (tmp_path / str(1 - index)).exists())
        return node_id()

    assert set(on_ray(meet, [(0,), (1,)])) == {node.node_id for node in machines.worker_nodes}
    monkeypatch.setattr(cluster, "_MOST_OUT", 4)
    calls = [(k, 2) for k in range(30)]
    assert on_ray(pow, calls) == sorted(on_ray(pow, calls, ordered=False)) == [k * k for k in range(30)]
    assert on_ray(pow, []) == []


def test_notices_and_errors_reach_the_caller(caplog, monkeypatch, tmp_path):
    on_ray(notice, [("Assumed far away.",)] * 2)
    assert caplog.messages.count("Assumed far away.") == 1
    with pytest.raises(ZeroDivisionError) as raised:
        on_ray(divmod, [(1, 0)])
    assert "In a worker" in raised.value.__notes__[0]
    with pytest.raises(InputError, match=r"cannot be sent.*lock"):
        on_ray(id, [(threading.Lock(),)])
    monkeypatch.chdir(tmp_path)  # The module is then no longer the user's own, and goes by name.
    with pytest.raises(InputError, match="lacks the module small_systems"):
        on_ray(write_case, [(tmp_path,)])
    monkeypatch.setattr("evgym.release.VERSION", "0.0.1")
    with pytest.raises(InputError, match=r"this one 0\.0\.1"):
        on_ray(abs, [(1,)])


def test_training_seeds_leaves_the_same_folders_and_needs_no_shared_files(tmp_path):
    prices = write_prices(tmp_path / "prices.csv")
    here, away = (seed_runs(tmp_path / name, prices=prices) for name in ("here", "away"))
    for steps, resume in ((192, False), (384, True)):
        for request in here:
            train(**request | {"steps": steps}, resume=resume)
        training = train_many([one | {"steps": steps} for one in away], backend="ray", resume=resume)
        prices.unlink()
        assert set(dict(training)) == {request["out"] for request in away}
        write_prices(prices)
        assert [content(request["out"]) for request in away] == [content(request["out"]) for request in here]
    assert content(away[0]["out"])[0]["progress"]["steps"] >= 384
    assert content(away[0]["out"])[1] != content(away[1]["out"])[1]
    assert len(list((away[0]["out"] / "logs").iterdir())) == 2


def test_the_train_command_keeps_an_earlier_run_when_its_replacement_fails(tmp_path, capsys):
    hyper = [word for key, value in workers.TINY.items() for word in ("--hyper", f"{key}={value}")]
    command = ["train", *FLAGS, *hyper, "--steps", 192, "--out", tmp_path / "0", "--backend", "ray"]
    run(capsys, *command)
    train(**seed_runs(tmp_path / "here")[0])
    assert content(tmp_path / "0") == content(tmp_path / "here/0")
    assert "algo" in refused(capsys, *command, "--overwrite", "--algo", "dqn")
    assert f"{tmp_path / '0'} was trained with seed=0" in refused(capsys, *command, "--resume", "--seed", 5)
    assert content(tmp_path / "0") == content(tmp_path / "here/0")


def test_the_evaluate_command_gives_the_same_figures_on_a_users_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    write_prices(tmp_path / "prices.csv")
    (tmp_path / "far_sizes.py").write_text("def share(x):\n    return 0.5 * x[:4].clip(-1, 1)\n")
    (tmp_path / "far_policy.py").write_text("import far_sizes\ndef act(x):\n    return far_sizes.share(x)\n")
    train(**seed_runs(tmp_path)[0])
    policies = [word for name in ("deterministic", "0", "far_policy:act") for word in ("--policy", name)]
    command = ["evaluate", *FLAGS, *policies, "--prices", "prices.csv", "--episodes", 3, "--json"]
    here = json.loads(run(capsys, *command, "--jobs", 1).out)
    monkeypatch.setattr("evgym.evaluation.rollout.play_one", None)  # Nothing is played in this process.
    assert timeless(json.loads(run(capsys, *command, "--backend", "ray").out)) == timeless(here)
    assert len({figures["mean"] for figures in here["policies"].values()}) == 3


def test_a_users_network_travels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    request = {"episodes": 2, "score": False, "network": write_case(tmp_path).name, **MARKET}
    here, away = (evaluate("price_maker", "rule", backend=backend, **request) for backend in ("local", "ray"))
    assert timeless(away.to_dict()) == timeless(here.to_dict())


def test_progressive_hedging_gives_the_same_plan_and_bound(monkeypatch, capsys):
    settings = [word for key, value in MARKET.items() for word in ("--set", f"{key}={value}")]

    def planned(policy):
        found = json.loads(run(capsys, "plan", "price_maker", *settings, "--policy", policy, "--json").out)
        return found["bids"], timeless(found["plan"])

    here = planned(HEDGING)
    assert here[1]["bound"] >= here[1]["objective"] > 0
    monkeypatch.setattr(hedging, "solve", None)  # No scenario is solved in this process.
    assert planned(f"{HEDGING},backend=ray") == here


def test_an_evaluation_lends_its_spare_cores_to_progressive_hedging(monkeypatch):
    request = {"episodes": 1, "score": False, **MARKET}
    here, sent, real = evaluate("price_maker", HEDGING, **request), [], cluster.spread
    monkeypatch.setattr(
        cluster, "spread", lambda f, calls, order: sent.extend(calls) or real(f, calls, order)
    )
    away = evaluate("price_maker", HEDGING, backend="ray", **request)
    assert [spec.options["backend"] for spec, _ in sent] == ["ray"]
    assert timeless(away.to_dict()) == timeless(here.to_dict())


def steady(observation):
    return 0.5 * observation[:4].clip(-1, 1)


def stalling_once(marker):
    """`steady`, except that the first worker to play it says where it is and waits for its end."""

    def policy(observation):
        try:
            os.symlink(f"{os.getpid()} {node_id()}", marker)
        except FileExistsError:
            return steady(observation)
        return time.sleep(600)

    return policy


@pytest.mark.parametrize("victim", ["worker", "machine"])
def test_a_death_in_mid_episode_changes_no_figure(victim, machines, tmp_path):
    marker, request = tmp_path / "marker", {"episodes": 6, "score": False, **SMALL}

    def kill():
        until(marker.is_symlink)
        pid, node = os.readlink(marker).split()
        if victim == "worker":
            os.kill(int(pid), signal.SIGKILL)
        else:
            machines.remove_node(
                next(n for n in machines.worker_nodes if n.node_id == node), allow_graceful=False
            )
        until(lambda: not alive(pid))

    with ThreadPoolExecutor(1) as pool:
        killing = pool.submit(kill)
        away = evaluate("regulation", {"own": stalling_once(marker)}, backend="ray", **request)
        killing.result()
    assert timeless(away.to_dict()) == timeless(evaluate("regulation", {"own": steady}, **request).to_dict())
    assert len(machines.worker_nodes) == (2 if victim == "worker" else 1)


def test_a_call_that_always_kills_its_worker_is_tried_four_times(tmp_path):
    def die():
        (tmp_path / str(os.getpid())).touch()
        os.kill(os.getpid(), signal.SIGKILL)

    with pytest.raises(SolverError, match="again and again"):
        on_ray(die, [()])
    assert len(list(tmp_path.iterdir())) == 4


def test_ctrl_c_leaves_no_call_running_or_waiting(tmp_path, request):
    # A shell's background job inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))

    def interrupt():
        pids = hanging(tmp_path, 1)
        os.kill(os.getpid(), signal.SIGINT)
        return pids

    with ThreadPoolExecutor(1) as pool:
        interrupting = pool.submit(interrupt)
        with pytest.raises(KeyboardInterrupt):
            on_ray(workers.hang, [(tmp_path,)] * 5)
    until(lambda: not any(map(alive, interrupting.result())))
    assert on_ray(abs, [(-1,)]) == [1]


def test_work_waits_for_a_machine_and_one_without_evgym_is_named(machines, tmp_path, monkeypatch, caplog):
    for node in list(machines.worker_nodes):
        machines.remove_node(node, allow_graceful=False)
    (tmp_path / "evgym.py").write_text("raise ModuleNotFoundError('No module named evgym')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(cluster, "_PATIENCE_SECONDS", 0.1)
    pool = ThreadPoolExecutor(1)
    working = pool.submit(on_ray, abs, [(1,)])
    pool.shutdown(wait=False)
    until(lambda: "has no cores" in caplog.text)
    machines.add_node()
    with pytest.raises(InputError, match=r"cannot run evgym.*No module named evgym"):
        working.result(120)
