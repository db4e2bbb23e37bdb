"""Every environment works with every command."""

import csv
import io
import json

import pytest
import tomli_w
from commands import run
from contract import case, every_env

from evgym.baselines.policy import baselines_of
from evgym.registry import tasks
from evgym.training.hyperparameters import hyperparameters_for


@pytest.fixture
def config(name, tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(tomli_w.dumps(case(name).SETTINGS))
    return path


@every_env()
def test_list(name, capsys):
    described = json.loads(run(capsys, "list", name, "--json").out)[tasks()[name].id]
    assert list(described["baselines"]) == list(baselines_of(tasks()[name]))
    assert all(field["description"] for field in described["settings"].values())
    assert all(baseline["summary"] for baseline in described["baselines"].values())
    assert described["hyperparameters"]["sac"]["tau"] == hyperparameters_for(tasks()[name], "sac", {}).tau


@every_env()
def test_benchmark_then_plan_with_its_agent(name, config, tmp_path, capsys):
    out, common = tmp_path / "run", [name, "--config", config]
    small = ["num_envs=2", "validation_episodes=2", "checkpoints=1", "hidden=[8]", "n_epochs=1"]
    arguments = ["--steps", 8, "--episodes", 2, "--jobs", 1, "--policy", "rule", "--out", out, "--json"]
    options = ",".join(f"{key}={value}" for key, value in case(name).OPTIONS.get("oracle", {}).items())
    arguments += ["--policy", f"oracle:{options}"] if options else []
    found = json.loads(run(capsys, "benchmark", *common, *arguments, *(f"--hyper={h}" for h in small)).out)
    assert found["policies"]["rule"]["mean"] <= found["oracle_mean"]
    assert len(found["policies"]["ppo"]["profits"]) == 2
    assert "data:image/png" in (out / "report.html").read_text()

    bids = list(csv.DictReader(io.StringIO(run(capsys, "plan", *common, "--policy", out).out)))
    assert bids
    assert len(bids[0]) > 1
