"""Commands that meet a narrow encoding, a closed pipe, each other, a kill, a full disk, or an absurd size."""

import importlib
import io
import json
import os
import resource
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from commands import refused, run

import evgym.training
from evgym import InputError
from evgym.cli import main
from evgym.envs.simulation import build
from evgym.evaluation.studies.papers import lotfi2024, study
from evgym.files import write_atomically
from evgym.training import load_agent, loop, train

WORLD = "--set=generator.years=1 --set=vehicles=8"
TINY = "--steps=48 --jobs=1 --hyper=num_envs=2 --hyper=validation_episodes=2 --hyper=hidden=[4]"
EVALUATE = f"evaluate regulation {WORLD} --policy=rule --no-score --episodes=2 --jobs=1"
# The package gives the function under this name.
EVALUATING = importlib.import_module("evgym.evaluation.evaluate")
TRAIN = f"train regulation {WORLD} {TINY}"
REPORTS = {
    "evaluate": EVALUATE,
    "benchmark": f"benchmark regulation {WORLD} {TINY} --policy=rule --episodes=2",
    "frontier": f"frontier regulation {WORLD} --values=0 --policy=cvar:scenarios=2,cohorts=2 --episodes=2 --jobs=1",
    "equilibrium": "equilibrium --aggregators=1 --scenarios=1 --iterations=1 --set=offer_blocks=2",
    "reproduce": "reproduce lotfi2024",
}


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    """The paper is a stand-in, and no picture is drawn."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(lotfi2024, "reproduce", lambda _: study.Reproduction("α ≥ −1 €", []))
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


def code_of(command):
    with pytest.raises(SystemExit) as ended:
        main(command.split())
    return ended.value.code


@pytest.mark.parametrize("name", REPORTS)
def test_a_report_is_saved_before_anything_is_printed(monkeypatch, name):
    saved = []
    monkeypatch.setattr(sys, "stdout", stream := io.StringIO())
    stream.write = lambda text: saved.append(Path("out/report.html").exists())
    assert code_of(f"{REPORTS[name]} --out=out") == 0
    assert saved
    assert all(saved)


@pytest.mark.parametrize(
    ("encoding", "title"),
    [("utf-8", "α ≥ −1 €"), ("cp1252", r"\u03b1 >= -1 €"), ("ascii", r"\u03b1 >= -1 \u20ac")],
)
def test_results_print_on_any_encoding(monkeypatch, encoding, title):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), encoding, write_through=True))
    assert code_of(REPORTS["reproduce"]) == 0
    assert raw.getvalue().decode(encoding).splitlines()[0] == title


def test_a_reader_that_has_left_does_not_stop_the_work(monkeypatch):
    for name in ("stdout", "stderr"):
        reader, writer = os.pipe()
        os.close(reader)
        monkeypatch.setattr(sys, name, os.fdopen(writer, "w", buffering=1))
    assert code_of(f"{EVALUATE} --out=out") == 0
    assert len(json.loads(Path("out/results.json").read_text())["policies"]["rule"]["profits"]) == 2


def test_results_that_cannot_be_saved_are_still_printed(capsys):
    Path("out/results.json").mkdir(parents=True)
    printed = run(capsys, *EVALUATE.split(), "--out=out", "--overwrite", "--json", code=2)
    assert "rule" in json.loads(printed.out)["policies"]


@pytest.fixture
def live(monkeypatch):
    """A run in `live` that another thread has trained, and still holds."""
    trained, released, go_on = threading.Event(), threading.Event(), loop.Trainer.train

    def pause(trainer, progress):
        go_on(trainer, progress)
        if not trained.is_set():
            trained.set()
            released.wait()

    monkeypatch.setattr(loop.Trainer, "train", pause)
    hyper = {"num_envs": 2, "validation_episodes": 2, "hidden": [4]}
    with ThreadPoolExecutor() as pool:
        own = {"vehicles": 8, "generator": {"years": 1}, "hyperparameters": hyper}
        running = pool.submit(train, "regulation", steps=48, out="live", **own)
        running.add_done_callback(lambda _: trained.set())
        trained.wait()
        yield Path("live")
        released.set()
    running.result()


def test_a_live_run_can_be_read_but_not_written(capsys, live):
    before = {file: file.read_bytes() for file in live.glob("[!.]*.*")}
    others = [TRAIN, f"{TRAIN} --seeds=2", f"tune regulation {WORLD} {TINY} --trials=1", *REPORTS.values()]
    others.append(f"{REPORTS['benchmark']} --seeds=1")
    for command in (f"{TRAIN} --resume", *(f"{command} --overwrite" for command in others)):
        assert "another evgym process" in refused(capsys, *command.split(), "--out", live)
    with pytest.raises(InputError, match="another evgym process"):
        train("regulation", out=live, resume=True)
    assert load_agent(live).run["progress"]["steps"] == 48
    run(capsys, *EVALUATE.split(), "--policy", live)
    assert {file: file.read_bytes() for file in live.glob("[!.]*.*")} == before


def test_two_commands_at_once_get_a_default_folder_each(capsys, monkeypatch):
    folders = []

    def start_another(out, **_):
        folders.append(str(out))
        if len(folders) == 1:
            code_of(TRAIN)
        raise InputError("That will do.")

    monkeypatch.setattr(evgym.training, "train", start_another)
    code_of(TRAIN)
    assert folders == ["runs/regulation-ppo", "runs/regulation-ppo-2"]
    assert not Path("runs").exists()


def test_a_kill_leaves_no_lock_and_its_partial_files_go(capsys):
    script = """
