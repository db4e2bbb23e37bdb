"""The tariffs, the owners' profit, the customers and the aggregator's profit, month by month."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from evgym.arrays import Floats
from evgym.envs import plotting
from evgym.envs.tariff.settings import TariffSettings


def draw(figure: Figure, settings: TariffSettings, months: Any, offers: Floats) -> None:
    years = np.arange(len(months) + 1) / 12
    tariffs, owner, customers, profit = axes = figure.subplots(4, sharex=True)
    figure.suptitle(f"Tariff, {settings.rivals} rivals")
    for name, colour in (("charge", plotting.DOWN), ("discharge", plotting.UP), ("reserve", plotting.SPIN)):
        tariffs.plot(years[1:], months[f"{name}_tariff_per_mwh"], color=colour, label=f"{name} tariff")
    owner.plot(years[1:], months["owner_profit"], color="black", label="an owner's profit")
    owner.plot(years[1:], offers.repeat(12)[: len(months)], color=plotting.OTHER, label="rivals' offer")
    customers.plot(years, [settings.first_customers, *months["customers"]], color="black")
    profit.plot(years[1:], months["profit"] / 1000, color="black")
    for axis, label in zip(
        axes, (plotting.per_mwh("USD"), "USD a year", "customers", "profit, kUSD"), strict=True
    ):
        axis.set_ylabel(label)
        plotting.tidy(axis)
    profit.set(xlabel="year", xlim=(0, settings.years))
    plotting.legends(tariffs, owner)
