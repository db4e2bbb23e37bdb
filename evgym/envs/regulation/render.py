"""A day's bids, prices and state of charge."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from evgym.envs import plotting
from evgym.envs.regulation import state as s
from evgym.fleet import vehicles as v
from evgym.fleet.mobility import Fleet
from evgym.uncertainty import history as h

_CAPACITY = (("regulation up", plotting.UP), ("regulation down", plotting.DOWN), ("spinning", plotting.SPIN))


def draw(figure: Figure, frame: plotting.Frame, state: Any, vehicles: v.Vehicles, settings: Fleet) -> None:
    """`vehicles` is a batch of one."""
    hours = int(state["clock"])
    record, market = state["records"][:hours], state["markets"][:hours]
    power, prices, charge = plotting.hour_axes(figure, 3, frame.start_hour)
    figure.suptitle(f"Regulation, {frame.day}")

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
    forecast = state["forecasts"][:, h.ENERGY_RT]
    prices.stairs(forecast, baseline=None, color="0.5", linestyle=":", label="energy forecast")

    (fleet,), (trips,) = vehicles
    comes = fleet[v.DEPARTURE] > fleet[v.ARRIVAL]
    made = trips[:, v.TRIP_HOUR] < np.minimum(fleet[v.LEAVES], edges[:, None, None])
    metered = np.append(0, record[:, s.DRAW].cumsum()) - (made * trips[:, v.TRIP_KWH]).sum(axis=(1, 2))
    stored = fleet[v.STORED_KWH, comes].sum() + settings.efficiency * metered
    capacity = max(fleet[v.BATTERY_KWH, comes].sum(), 1e-9)
    charge.plot(edges, 100 * stored / capacity, color="black", label="all of the day's vehicles")
    charge.axhline(100 * settings.target_soc, color="0.5", linestyle=":", label="target")

    power.set_ylabel("kW")
    prices.set_ylabel(plotting.per_mwh(frame.currency))
    charge.set_ylabel("state of charge, %")
    plotting.legends(power, prices, charge)
