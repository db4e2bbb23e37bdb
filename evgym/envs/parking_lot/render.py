"""The stations' charge now, and the day's power and prices so far."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evgym.arrays import Floats
from evgym.envs import plotting
from evgym.envs.parking_lot import state as s
from evgym.fleet import contracts
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS

CONTRACT_COLOURS = (plotting.DOWN, "#56B4E9", plotting.UP, "#E69F00")
_MOST_STATIONS = 500


def draw(
    figure: Figure, frame: plotting.Frame, state: Any, cars: Floats, stored_kwh: Floats, stations: int
) -> None:
    hours, start = int(state["clock"]), frame.start_hour
    top, bottom = figure.subfigures(2, height_ratios=(2, 3), squeeze=False)[:, 0]
    figure.suptitle(f"ParkingLot, {frame.day}")
    _draw_stations(top.subplots(), start, hours, cars, stored_kwh, stations)

    power, prices = plotting.hour_axes(bottom, 2, start)
    if hours:
        edges, market = np.arange(hours + 1), state["markets"][:hours]
        g2v, v2g, out, reserve = state["records"][:hours].T
        power.stairs(g2v, edges, fill=True, color=plotting.DOWN, label="into charge-only cars")
        power.stairs(g2v + v2g, edges, baseline=g2v, fill=True, color=plotting.UP, label="into V2G cars")
        power.stairs(-out, edges, fill=True, color=plotting.OTHER, label="out of V2G cars")
        power.stairs(
            -out - reserve, edges, baseline=-out, fill=True, color=plotting.SPIN, alpha=0.4, label="reserve"
        )
        lines = (("energy in", "black"), ("energy out", plotting.OTHER), ("reserve", plotting.SPIN))
        for column, (label, colour) in enumerate(lines):
            prices.stairs(market[:, column], edges, baseline=None, color=colour, label=label)
    forecast = state["forecasts"][:, s.PRICE_IN]
    prices.stairs(forecast, baseline=None, color="0.5", linestyle=":", label="forecast of energy in")
    power.set_ylabel("kW")
    prices.set_ylabel(plotting.per_mwh(frame.currency))
    plotting.legends(power, prices)


def _draw_stations(
    axis: Axes, start: int, hour: int, cars: Floats, stored_kwh: Floats, stations: int
) -> None:
    """Once the lot has closed, it is shown at its fullest hour, with each car's charge as it left."""
    every_hour = np.arange(HOURS)[:, None]
    present = (cars[:, t.ARRIVAL] <= every_hour) & (every_hour < cars[:, t.DEPARTURE])
    closed = hour == HOURS
    hour = int(present.sum(axis=1).argmax()) if closed else hour
    stride = math.ceil(stations / _MOST_STATIONS)
    shown = present[hour] & (cars[:, t.STATION] % stride == 0)
    percent = 100 / cars[:, t.BATTERY_KWH]

    for contract, (label, colour) in enumerate(zip(contracts.LABELS, CONTRACT_COLOURS, strict=True)):
        chosen = shown & (cars[:, t.CONTRACT] == contract)
        place, charge = cars[chosen, t.STATION] + 1, (percent * stored_kwh)[chosen]
        axis.fill_between([], [], color=colour, label=label)
        axis.bar(place, charge, width=stride, color=colour, linewidth=0)
    targets = cars[shown, t.STATION] + 1, (percent * cars[:, t.TARGET_KWH])[shown]
    axis.plot(*targets, "_", color="black", markersize=2.5, label="target")
    clock = f"{(start + hour) % 24:02d}:00"
    label = f"the {present[hour].sum()} cars parked at {clock}" + (", as each left" if closed else "")
    axis.set(
        xlim=(0.5, stations + 0.5), ylim=(0, 100), xlabel=f"station: {label}", ylabel="state of charge, %"
    )
    plotting.tidy(axis)
    plotting.legends(axis)
