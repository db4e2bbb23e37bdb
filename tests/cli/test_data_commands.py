import json

import pytest
from commands import refused, run

PRICES = "Zeit;Zone;Mein Wert\n15.01.2024 00:00;A;10,5\n15.01.2024 02:00;A;30\n15.01.2024 00:00;B;99\n"
PRICE_OPTIONS = ["--timezone", "Europe/Berlin", "--node", "A", "--column", "energy_da=Mein Wert"]
TIDY_PRICES = """time,energy_da
2024-01-15T00:00:00+01:00,10.5
2024-01-15T01:00:00+01:00,
2024-01-15T02:00:00+01:00,30.0
"""
SESSIONS = "start,end,kWh\n01/02/2024 18:00,02/02/2024 07:00,12.5\n02/02/2024 18:00,02/02/2024 19:00,0\n"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "prices.csv").write_text(PRICES)
    (tmp_path / "log.csv").write_text(SESSIONS)


def test_prices_go_to_stdout_and_the_summary_to_stderr(capsys, tmp_path):
    printed = run(
        capsys, "prices", "prices.csv", *PRICE_OPTIONS, "--set", "price_unit=EUR/MWh", "--plot", "p.png"
    )
    assert printed.out == TIDY_PRICES
    for fact in (
        "plain table",
        "3 hours",
        "Europe/Berlin",
        "EUR/MWh",
        "lacks 1 hour",
        "min 10.50",
        "max 30.00",
    ):
        assert fact in printed.err
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_the_tidy_output_reads_back_the_same_and_is_not_overwritten(capsys):
    assert run(capsys, "prices", "prices.csv", *PRICE_OPTIONS, "--out", "tidy.csv").out == ""
    assert run(capsys, "prices", "tidy.csv").out == TIDY_PRICES
    assert "--overwrite" in refused(capsys, "prices", "tidy.csv", "--out", "tidy.csv")
    rows = json.loads(run(capsys, "prices", "tidy.csv", "--json").out)
    assert rows[1] == {"time": "2024-01-15T01:00:00+01:00", "energy_da": None}


def test_sessions_with_an_environments_config(capsys, tmp_path):
    (tmp_path / "world.toml").write_text('sessions = "log.csv"\ndate_order = "dmy"\nvehicles = 10\n')
    printed = run(capsys, "sessions", "--config", "world.toml", "--timezone", "UTC", "--plot", "s.svg")
    assert printed.out.splitlines()[1:] == ["2024-02-01T18:00:00+00:00,2024-02-02T07:00:00+00:00,12.5"]
    assert "2 read, 1 usable, 1 left out" in printed.err
    assert "<svg" in (tmp_path / "s.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["prices"], "No file is given"),
        (["prices", "absent.csv"], "Cannot open absent.csv"),
        (["prices", "prices.csv", "--column", "energy_da=Mein Wert"], "'A', 'B'"),
        (["prices", "prices.csv", *PRICE_OPTIONS, "--plot", "p.txt"], "Cannot draw"),
        (["prices", "prices.csv", "--set", "timezon=UTC"], "Did you mean 'timezone'"),
        (["sessions", "log.csv", "--timezone", "UTC"], "--set date_order=dmy"),
    ],
)
def test_a_mistake_is_one_message_and_code_2(capsys, arguments, message):
    assert message in refused(capsys, *arguments)
