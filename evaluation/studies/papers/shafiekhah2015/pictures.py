"""The paper's figures 12 to 17, and the price loop."""

import numpy as np

from evgym.envs import plotting
from evgym.envs.oligopoly.price_loop import TOLERANCE
from evgym.envs.v2g import state as s
from evgym.evaluation.reports.page import Picture, new_figure
from evgym.evaluation.studies.papers.shafiekhah2015.cases import (
    COMPETITIVE,
    OLIGOPOLY,
    TAKER,
    Contract,
    MarketDay,
    growth,
    surface,
)

_COLOURS = (plotting.DOWN, plotting.SPIN, plotting.UP)


def market(days: dict[str, MarketDay]) -> list[Picture]:
    effects, loops, oligopoly = new_figure(height=6), new_figure(height=3.4), days[OLIGOPOLY]
    energy, spin, losses = axes = plotting.hour_axes(effects, 3, oligopoly.start_hour)
    for name, colour in zip((COMPETITIVE, TAKER), _COLOURS, strict=False):
        change = oligopoly.prices - days[name].prices
        changes = (
            change[:, s.DAY_AHEAD],
            change[:, s.SPIN_PRICE],
            1000 * (oligopoly.losses_mw - days[name].losses_mw),
        )
        for axis, values in zip(axes, changes, strict=True):
            axis.stairs(values, baseline=None, color=colour, linewidth=1.6, label=f"oligopoly less {name}")
            axis.axhline(0, color="0.4", linewidth=0.6)
    energy.set_ylabel("energy, USD/MWh")
    spin.set_ylabel("spinning, USD/MWh")
    losses.set_ylabel("losses, kW")

    residual = loops.subplots()
    for (name, day), colour in zip(days.items(), _COLOURS, strict=True):
        residual.plot(
            range(1, len(day.loop.residuals) + 1), day.loop.residuals, "o-", color=colour, label=name
        )
    residual.axhline(TOLERANCE, color="0.4", linestyle=":", label="tolerance")
    residual.set(xlabel="round", ylabel="residual, USD/MWh", yscale="log")
    plotting.tidy(residual)
    plotting.legends(energy, residual)
    return [
        Picture("The oligopoly's effect on prices and losses (figures 12 to 14)", effects),
        Picture("The price loop", loops, "The mean distance between the prices expected and those cleared."),
    ]


def tariffs(contract: Contract) -> list[Picture]:
    over_time, surfaces, known = new_figure(height=3.4), new_figure(10, 4), contract.known
    customers = over_time.subplots()
    for share in (0.0, 0.5, 1.0, 1.5, 2.0):
        path = growth(known, share * known.offer)
        customers.plot(np.arange(len(path)) / 12, path, label=f"{share * known.offer:,.0f} USD a year")
    customers.set(xlabel="year", ylabel="customers")
    plotting.tidy(customers)
    plotting.legends(customers)

    charges, reserves = np.linspace(0, 120, 61), 100 * np.linspace(0, 1, 61) ** 2
    profit, final = surface(contract, charges, reserves)
    shown = (final, "final customers"), (profit.clip(0) / 1000, "profit, kUSD a year (losses as 0)")
    for axis, (values, label) in zip(surfaces.subplots(1, 2), shown, strict=True):
        surfaces.colorbar(axis.contourf(charges, reserves, values, 14), label=label)
        axis.plot(
            contract.best.charge,
            contract.best.reserve,
            "*",
            color=plotting.UP,
            markersize=13,
            label="best here",
            clip_on=False,
        )
        axis.plot(40, 80, "o", color="white", markeredgecolor="black", label="the paper's")
        axis.set_yscale("function", functions=(lambda y: np.sqrt(np.abs(y)), np.square))
        axis.set(
            xlabel="charging tariff, USD/MWh",
            ylabel="reserve tariff, USD/MWh",
            yticks=[0, 2, 5, 10, 20, 40, 80],
        )
        plotting.legends(axis)
    return [
        Picture("Customers over time, by an owner's profit (figure 16)", over_time),
        Picture("Customers and profit over fixed tariffs (figures 15 and 17)", surfaces),
    ]
