from dataclasses import replace

import numpy as np
import pytest
from contract import case

from evgym import InputError
from evgym.envs.oligopoly.price_loop import Loop
from evgym.envs.tariff.settings import TariffSettings
from evgym.evaluation.studies.papers.shafiekhah2015 import cases, findings, pictures, reproduce
from evgym.evaluation.studies.papers.study import Study


def test_oligopoly_findings_follow_the_days():
    flat = cases.MarketDay(
        Loop(np.zeros(1), (1.0, 0.4)), np.ones((24, 4)), np.ones(24), np.zeros(24), 0.0, 12
    )
    sold = np.linspace(0, 1, 24)
    as_stated = replace(
        flat, prices=flat.prices + np.array([-1, 0, 1, 0]), losses_mw=1 - sold / 20, fleet_mw=sold
    )
    for day, agrees in ((as_stated, True), (flat, False)):
        days = {cases.COMPETITIVE: flat, cases.TAKER: flat, cases.OLIGOPOLY: day}
        assert [row.agrees for row in findings.market(days)] == [agrees] * 7 + [False]
    assert len(pictures.market(days)) == 2


def test_tariff_findings_follow_the_contracts():
    base = cases.contract(case("tariff").SETTINGS)
    best = base.best
    profit, final = cases.surface(base, np.array([best.charge]), np.array([best.reserve]))
    assert (profit.item(), final.item()) == pytest.approx((best.profit, best.customers), rel=1e-5)
    assert best.profit >= base.today.profit

    best = replace(best, reserve=4.0)
    base = replace(base, best=best)
    contracts = dict.fromkeys(cases.variants(Study()), base)
    assert not any(row.agrees for row in findings.scenarios(contracts))
    contracts["B"] = replace(base, best=replace(best, reserve=best.reserve + 1))
    assert [row.agrees for row in findings.scenarios(contracts)] == [True] + [False] * 9
    assert len(findings.table(contracts).rows) == 8
    assert "+25.0%" in findings.scenarios(contracts)[0].note

    for factor, agrees in ((1.01, False), (1.2, True)):
        contracts[cases.EXPECTED] = replace(base, best=replace(best, profit=factor * base.today.profit))
        assert findings.three_cases(contracts)[1].agrees == agrees


def test_tariff_scenarios_keep_the_users_settings():
    variants = cases.variants(Study({"fleet": {"charger_kw": 7}, "vehicles": 9}))
    settings = {name: TariffSettings.parse(values) for name, values in variants.items()}
    assert {each.fleet.charger_kw for each in settings.values()} == {7}
    assert {each.fleet.kwh_per_km for each in settings.values()} == {0.22}
    assert [settings[name].gencos[0].linear for name in "AB"] == pytest.approx([38 * 0.96, 38 * 1.04])
    with pytest.raises(InputError, match="Did you mean 'rivals'"):
        reproduce(Study({"rival": "competitive"}))


def test_one_table_setting_keeps_the_rest_of_the_quick_table():
    usual, changed = (
        TariffSettings.parse(cases.variants(Study(given))["A"]).table
        for given in ({}, {"table": {"rounds": 1}})
    )
    assert changed == usual.model_copy(update={"rounds": 1}) != usual


@pytest.mark.parametrize(("name", "value"), [("rivals", "competitive"), ("commitment", "fast")])
def test_a_setting_that_would_be_ignored_is_refused(name, value):
    with pytest.raises(InputError, match=f"chooses {name}"):
        reproduce(Study({name: value}))
