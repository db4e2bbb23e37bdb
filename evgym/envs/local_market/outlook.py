"""The observation. docs/local-market.md lists its entries."""

import math

from evgym.arrays import Floats, Floats32, Ints, kernel
from evgym.envs.features import squash
from evgym.envs.local_market import market as m
from evgym.fleet.contracts import FIX2
from evgym.fleet.vehicles import HOURS

_AHEAD = (1, 2, 4, 8)
_POSTED, _COMING = 11, 14
SIZE = _COMING + 1 + len(_AHEAD)


@kernel
def observe(
    clock: Ints,
    weekend: Ints,
    forecasts: Floats,
    reserve_margins: Floats,
    demand: Floats,
    occupancy: Floats,
    prices: Floats,
    cap: float,
    reserve_cap: float,
    out: Floats32,
) -> None:
    """`occupancy[member, contract, hour]` is the expected share of the stations."""
    out[:] = 0.0
    for member in range(len(clock)):
        hour, row, forecast = clock[member], out[member], forecasts[member]
        if hour == HOURS:
            continue
        row[0], row[1], row[2] = hour / 12 - 1, math.sin(hour * math.pi / 12), math.cos(hour * math.pi / 12)
        row[3], row[4] = weekend[member], demand[hour, m.SHAPE]
        row[5] = squash(10 * (forecast[hour, m.ENERGY] / cap - 0.75))
        row[6] = squash(10 * reserve_margins[member, hour] / reserve_cap)
        row[7] = squash((demand[hour, m.TIME_OF_USE] + demand[hour, m.INCENTIVE]) / cap - 1)
        row[8], row[9] = occupancy[member, :FIX2, hour].sum(), occupancy[member, FIX2:, hour].sum()
        for earlier in range(hour):
            weight = occupancy[member, :, earlier].sum() / 8
            row[10] += weight
            for price in range(m.PRICE_GENERATORS):
                posted = prices[member, earlier, price] / (reserve_cap if price == m.PRICE_RESERVE else cap)
                row[_POSTED + price] += weight * (2 * posted - 1)
        now = forecast[hour, m.ENERGY]
        row[_COMING] = squash(10 * (usual_price(occupancy[member], forecast) - now) / cap)
        for k, ahead in enumerate(_AHEAD):
            if hour + ahead < HOURS:
                row[_COMING + 1 + k] = squash(4 * (forecast[hour + ahead, m.ENERGY] - now) / cap)


@kernel
def usual_price(occupancy: Floats, forecast: Floats) -> float:
    """The day's mean energy price, weighted by `occupancy[contract, hour]`."""
    total = weight = 0.0
    for contract in range(len(occupancy)):
        for hour in range(HOURS):
            total += occupancy[contract, hour] * forecast[hour, m.ENERGY]
            weight += occupancy[contract, hour]
    return total / weight
