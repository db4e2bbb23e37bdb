"""The observation: its entries, and the kernel that fills them."""

import math
from typing import Any

from evgym.arrays import Floats, Floats32, kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.features import put, squash
from evgym.envs.local_market import state as s
from evgym.fleet.contracts import FIX2
from evgym.fleet.vehicles import HOURS

_AHEAD = (1, 2, 4, 8)
ENTRIES = (
    Entry("time", "The step, and its sine and cosine", ("step", "sin", "cos")),
    Entry("weekend", "Whether the day is a weekend day"),
    Entry("load", "The load, as a share of the network's"),
    Entry("energy_price", "The forecast upstream price, against the cap"),
    Entry(
        "reserve_margin", "The forecast value of reserve less its cost to the lot, against the reserve's cap"
    ),
    Entry("interruption_price", "The price at which the retailer interrupts, against the cap"),
    Entry(
        "occupancy",
        "The expected share of stations with a charge-only car, and with a V2G car",
        ("g2v", "v2g"),
    ),
    Entry("occupancy_so_far", "The lot's occupancy, summed over the hours gone by"),
    Entry("posted", "The lot's prices so far, summed with that weight", ("lot_in", "lot_out", "reserve")),
    Entry("energy_price_mean", "The day's mean forecast, weighted by the lot's occupancy, less this hour's"),
    Entry(
        "energy_price_ahead",
        "The forecast of a later hour, less this hour's",
        tuple(f"in_{hours}h" for hours in _AHEAD),
    ),
)
_AT = positions(ENTRIES)


@kernel
def observe(params: Any, states: Any, out: Floats32) -> None:
    cap, reserve_cap, demand = params[0].price_cap_per_mwh, params[0].reserve_cap_per_mwh, params[0].demand
    out[:] = 0.0
    for m in range(len(states)):
        state, row = states[m], out[m]
        hour, forecast, occupancy = state.clock, state.forecasts, state.occupancy
        if hour == HOURS:
            continue
        now = forecast[hour, s.ENERGY]
        put(row, _AT.time, (hour / 12 - 1, math.sin(hour * math.pi / 12), math.cos(hour * math.pi / 12)))
        row[_AT.weekend], row[_AT.load] = state.weekend, demand[hour, s.SHAPE]
        row[_AT.energy_price] = squash(10 * (now / cap - 0.75))
        row[_AT.reserve_margin] = squash(10 * state.reserve_margins[hour] / reserve_cap)
        row[_AT.interruption_price] = squash(
            (demand[hour, s.TIME_OF_USE] + demand[hour, s.INCENTIVE]) / cap - 1
        )
        put(row, _AT.occupancy, (occupancy[:FIX2, hour].sum(), occupancy[FIX2:, hour].sum()))
        for earlier in range(hour):
            weight = occupancy[:, earlier].sum() / 8
            row[_AT.occupancy_so_far] += weight
            for price in range(s.PRICE_GENERATORS):
                posted = state.prices[earlier, price] / (reserve_cap if price == s.PRICE_RESERVE else cap)
                row[_AT.posted + price] += weight * (2 * posted - 1)
        row[_AT.energy_price_mean] = squash(10 * (_usual_price(occupancy, forecast) - now) / cap)
        for k, ahead in enumerate(_AHEAD):
            if hour + ahead < HOURS:
                row[_AT.energy_price_ahead + k] = squash(4 * (forecast[hour + ahead, s.ENERGY] - now) / cap)


@kernel
def _usual_price(occupancy: Floats, forecast: Floats) -> float:
    """The day's mean energy price, weighted by `occupancy[contract, hour]`."""
    total = weight = 0.0
    for contract in range(len(occupancy)):
        for hour in range(HOURS):
            total += occupancy[contract, hour] * forecast[hour, s.ENERGY]
            weight += occupancy[contract, hour]
    return total / weight
