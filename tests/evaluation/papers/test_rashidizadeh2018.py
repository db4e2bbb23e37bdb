import json

import pytest
from commands import run


def test_the_retailers_tables_are_matched_and_the_misprint_is_not(tmp_path, capsys):
    own = ["--set", "vehicles=8", "--set", "generator.years=1", "--episodes", 1, "--jobs", 1]
    found = json.loads(run(capsys, "reproduce", "rashidizadeh2018", *own, "--json", "--out", tmp_path).out)
    rows = {row["quantity"]: row for row in found["rows"]}
    matched = [row for name, row in rows.items() if name.startswith(("optimum", "Table 3, β", "Table 5, β"))]
    assert len(matched) == 4 + 24 + 12
    assert [row["ours"] for row in matched] == pytest.approx([row["paper"] for row in matched], rel=1e-4)
    assert [row["ours"] for row in matched[:4]] == pytest.approx([79, 36, 34.65, 28.52], abs=0.005)
    assert [name for name, row in rows.items() if row["agrees"] is False] == [
        "Table 5, 10% fewer sellers: largest error, %"
    ]
    assert sum(name.startswith("on Retail-v0") for name in rows) == 2
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 3
