"""`spread` on this machine's cores, and the ray backend's refusals. tests/cluster has those that need a cluster."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import workers
from commands import refused
from workers import alive, hanging, until

from evgym import InputError, SolverError
from evgym.errors import notice
from evgym.parallel import check_workers, spread


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_notices_and_errors_reach_the_caller(jobs, caplog):
    calls = [(k, 2) for k in range(9)]
    assert list(spread(pow, calls, jobs=jobs)) == [k * k for k in range(9)]
    assert sorted(spread(pow, iter(calls), jobs=jobs, ordered=False)) == [k * k for k in range(9)]
    list(spread(notice, [("Assumed in a worker.",)] * 4, jobs=jobs))
    assert caplog.messages == ["Assumed in a worker."]
    with pytest.raises(InputError, match="jobs=0"):
        list(spread(check_workers, [(0,)], jobs=jobs))


def test_workers_follow_the_callers_folder_and_get_arrays_that_can_be_written(tmp_path, monkeypatch):
    assert os.getpid() not in list(spread(os.getpid, [()] * 4, jobs=2))
    monkeypatch.chdir(tmp_path)
    found = spread(lambda array: (Path.cwd(), array.flags.writeable), [(np.zeros(500_000),)] * 4, jobs=2)
    assert set(found) == {(tmp_path, True)}


def test_a_dead_worker_gives_a_plain_error():
    with pytest.raises(SolverError, match="A worker process died"):
        list(spread(os._exit, [(1,)], jobs=2))


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_no_worker_outlives_its_caller(ending, tmp_path):
    script = (
        "import signal, workers; from evgym.parallel import spread;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        f"list(spread(workers.hang, [({str(tmp_path)!r},)] * 4, jobs=2))"
    )
    folder = Path(workers.__file__).parent
    with subprocess.Popen([sys.executable, "-c", script], cwd=folder, stderr=subprocess.DEVNULL) as caller:
        try:
            pids = hanging(tmp_path, 2)
            assert all(map(alive, pids))
        finally:
            caller.send_signal(getattr(signal, ending))
    until(lambda: not any(map(alive, pids)))


def test_a_misspelt_backend_and_a_missing_extra_are_named(capsys, monkeypatch):
    assert "Did you mean 'ray'?" in refused(capsys, "evaluate", "regulation", "--backend", "rays")
    monkeypatch.setitem(sys.modules, "ray", None)
    assert 'pip install ".[ray]"' in refused(capsys, "evaluate", "regulation", "--backend", "ray")


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("", "RAY_ADDRESS is not set"),
        ("local", "RAY_ADDRESS=local is not allowed"),
        ("ray://127.0.0.1:{port}", "is not allowed"),
        ("127.0.0.1:99999", "is not allowed"),
        ("127.0.0.1:{port}", "No Ray cluster answers"),
    ],
)
def test_without_a_cluster_none_is_started(address, cause, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("Ray was started."))
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("RAY_ADDRESS", address.format(port=deaf.getsockname()[1]))
        assert cause in refused(capsys, "train", "regulation", "--backend", "ray", "--out", tmp_path / "run")
    assert not (tmp_path / "run").exists()
