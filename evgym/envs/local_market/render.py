"""The posted prices, the feeder's energy balance and its voltages."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from evgym.arrays import Floats
from evgym.envs import plotting
from evgym.envs.local_market import state as s
from evgym.envs.local_market.market import Market
from evgym.fleet.vehicles import HOURS

_PARTIES = {
    "lot_in": ("lot in", plotting.DOWN, "-"),
    "lot_out": ("lot out", plotting.OTHER, "-"),
    "reserve": ("reserve", plotting.SPIN, "-"),
    "generators": ("generators", plotting.UP, "-"),
    "retailer": ("retailer", "#E69F00", "--"),
    "upstream": ("upstream", "black", "-"),
}


def draw(figure: Figure, frame: plotting.Frame, market: Market, state: Any, points: Floats) -> None:
    hours, site = int(state["clock"]), market.site
    prices, power, voltage = plotting.hour_axes(figure, 3, frame.start_hour)
    pricing = market.settings.pricing.replace("_", " ")
    figure.suptitle(f"LocalMarket, {pricing}, {frame.day}")

    if hours:
        edges = np.arange(hours + 1)
        series = *state["prices"][:hours].T, state["upstream"][:hours, s.ENERGY]
        for (label, colour, style), values in zip(_PARTIES.values(), series, strict=True):
            prices.stairs(values, edges, baseline=None, color=colour, linestyle=style, label=label)
        for party, values in market.flows_mw(state, points).items():
            label, colour, style = _PARTIES[party]
            power.stairs(values, edges, baseline=None, color=colour, linestyle=style, label=label)
    forecast = state["forecasts"][:, s.ENERGY]
    prices.stairs(forecast, baseline=None, color="0.5", linestyle=":", label="upstream forecast")

    if hours == HOURS:
        profile = site.flow(points).voltage_pu
        lowest, highest = profile.min(axis=1), profile.max(axis=1)
        voltage.stairs(highest, baseline=lowest, fill=True, color=plotting.DOWN, alpha=0.4, label="all buses")
    else:
        voltage.text(0.5, 0.5, "known once the lot has answered", ha="center", transform=voltage.transAxes)
    voltage.axhline(site.feeder.voltage_min_pu[1:].min(), color="0.5", linestyle=":", label="limits")
    voltage.axhline(site.feeder.voltage_max_pu[1:].max(), color="0.5", linestyle=":")
    voltage.use_sticky_edges = False

    prices.set_ylabel(plotting.per_mwh(frame.currency))
    power.set_ylabel("MW")
    voltage.set_ylabel("voltage, pu")
    plotting.legends(prices, power, voltage)
