"""The paper's statements, each beside what happens here."""

import numpy as np

from evgym.evaluation.results import episodes_of
from evgym.evaluation.statistics import Bootstrap, middle_95
from evgym.evaluation.studies.papers.lotfi2024.cases import MODELS, Cases
from evgym.evaluation.studies.papers.study import Finding

PEAK_HOURS = slice(14, 20)  # The paper does not say which they are.
_LOADS = {
    "mean load": (4.45, 4.39),
    "standard deviation of load": (6.56, 6.21),
    "mean load in peak hours": (2.34, 2.21),
    "largest load in peak hours": (10.56, 11.02),
}


def compare(cases: Cases) -> list[Finding]:
    return [*_budgets(cases), *_revenue(cases), *_load(cases), *_charge(cases)]


def _budgets(cases: Cases) -> list[Finding]:
    falls = {key: 100 * (sweep[0] - sweep[-1]) / abs(sweep[0]) for key, sweep in cases.sweeps.items()}
    rows = []
    for (key, sweep), paper in zip(cases.sweeps.items(), (13.09, 9.76), strict=True):
        steady = (np.diff(sweep) <= 1e-6 * abs(sweep[0])).all() and falls[key] > 0
        quantity = f"fall in planned revenue, {key} 0 to 1, %"
        rows.append(
            Finding(quantity, paper, falls[key], steady, "Tests that it falls. The paper gives no intervals.")
        )
    larger = "prices" if falls["price_budget"] > falls["deployment_budget"] else "deployments"
    return [*rows, Finding("which uncertainty costs more", "prices", larger, larger == "prices")]


def _revenue(cases: Cases) -> list[Finding]:
    plain, robust = (cases.main[model] for model in MODELS)
    planned = (
        100 * (robust["plans"]["objective"] - plain["plans"]["objective"]) / abs(plain["plans"]["objective"])
    )
    lead = 100 * (np.array(robust["profits"]) - plain["profits"]) / abs(plain["mean"])
    low, high = middle_95(Bootstrap(cases.main.to_dict()["days"]).resample(lead).draws)
    misses = [
        np.mean([abs(e.profit - e.plan.objective) for e in episodes_of(cases.main, m) if e.plan])
        for m in MODELS
    ]
    rises = all((np.diff(table, axis=0) > 0).all() for table in cases.by_tariff.values())
    return [
        Finding(
            "planned revenue, robust over deterministic, %", -2.45, planned, planned < 0, "Tests the sign."
        ),
        Finding(
            "realised revenue, robust over deterministic, %",
            6.34,
            float(lead.mean()),
            lead.mean() > 0,
            f"Tests the sign. The paired 95% interval is [{low:.1f}, {high:.1f}].",
        ),
        Finding(
            "whose realised revenue is nearer its plan",
            "robust",
            MODELS[int(np.argmin(misses))],
            misses[1] < misses[0],
            f"A day's mean miss is {misses[0]:,.0f} for deterministic and {misses[1]:,.0f} for robust.",
        ),
        Finding("revenue as the tariff rises", "rises", "rises" if rises else "does not rise", rises),
        Finding(
            "planned revenue of robust",
            407_000.0,
            robust["plans"]["objective"],
            None,
            "Ours is one day's. The paper's load of 4.39 MW is billed $5,268 a day, so its figure spans longer.",
        ),
    ]


def _load(cases: Cases) -> list[Finding]:
    rows = []
    for k, model in enumerate(MODELS):
        load = cases.physical[model].load_mw
        peak = load[:, PEAK_HOURS]
        for (name, paper), ours in zip(
            _LOADS.items(), (load.mean(), load.std(), peak.mean(), peak.max()), strict=True
        ):
            rows.append(Finding(f"{name}, {model}, MW", paper[k], float(ours), None))
        lower = peak.mean() < load.mean()
        note = "Peak hours are taken as 14:00 to 20:00. Trip lengths are assumed."
        rows.append(Finding(f"{model} moves load off the peak", "yes", "yes" if lower else "no", lower, note))
    return rows


def _charge(cases: Cases) -> list[Finding]:
    plain, robust = (cases.physical[model].final_soc for model in MODELS)
    lead = float(robust.mean() - plain.mean())
    note = "It rests on the assumed trips and unplanned departures."
    return [
        Finding(
            "mean final state of charge, robust, %",
            98.22,
            float(robust.mean()),
            abs(robust.mean() - 98.22) < 2,
            "Tests for 2 points.",
        ),
        Finding("final state of charge, robust over deterministic, points", "higher", lead, lead > 0),
        Finding("vehicles ending under 90%, robust, %", 5.0, 100 * float((robust < 90).mean()), None, note),
        Finding("vehicles ending under 80%, robust, %", 0.8, 100 * float((robust < 80).mean()), None, note),
    ]
