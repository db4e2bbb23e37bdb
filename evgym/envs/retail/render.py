"""An episode's supply, tariffs and prices."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from evgym.arrays import Floats
from evgym.envs import plotting
from evgym.envs.retail import state as s
from evgym.fleet.vehicles import HOURS


def draw(
    figure: Figure, frame: plotting.Frame, episode: Any, charge: Floats, discharge: Floats, signed: Floats
) -> None:
    """`episode` has a record for every hour. The posted steps and the signed kW are those of the hours so far."""
    hours, days = len(signed), len(episode) // HOURS
    power, prices, shares = plotting.hour_axes(figure, 3, frame.start_hour, len(episode))
    figure.suptitle(f"Retail, {f'{days} days from ' if days > 1 else ''}{frame.day}")
    if days > 2:
        ticks = np.arange(0, days + 1, days // 10 + 1)
        shares.set_xticks(HOURS * ticks, map(str, ticks))
        shares.set_xlabel("days")

    edges = np.arange(hours + 1)
    if hours:
        loads, pool = episode["load"][:hours], episode["price"][:hours]
        charged = charge[:, s.SHARE] * loads[:, s.CHARGE]
        owned = signed + discharge[:, s.SHARE] * loads[:, s.DISCHARGE]
        power.stairs(signed, edges, fill=True, color=plotting.OTHER, alpha=0.6, label="forward")
        power.stairs(owned, edges, baseline=signed, fill=True, color=plotting.SPIN, label="from owners")
        power.stairs(np.maximum(charged, owned), edges, baseline=owned, fill=True, color="0.8", label="pool")
        power.stairs(charged, edges, baseline=None, color="black", label="sold to owners")
        prices.stairs(pool, edges, baseline=None, color="black", label="pool")
        for name, posted, colour in (
            ("charge", charge, plotting.DOWN),
            ("discharge", discharge, plotting.SPIN),
        ):
            prices.stairs(posted[:, s.TARIFF], edges, baseline=None, color=colour, label=f"{name} tariff")
            shares.stairs(100 * posted[:, s.SHARE], edges, baseline=None, color=colour, label=name)
    # Later days' forecasts rest on prices that are still to come.
    forecast = episode["forecast"][: HOURS * (hours // HOURS + 1)]
    prices.stairs(forecast, baseline=None, color="0.5", linestyle=":", label="pool forecast")

    power.set_ylabel("kW")
    prices.set_ylabel(plotting.per_mwh(frame.currency))
    shares.set(ylabel="share of the market, %", ylim=(0, None))
    plotting.legends(power, prices, shares)
