"""A day's generation, the fleet's bids and awards, and the prices."""

import numpy as np
from matplotlib.figure import Figure

from evgym.envs import plotting
from evgym.envs.oligopoly.episode import Episode
from evgym.envs.v2g import state as s
from evgym.fleet.vehicles import HOURS

_PRODUCTS = (
    ("energy", s.DAY_AHEAD, plotting.DOWN),
    ("spinning", s.SPIN_PRICE, plotting.SPIN),
    ("non-spinning", s.NON_SPIN_PRICE, plotting.OTHER),
)


def draw(figure: Figure, episode: Episode) -> None:
    day, bid, delivered = episode.day, min(episode.clock, HOURS), max(episode.clock - HOURS, 0)
    supply, fleet, prices = plotting.hour_axes(figure, 3, episode.system.source.start_hour)
    figure.suptitle(f"Oligopoly, {episode.system.settings.rivals} rivals")
    supply.stairs(
        day.conditions.forecast_mw.sum(axis=1), baseline=None, color="black", label="retailers' load"
    )
    if bid == HOURS:
        tops = day.cleared.output_mw.cumsum(axis=1).T
        for unit, (top, bottom) in enumerate(zip(tops, [0 * tops[0], *tops[:-1]], strict=True)):
            label = None if unit else "generators, from the first up"
            supply.stairs(
                top, baseline=bottom, fill=True, color=str(0.6 + 0.12 * (unit % 3)), label=label, zorder=0
            )
    for k, (name, column, colour) in enumerate(_PRODUCTS):
        prices.stairs(
            episode.forecast[:, column],
            baseline=None,
            color=colour,
            linestyle=":",
            label=None if k else "forecast",
        )
        if bid:
            fleet.stairs(episode.bids.mw[:bid, k], baseline=None, color=colour, label=f"{name}, bid")
        if bid == HOURS:
            fleet.stairs(
                day.cleared.fleet_mw[:, k], fill=True, color=colour, alpha=0.3, label=None if k else "won"
            )
            prices.stairs(day.markets[:, column], baseline=None, color=colour, linewidth=1.4, label=name)
    if delivered:
        net_kw = -np.diff(day.records[:delivered, [s.DISCHARGED, s.CHARGED]])[:, 0]
        fleet.stairs(net_kw / 1000, baseline=None, color="black", label="net power")
        prices.stairs(
            day.markets[:delivered, s.REAL_TIME], baseline=None, color=plotting.UP, label="real time"
        )
    supply.set_ylabel("MW")
    fleet.set_ylabel("the fleet's MW")
    prices.set_ylabel(plotting.per_mwh("USD"))
    plotting.legends(supply, fleet, prices)
