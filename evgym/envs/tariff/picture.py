"""The tariffs, the owners' profit, the customers and the aggregator's profit, month by month."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.envs import plotting
from evgym.envs.tariff import months as m

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from evgym.envs.tariff.simulation import Tariff


def draw(simulation: Tariff, member: int, figure: Figure) -> None:
    months, schedule = int(simulation.clock[member]), simulation.schedule(member)
    outcomes, years = simulation.outcomes[member, :months], np.arange(months + 1) / 12
    tariffs, owner, customers, profit = axes = figure.subplots(4, sharex=True)
    figure.suptitle(f"Tariff, {simulation.settings.rivals} rivals")
    for name, colour in (("charge", plotting.DOWN), ("discharge", plotting.UP), ("reserve", plotting.SPIN)):
        tariffs.plot(years[1:], schedule[f"{name}_tariff_per_mwh"], color=colour, label=f"{name} tariff")
    owner.plot(years[1:], outcomes[:, m.OWNER_PROFIT], color="black", label="an owner's profit")
    owner.plot(
        years[1:], simulation.offers[member].repeat(12)[:months], color=plotting.OTHER, label="rivals' offer"
    )
    customers.plot(years, [simulation.settings.first_customers, *outcomes[:, m.CUSTOMERS]], color="black")
    profit.plot(years[1:], outcomes[:, : len(m.LEDGER)].sum(axis=1) / 1000, color="black")
    for axis, label in zip(
        axes, (plotting.per_mwh("USD"), "USD a year", "customers", "profit, kUSD"), strict=True
    ):
        axis.set_ylabel(label)
        plotting.tidy(axis)
    profit.set(xlabel="year", xlim=(0, simulation.settings.years))
    plotting.legends(tariffs, owner)
