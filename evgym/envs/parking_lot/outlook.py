"""The observation. docs/parking-lot.md lists its entries."""

import math

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, kernel
from evgym.envs.features import squash
from evgym.envs.parking_lot import settlement as m
from evgym.fleet import stations as s
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FLEX1, FLEX2
from evgym.fleet.vehicles import HOURS

AHEAD = 12
_SPANS = (1, 2, 4, 8, HOURS)
_PRICES, _LOT = 9, 9 + 2 * AHEAD
FLEET_SIZE = _LOT + 2 + s.TIERS * len(_SPANS)
STATION_SIZE = 5

# The share of a forecast's error that is still there an hour later.
_PERSISTENCE = 0.85
_PRICE_UNIT = 10.0


@kernel
def hours_posted(hour: int, day_ahead: bool) -> int:
    """Posted hourly, an episode opens on forecasts alone; from then on, an hour's price is known as it begins."""
    return HOURS if day_ahead else (min(hour + 1, HOURS) if hour else 0)


@kernel
def expect(market: Floats, forecast: Floats, posted: int, out: Floats) -> None:
    """The first `posted` hours' prices, then the forecast with the last error fading. Calls are forecast."""
    for column in range(m.MARKET_SIZE):
        known = posted if column < m.CALLED else 0
        error = market[known - 1, column] - forecast[known - 1, column] if known else 0.0
        for hour in range(known):
            out[hour, column] = market[hour, column]
        for hour in range(known, HOURS):
            error *= _PERSISTENCE
            out[hour, column] = forecast[hour, column] + error
            if column == m.PRICE_RESERVE:
                out[hour, column] = max(out[hour, column], 0.0)


@kernel
def observe(
    clock: Ints,
    weekend: Ints,
    cars: Floats,
    all_bays: Floats,
    counts: Ints,
    rooms: Floats,
    markets: Floats,
    forecasts: Floats,
    day_ahead: bool,
    terms: Floats,
    out: Floats32,
) -> None:
    expected, places = np.empty((HOURS, m.MARKET_SIZE)), all_bays.shape[2]
    out[:] = 0.0
    for member in range(len(clock)):
        hour, row, count = clock[member], out[member], counts[member]
        if hour == HOURS:
            continue
        row[0], row[1], row[2] = hour / 12 - 1, math.sin(hour * math.pi / 12), math.cos(hour * math.pi / 12)
        row[3] = weekend[member]
        expect(markets[member], forecasts[member], hours_posted(hour, day_ahead), expected)
        _show_prices(expected[hour:], terms, row)

        row[_LOT], row[_LOT + 1] = count / places, all_bays[member, s.V2G, :count].sum() / places
        for tier in range(s.TIERS):
            total, first = 0.0, 0
            for k, end in enumerate(_SPANS):
                for later in range(first, end):
                    total += rooms[member, tier, later]
                row[_LOT + 2 + tier * len(_SPANS) + k] = math.sqrt(max(total, 0.0) / places)
                first = end
        if len(row) > FLEET_SIZE:
            _show_stations(cars[member], all_bays[member], count, row[FLEET_SIZE:])


@kernel
def _show_prices(coming: Floats, terms: Floats, row: Floats32) -> None:
    efficiency, wear, now = terms[m.EFFICIENCY], terms[m.DEGRADATION], coming[0]
    row[4] = squash((efficiency * terms[FLEX1] - now[m.PRICE_IN]) / _PRICE_UNIT)
    row[5] = squash((efficiency * terms[FLEX2] - wear - now[m.PRICE_IN]) / _PRICE_UNIT)
    row[6] = squash((now[m.PRICE_OUT] - wear - terms[m.V2G_PRICE] / efficiency) / (10 * _PRICE_UNIT))
    row[7], row[8] = squash(now[m.PRICE_RESERVE] / _PRICE_UNIT), now[m.CALLED]
    for k in range(min(AHEAD, len(coming) - 1)):
        row[_PRICES + k] = squash((coming[k + 1, m.PRICE_IN] - now[m.PRICE_IN]) / _PRICE_UNIT)
        row[_PRICES + AHEAD + k] = squash(coming[k + 1, m.PRICE_RESERVE] / _PRICE_UNIT)


@kernel
def _show_stations(cars: Floats, bays: Floats, count: int, out: Floats32) -> None:
    for k in range(count):
        first, battery = STATION_SIZE * int(bays[s.STATION, k]), cars[int(bays[s.CAR, k]), t.BATTERY_KWH]
        out[first], out[first + 1] = (bays[s.LATER, k] + 1) / 12, bays[s.V2G, k]
        for place, row in enumerate((s.STORED_KWH, s.TARGET_KWH, s.FULL_KWH)):
            out[first + 2 + place] = bays[row, k] / battery
