import json

import pytest
from commands import run
from small_worlds import flat_prices

pytestmark = pytest.mark.usefixtures("machines")


def test_a_leaderboard_is_the_same_as_at_home(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flat_prices(energy_rt=[30] * 3 + [5] + [30] * 20).to_csv("prices.csv", index=False)
    command = "benchmark regulation --prices prices.csv --set vehicles=3 --seeds 2 --steps 96 --episodes 2"
    command += " --hyper num_envs=2 --hyper validation_episodes=2 --policy rule --jobs 1 --json"

    def runs(backend):
        board = json.loads(run(capsys, *command.split(), "--backend", backend, "--out", backend).out)
        policies = board["worlds"]["prices"]["tasks"]["regulation"]["policies"].values()
        return [(r["profits"], r.get("validation_profit")) for policy in policies for r in policy["runs"]]

    assert runs("ray") == runs("local")
    assert len(list(tmp_path.glob("ray/*/*/*/agent.npz"))) == 2
