"""The posted prices, the feeder's energy balance and its voltages."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.envs import plotting
from evgym.envs.local_market import market as m

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from evgym.envs.local_market.simulation import LocalMarket

_PARTIES = {
    "lot_in": ("lot in", plotting.DOWN, "-"),
    "lot_out": ("lot out", plotting.OTHER, "-"),
    "reserve": ("reserve", plotting.SPIN, "-"),
    "generators": ("generators", plotting.UP, "-"),
    "retailer": ("retailer", "#E69F00", "--"),
    "upstream": ("upstream", "black", "-"),
}


def draw(simulation: LocalMarket, member: int, figure: Figure) -> None:
    hours, site = int(simulation.clock[member]), simulation.market.site
    prices, power, voltage = plotting.hour_axes(figure, 3, simulation.start_hour)
    pricing = simulation.settings.pricing.replace("_", " ")
    figure.suptitle(f"LocalMarket, {pricing}, {simulation.day_of(member)}")

    if hours:
        edges = np.arange(hours + 1)
        series = *simulation.prices[member, :hours].T, simulation.upstream[member, :hours, m.ENERGY]
        for (label, colour, style), values in zip(_PARTIES.values(), series, strict=True):
            prices.stairs(values, edges, baseline=None, color=colour, linestyle=style, label=label)
        for party, values in simulation.flows_mw(member).items():
            label, colour, style = _PARTIES[party]
            power.stairs(values, edges, baseline=None, color=colour, linestyle=style, label=label)
    forecast = simulation.forecasts[member, :, m.ENERGY]
    prices.stairs(forecast, baseline=None, color="0.5", linestyle=":", label="upstream forecast")

    if hours == simulation.steps:
        profile = site.flow(simulation.points[member]).voltage_pu
        lowest, highest = profile.min(axis=1), profile.max(axis=1)
        voltage.stairs(highest, baseline=lowest, fill=True, color=plotting.DOWN, alpha=0.4, label="all buses")
    else:
        voltage.text(0.5, 0.5, "known once the lot has answered", ha="center", transform=voltage.transAxes)
    voltage.axhline(site.feeder.voltage_min_pu[1:].min(), color="0.5", linestyle=":", label="limits")
    voltage.axhline(site.feeder.voltage_max_pu[1:].max(), color="0.5", linestyle=":")
    voltage.use_sticky_edges = False

    prices.set_ylabel(plotting.per_mwh(simulation.currency))
    power.set_ylabel("MW")
    voltage.set_ylabel("voltage, pu")
    plotting.legends(prices, power, voltage)
