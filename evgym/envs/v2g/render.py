"""A day's offers, delivery, prices and state of charge."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evgym.arrays import Floats
from evgym.envs import plotting
from evgym.envs.v2g import state as s
from evgym.fleet import vehicles as v
from evgym.fleet.mobility import Fleet
from evgym.fleet.vehicles import HOURS

_RESERVES = (("spinning", plotting.SPIN), ("non-spinning", plotting.OTHER))


def draw(figure: Figure, frame: plotting.Frame, state: Any, vehicles: v.Vehicles, settings: Fleet) -> None:
    """`vehicles` is a batch of one."""
    step = int(state["clock"])
    offers, market = state["records"][:step], state["markets"]
    done = offers[: max(step - HOURS, 0)]
    power, prices, charge = plotting.hour_axes(figure, 3, frame.start_hour)
    figure.suptitle(f"V2G, {frame.day}")

    if len(done):
        _band(power, done[:, s.LEAST], done[:, s.MOST], "0.88", "fleet's range")
        _reserves(power, done[:, s.BASE], done[:, s.SPIN_BACKED], done[:, s.NON_SPIN_BACKED])
        _line(power, done[:, s.DISCHARGED] - done[:, s.CHARGED], "black", "net power")
        _line(prices, market[: len(done), s.REAL_TIME], plotting.UP, "real time")
    elif step:
        _reserves(power, offers[:, s.ENERGY], offers[:, s.SPIN], offers[:, s.NON_SPIN])
    if step >= HOURS:
        _line(power, offers[:, s.POSITION], plotting.DOWN, "position", "--")
        _line(prices, market[:, s.DAY_AHEAD], plotting.DOWN, "day-ahead")
        for k, (label, colour) in enumerate(_RESERVES):
            _line(prices, market[:, s.SPIN_PRICE + k], colour, label)
    elif step:
        _line(power, offers[:, s.ENERGY], plotting.DOWN, "energy offered", "--")
    _line(prices, state["forecasts"][:, s.DAY_AHEAD], "0.5", "forecast", ":")

    (fleet,), (trips,) = vehicles
    comes, efficiency = fleet[v.DEPARTURE] > fleet[v.ARRIVAL], settings.efficiency
    edges = np.arange(len(done) + 1)
    made = trips[:, v.TRIP_HOUR] < np.minimum(fleet[v.LEAVES], edges[:, None, None])
    gained = np.append(0, (done[:, s.CHARGED] - done[:, s.DISCHARGED] / efficiency**2).cumsum())
    driven = (made * trips[:, v.TRIP_KWH]).sum(axis=(1, 2))
    stored = fleet[v.STORED_KWH, comes].sum() + efficiency * (gained - driven)
    capacity = max(fleet[v.BATTERY_KWH, comes].sum(), 1e-9)
    charge.plot(edges, 100 * stored / capacity, color="black", label="all of the day's vehicles")
    charge.axhline(100 * settings.target_soc, color="0.5", linestyle=":", label="guarantee")

    power.set_ylabel("kW to the grid")
    prices.set_ylabel(plotting.per_mwh(frame.currency))
    charge.set_ylabel("state of charge, %")
    plotting.legends(power, prices, charge)


def _reserves(axis: Axes, base: Floats, *reserves: Floats) -> None:
    for reserve, (label, colour) in zip(reserves, _RESERVES, strict=True):
        _band(axis, base, base + reserve, colour, label)
        base = base + reserve


def _band(axis: Axes, bottom: Floats, top: Floats, colour: str, label: str) -> None:
    axis.stairs(top, baseline=bottom, fill=True, color=colour, alpha=0.6, label=label)


def _line(axis: Axes, values: Floats, colour: str, label: str, style: str = "-") -> None:
    axis.stairs(values, baseline=None, color=colour, linestyle=style, linewidth=1.4, label=label)
