import json

from commands import run
from small_systems import write_case


def test_the_four_cases_run_on_a_users_network(tmp_path, capsys):
    settings = (
        "--set",
        f"network={write_case(tmp_path)}",
        "--set",
        "fleet_error=0",
        "--set",
        "regulation_share=0",
        "--set",
        "bus=1",
    )
    printed = run(
        capsys, "reproduce", "wu2016", "--episodes", 1, *settings, "--out", tmp_path / "out", "--json"
    )
    rows = {row["quantity"]: row for row in json.loads(printed.out)["rows"]}
    assert {quantity.split(":")[0] for quantity in rows} >= {"Table V", "Table VI", "Table VII", "Table VIII"}
    assert all(rows[f"Table VIII: A{k} energy bought, MWh"]["agrees"] for k in (1, 2, 3))
    assert rows["Table V: from regulation, $"]["agrees"] is False
    assert rows["Table VIII: CPU seconds"]["agrees"] is None
    assert (tmp_path / "out/report.html").read_text().count("data:image/png") == 3