import os, sys
from evgym.files import write_atomically
from evgym.folders import hold_folder
os.fsync = lambda _: (print(flush=True), sys.stdin.read())
with hold_folder("out"):
    write_atomically("out/agent.npz", "half")
"""
    pipe, command = subprocess.PIPE, [*REPORTS["reproduce"].split(), "--out=out"]
    with subprocess.Popen([sys.executable, "-c", script], stdin=pipe, stdout=pipe) as writer:
        writer.stdout.readline()
        assert "another evgym process" in refused(capsys, *command)
        write_atomically("out/other", "")
        os.unlink("out/other")
        assert len(list(Path("out").glob("*.partial"))) == 1
        writer.kill()
    Path(f"out/.run.json.{writer.pid}.partial").touch()
    run(capsys, *command)
    assert sorted(os.listdir("out")) == ["findings.csv", "report.html", "results.json"]


def test_another_machines_partial_file_is_given_a_day():
    old, new = (Path(f".{name}.999999999@00000000.partial") for name in ("old", "new"))
    old.touch()
    new.touch()
    os.utime(old, (0, 0))
    write_atomically("bids.csv", "")
    assert (old.exists(), new.exists()) == (False, True)


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (f"{TRAIN} --hyper=hidden=[10000000,10000000]", "hidden"),
        (f"{TRAIN} --hyper=hidden=[10000,10000]", "hidden"),
        (f"{TRAIN} --algo=sac --hyper=buffer_size=1000000000000", "buffer_size"),
        (f"{TRAIN} --algo=td3 --hyper=batch_size=1000000000000", "batch_size"),
        (f"{TRAIN} --algo=td3 --hyper=n_steps=1000000000000", "n_steps"),
        (f"{TRAIN} --hyper=n_steps=9000000", "n_steps × num_envs"),
        (f"{TRAIN} --set=vehicles=1000 --hyper=validation_episodes=100000", "vehicles × validation_episodes"),
        (f"{TRAIN} --seeds=1001", "seeds"),
        (f"{TRAIN} --jobs=100000", "jobs"),
        (f"tune regulation {WORLD} {TINY} --trials=1000000", "trials"),
        (f"{EVALUATE} --episodes=1000000000", "episodes"),
        (f"{REPORTS['benchmark']} --seeds=1 --episodes=1000001", "episodes"),
        (f"{REPORTS['benchmark']} --seeds=1001", "seeds"),
    ],
)
def test_an_absurd_size_is_refused_by_name_before_any_work(capsys, monkeypatch, command, name):
    for work in (
        "evgym.training.loop.Trainer",
        "evgym.training.seeds._Run",
    ):
        monkeypatch.setattr(work, lambda *_: pytest.fail("The work has begun."))
    monkeypatch.setattr("evgym.evaluation.leaderboard.board.claim", lambda *_: pytest.fail("It has begun."))
    monkeypatch.setattr(EVALUATING, "policy_spec", lambda *_: pytest.fail("It has begun."))
    assert refused(capsys, *command.split()).startswith(f"error: {name}")
    assert not os.listdir()


def test_a_batch_of_long_episodes_is_limited():
    with pytest.raises(InputError, match="days × num_envs is 1,840,000"):
        build("retail", {"days": 92, "vehicles": 1}, 20_000)


@pytest.mark.parametrize("library", ["numpy", "torch"])
def test_a_lack_of_memory_gets_one_message(capsys, monkeypatch, library):
    monkeypatch.setattr(EVALUATING, "prepare", lambda *_: sys.modules[library].empty(2**56))
    assert run(capsys, *EVALUATE.split(), code=1).err.startswith("error: There is not enough memory.")


def test_an_export_that_fills_the_disk_gets_one_message_and_leaves_nothing(capsys):
    pytest.importorskip("minari")
    command = f"export regulation {WORLD} --policy=rule --episodes=20 --jobs=1 --out=sets".split()
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (700_000, limits[1]))
    try:
        assert "Free some space" in refused(capsys, *command)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not os.listdir("sets")
