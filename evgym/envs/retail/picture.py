"""An episode's supply, tariffs and prices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.envs import plotting
from evgym.envs.retail import settlement as s
from evgym.envs.retail.demand import CHARGE, DISCHARGE
from evgym.fleet.vehicles import HOURS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from evgym.envs.retail.simulation import Retail


def draw(simulation: Retail, member: int, figure: Figure) -> None:
    charge, discharge, forward = simulation.played(member)
    hours, days = len(forward), simulation.settings.days
    power, prices, shares = plotting.hour_axes(figure, 3, simulation.source.start_hour, simulation.hours)
    figure.suptitle(f"Retail, {f'{days} days from ' if days > 1 else ''}{simulation.day_of(member)}")
    if days > 2:
        ticks = np.arange(0, days + 1, days // 10 + 1)
        shares.set_xticks(HOURS * ticks, map(str, ticks))
        shares.set_xlabel("days")

    edges = np.arange(hours + 1)
    if hours:
        loads, signed = simulation.loads[member, :hours], forward[:, s.POWER_KW]
        charged = charge[:, s.SHARE] * loads[:, CHARGE]
        owned = signed + discharge[:, s.SHARE] * loads[:, DISCHARGE]
        power.stairs(signed, edges, fill=True, color=plotting.OTHER, alpha=0.6, label="forward")
        power.stairs(owned, edges, baseline=signed, fill=True, color=plotting.SPIN, label="from owners")
        power.stairs(np.maximum(charged, owned), edges, baseline=owned, fill=True, color="0.8", label="pool")
        power.stairs(charged, edges, baseline=None, color="black", label="sold to owners")
        pool = simulation.prices[member, HOURS:][:hours]
        prices.stairs(pool, edges, baseline=None, color="black", label="pool")
        for name, posted, colour in (
            ("charge", charge, plotting.DOWN),
            ("discharge", discharge, plotting.SPIN),
        ):
            prices.stairs(posted[:, s.TARIFF], edges, baseline=None, color=colour, label=f"{name} tariff")
            shares.stairs(100 * posted[:, s.SHARE], edges, baseline=None, color=colour, label=name)
    # Later days' forecasts rest on prices that are still to come.
    forecast = simulation.forecasts[member, HOURS:][: HOURS * (hours // HOURS + 1)]
    prices.stairs(forecast, baseline=None, color="0.5", linestyle=":", label="pool forecast")

    power.set_ylabel("kW")
    prices.set_ylabel(plotting.per_mwh(simulation.currency))
    shares.set(ylabel="share of the market, %", ylim=(0, None))
    plotting.legends(power, prices, shares)
