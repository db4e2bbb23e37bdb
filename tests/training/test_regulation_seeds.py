import functools

import pytest
from workers import content, seed_runs

from evgym import InputError
from evgym.training import seeds, train
from evgym.training.loop import Trainer
from evgym.training.seeds import train_many


def test_two_processes_train_the_same_agents_as_train(tmp_path):
    apart, alone = seed_runs(tmp_path / "apart"), seed_runs(tmp_path / "alone")
    agents = dict(train_many(apart, jobs=2))
    for request, reference in zip(apart, alone, strict=True):
        train(**reference)
        assert content(request["out"]) == content(reference["out"])
        assert agents[request["out"]].run["seed"] == request["seed"]
    assert content(apart[0]["out"])[1] != content(apart[1]["out"])[1]


def test_resuming_keeps_finished_runs_goes_on_with_one_and_starts_the_rest(tmp_path, monkeypatch):
    runs = seed_runs(tmp_path, 3)
    training = train_many(runs)
    next(training)

    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "_learn", interrupt)
        with pytest.raises(KeyboardInterrupt):
            next(training)
    assert not content(tmp_path / "1")[0]["progress"]["finished"]

    asked = []
    monkeypatch.setattr(seeds, "train", _spy(asked))
    agents = dict(train_many(runs, resume=True))
    assert asked == [(1, True), (2, False)]
    assert [agents[run["out"]].run["progress"]["finished"] for run in runs] == [True] * 3


def _spy(asked):
    @functools.wraps(train)
    def spied(**arguments):
        asked.append((arguments["seed"], arguments["resume"]))
        return train(**arguments)

    return spied


def test_a_finished_run_passes_only_for_the_request_that_made_it(tmp_path):
    (run,) = seed_runs(tmp_path, 1)
    train(**run)
    for change in ({"seed": 1}, {"vehicles": 4}, {"algo": "sac"}, {"hyperparameters": {"n_epochs": 1}}):
        with pytest.raises(InputError, match="was trained with"):
            list(train_many([run | change], resume=True))
    ((_, longer),) = train_many([run | {"steps": 384}], resume=True)
    assert longer.run["progress"]["steps"] >= 384


def test_bad_requests_are_refused_before_any_run_starts(tmp_path):
    first, second = seed_runs(tmp_path)
    (tmp_path / "used").mkdir()
    (tmp_path / "used/notes.txt").write_text("mine")
    for change, options, cause in [
        ({"out": first["out"]}, {}, "Two runs would write into"),
        ({"out": None}, {}, "needs an env and an out"),
        ({"vehicels": 3}, {}, "Did you mean 'vehicles'"),
        ({"out": tmp_path / "used"}, {}, "is in use"),
        ({"out": tmp_path / "used"}, {"resume": True}, "is in use"),
        ({}, {"resume": True, "overwrite": True}, "Give only one"),
        ({}, {"jobs": 0}, "jobs=0"),
    ]:
        with pytest.raises(InputError, match=cause):
            train_many([first, second | change], **options)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["notes.txt", "used"]
