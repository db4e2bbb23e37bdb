import json

from commands import run

from evgym.baselines.local_market import search
from evgym.evaluation.studies.papers.neyestani2016 import cases


def test_the_reproduction_on_a_small_lot(tmp_path, capsys, monkeypatch):
    # To be quick, the sweep is short, and a loose gap ends each search at its first equilibrium.
    find = search.find
    monkeypatch.setattr(search, "find", lambda model, time_limit, gap: find(model, time_limit, gap=10))
    monkeypatch.setattr(search, "_PENALTIES", (1.0,))
    monkeypatch.setattr(cases, "G2V2", (105.0, 120.0))
    monkeypatch.setattr(cases, "G2V3", (100.0,))
    small = [f"--set={setting}" for setting in ("vehicles=40", "stations=20", "scenarios=1")]
    printed = run(capsys, "reproduce", "neyestani2016", *small, "--jobs", 1, "--out", tmp_path, "--json").out
    rows = {row["quantity"]: row for row in json.loads(printed)["rows"]}
    assert rows["I: hours with interrupted load"]["agrees"] is True
    assert rows["II: generators that ever run"]["ours"] == 3
    assert "aggregator" in rows["II: parties that earn less than in Case I"]["ours"]
    assert rows["the pooled lot over-promises its profit, %"]["ours"] > 0
    assert rows["I: error of the linearised losses, %"]["ours"] < 2
    assert (tmp_path / "report.html").read_text().count("data:image/png") == 7
