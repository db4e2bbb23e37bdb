"""The paper's figures 6, 12 and 13, and the load behind its table 1."""

import numpy as np

from evgym.envs import plotting
from evgym.evaluation.reports.page import Picture, new_figure
from evgym.evaluation.studies.papers.lotfi2024.cases import MODELS, TARIFFS, Cases

_COLOURS = (plotting.DOWN, plotting.UP)


def draw(cases: Cases) -> list[Picture]:
    figures = [new_figure(height=3.4) for _ in range(4)]
    budget, tariff, load, charge = axes = [figure.subplots() for figure in figures]
    for (key, sweep), colour in zip(cases.sweeps.items(), _COLOURS, strict=True):
        budget.plot(cases.budgets, sweep, "o-", color=colour, label=key)
    for model, colour in zip(MODELS, _COLOURS, strict=True):
        tariff.plot(TARIFFS, cases.by_tariff[model][:, 0], "--", color=colour, label=f"{model}, planned")
        tariff.plot(TARIFFS, cases.by_tariff[model][:, 1], "o-", color=colour, label=f"{model}, realised")
        load.stairs(cases.physical[model].load_mw.mean(axis=0), color=colour, linewidth=2, label=model)
        levels = np.linspace(50, 100, 201)
        soc = np.sort(cases.physical[model].final_soc)
        charge.plot(levels, 100 * np.searchsorted(soc, levels) / len(soc), color=colour, label=model)
    money = f"revenue a day, {cases.currency}".removesuffix(", ")
    budget.set(xlabel="budget", ylabel=f"planned {money}")
    tariff.set(xlabel=f"tariff, {plotting.per_mwh(cases.currency)}", ylabel=money)
    load.set(xlabel="local hour", ylabel="mean load, MW", xticks=range(0, 25, 3))
    charge.set(xlabel="final state of charge, %", ylabel="vehicles below it, %", yscale="symlog")
    for axis in axes:
        plotting.tidy(axis)
    plotting.legends(*axes)
    titles = (
        "Budget sweeps (figure 6)",
        "Tariff sensitivity (figure 12)",
        "Load (table 1)",
        "Final state of charge (figure 13)",
    )
    return [Picture(title, figure) for title, figure in zip(titles, figures, strict=True)]
