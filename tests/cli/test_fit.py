import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from made_up_markets import energy, price_table

from evgym.cli import main
from evgym.envs.world import FleetSettings


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    price = price_table(30, energy_da=energy).columns["energy_da"]
    price[21 * 24 :] += 1000  # The validation and test days.
    time = pd.date_range("2024-01-01", periods=len(price), freq="h", tz="Europe/Madrid")
    pd.DataFrame({"time": time, "energy_da": price}).to_csv("prices.csv", index=False)
    arrival = time[8::24].repeat(2) + pd.to_timedelta(np.arange(60) % 7 * 10, unit="min")
    log = {"arrival": arrival, "departure": arrival + pd.Timedelta(hours=8), "energy_kwh": 12.0}
    pd.DataFrame(log).to_csv("log.csv", index=False)


def fit(capsys, arguments, code=0):
    with pytest.raises(SystemExit) as stop:
        main(["fit", "--set", "generator.years=1", *arguments.split()])
    printed = capsys.readouterr()
    assert stop.value.code == code, printed.err
    return printed


def test_the_written_world_stands_for_the_files_without_them(capsys, tmp_path):
    printed = fit(capsys, "--prices prices.csv --sessions log.csv --out world.toml --set vehicles=7")
    assert "energy_da  fitted" in printed.out
    assert "60 sessions, 2024-01-01 to 2024-01-30" in printed.out
    assert "--split train" in printed.err
    world = FleetSettings.parse(tomllib.loads((tmp_path / "world.toml").read_text(encoding="utf-8")))
    assert (world.prices, world.sessions, world.vehicles, world.split) == (None, None, 7, "train")
    history = world.history(("reg_up",), start_hour=0)
    assert history.days > 200
    assert not history.traded["reg_up"]
    assert world.generator.table().columns["energy_da"].mean() == pytest.approx(60 + 300, abs=3)
    assert {habit.distance_km for habit in world.fleet.habits} == {60}  # 12 kWh × 0.9 at 0.18 kWh/km.


def test_the_train_split_never_sees_a_later_day(capsys, tmp_path):
    printed = fit(capsys, "--prices prices.csv --sessions log.csv --split train --out world.toml --json")
    mean = json.loads(printed.out)["prices"]["energy_da"]["mean"]
    assert mean["real"] == pytest.approx(pd.read_csv("prices.csv")["energy_da"][: 21 * 24].mean())
    assert mean["fitted"] == pytest.approx(mean["real"], abs=0.1)
    text = (tmp_path / "world.toml").read_text(encoding="utf-8")
    assert np.max(tomllib.loads(text)["generator"]["prices"]["products"][0]["quantiles"]) < 200
    assert "42 sessions, 2024-01-01 to 2024-01-21" in text


def test_a_file_is_replaced_only_when_asked(capsys, tmp_path):
    world = tmp_path / "world.toml"
    world.write_text("mine")
    assert "--overwrite" in fit(capsys, "--sessions log.csv --out world.toml", code=2).err
    assert world.read_text() == "mine"
    fit(capsys, "--sessions log.csv --out world.toml --overwrite")
    assert "[[fleet.habits]]" in world.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "nothing to fit"),
        ("--prices prices.csv --split trian", "split='trian' is not allowed"),
        ("--prices prices.csv --split test", "Too little history to fit energy_da"),
        ('--prices prices.csv --split train --set split_dates=["2020-01-01","2021-01-01"]', "No price falls"),
    ],
)
def test_a_mistake_is_one_message_and_writes_nothing(capsys, tmp_path, arguments, message):
    assert message in fit(capsys, f"{arguments} --out world.toml", code=2).err
    assert not (tmp_path / "world.toml").exists()
