"""A day's bids, prices and state of charge."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.envs import plotting
from evgym.envs.regulation import settlement as s
from evgym.fleet import vehicles as v
from evgym.uncertainty import history as h

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from evgym.envs.regulation.simulation import Regulation

_CAPACITY = (("regulation up", plotting.UP), ("regulation down", plotting.DOWN), ("spinning", plotting.SPIN))


def draw(simulation: Regulation, member: int, figure: Figure) -> None:
    hours = int(simulation.clock[member])
    record, market = simulation.records[member, :hours], simulation.markets[member, :hours]
    power, prices, charge = plotting.hour_axes(figure, 3, simulation.source.start_hour)
    figure.suptitle(f"Regulation, {simulation.day_of(member)}")

    edges = np.arange(hours + 1)
    if hours:
        pop, up, spin = record[:, s.APPLIED_POP], record[:, s.BACKED_UP], record[:, s.BACKED_SPIN]
        limits = record[:, s.TOTAL_HI], record[:, s.TOTAL_LO]
        power.stairs(limits[0], edges, baseline=limits[1], fill=True, color="0.92", label="fleet's range")
        spans = ((pop - up, pop), (pop, pop + record[:, s.BACKED_DOWN]), (pop - up - spin, pop - up))
        for (label, colour), (bottom, top) in zip(_CAPACITY, spans, strict=True):
            power.stairs(top, edges, baseline=bottom, fill=True, color=colour, alpha=0.6, label=label)
        power.stairs(record[:, s.DRAW], edges, baseline=None, color="black", linewidth=1.6, label="draw")
        prices.stairs(market[:, h.ENERGY_RT], edges, baseline=None, color="black", label="energy")
        for (label, colour), column in zip(_CAPACITY, s.CAPACITY_PRICES, strict=True):
            prices.stairs(market[:, column], edges, baseline=None, color=colour, label=label)
    forecast = simulation.forecasts[member, :, h.ENERGY_RT]
    prices.stairs(forecast, baseline=None, color="0.5", linestyle=":", label="energy forecast")

    fleet, trips = simulation.vehicles.fleet[member], simulation.vehicles.trips[member]
    comes, settings = fleet[v.DEPARTURE] > fleet[v.ARRIVAL], simulation.settings.fleet
    made = trips[:, v.TRIP_HOUR] < np.minimum(fleet[v.LEAVES], edges[:, None, None])
    metered = np.append(0, record[:, s.DRAW].cumsum()) - (made * trips[:, v.TRIP_KWH]).sum(axis=(1, 2))
    stored = fleet[v.STORED_KWH, comes].sum() + settings.efficiency * metered
    capacity = max(fleet[v.BATTERY_KWH, comes].sum(), 1e-9)
    charge.plot(edges, 100 * stored / capacity, color="black", label="all of the day's vehicles")
    charge.axhline(100 * settings.target_soc, color="0.5", linestyle=":", label="target")

    power.set_ylabel("kW")
    prices.set_ylabel(plotting.per_mwh(simulation.currency))
    charge.set_ylabel("state of charge, %")
    plotting.legends(power, prices, charge)
