"""The observation. docs/parking-lot.md lists its entries."""

import math

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, hot_kernel, kernel
from evgym.envs.features import squash
from evgym.envs.parking_lot import settlement as m
from evgym.fleet import stations as s
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FLEX1, FLEX2
from evgym.fleet.vehicles import HOURS

_AHEAD = (1, 2, 4, 8)
# Cars that leave within this many hours are shown apart from the others.
_SOON = 3
_PRICES, _LOT = 9, 9 + 2 * len(_AHEAD)
_ROOMS, _MARGINS = _LOT + 2, _LOT + 2 + 2 * s.TIERS
FLEET_SIZE = _MARGINS + 2 * s.TIERS
STATION_SIZE = 5

# The share of a forecast's error that is still there an hour later.
_PERSISTENCE = 0.9
_LEAST_ENERGY_LEVEL = 10.0
_PRICE_UNIT, _MARGIN_UNIT = 10.0, 3.0
_NO_CHOICE = 1e9


@kernel
def hours_posted(hour: int, day_ahead: bool) -> int:
    """Posted hourly, an episode opens on forecasts alone; from then on, an hour's price is known as it begins."""
    return HOURS if day_ahead else (min(hour + 1, HOURS) if hour else 0)


@hot_kernel
def expect(market: Floats, forecast: Floats, posted: int, out: Floats) -> None:
    """The first `posted` hours' prices, then the forecast with the last error fading. Calls are forecast.

    The error is carried on as a share of the price's level: a dear morning foretells a far dearer peak.
    """
    energy_in = energy_out = reserve = 0.0
    if posted:
        seen, foreseen = market[posted - 1], forecast[posted - 1]
        level = max(foreseen[m.PRICE_OUT], _LEAST_ENERGY_LEVEL)
        energy_in = (seen[m.PRICE_IN] - foreseen[m.PRICE_IN]) / level
        energy_out = (seen[m.PRICE_OUT] - foreseen[m.PRICE_OUT]) / level
        reserve = (seen[m.PRICE_RESERVE] - foreseen[m.PRICE_RESERVE]) / _reserve_level(
            foreseen[m.PRICE_RESERVE]
        )
    for hour in range(HOURS):
        for column in range(m.MARKET_SIZE):
            out[hour, column] = forecast[hour, column]
    for hour in range(posted):
        for column in range(m.CALLED):
            out[hour, column] = market[hour, column]
    left = 1.0
    for hour in range(posted, HOURS):
        left *= _PERSISTENCE
        level, price = max(forecast[hour, m.PRICE_OUT], _LEAST_ENERGY_LEVEL), forecast[hour, m.PRICE_RESERVE]
        out[hour, m.PRICE_IN] += left * level * energy_in
        out[hour, m.PRICE_OUT] += left * level * energy_out
        out[hour, m.PRICE_RESERVE] = max(price + left * _reserve_level(price) * reserve, 0.0)


@kernel
def _reserve_level(price: float) -> float:
    return max(price, 0.0) + 1.0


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
    sums = np.empty((2, 2 * s.TIERS))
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
        if count:
            _show_rooms(expected[hour:], rooms[member], places, terms, sums, row)
        if len(row) > FLEET_SIZE:
            _show_stations(cars[member], all_bays[member], count, row[FLEET_SIZE:])


@kernel
def _show_prices(coming: Floats, terms: Floats, row: Floats32) -> None:
    efficiency, wear, now = terms[m.EFFICIENCY], terms[m.DEGRADATION], coming[0]
    row[4] = squash((efficiency * terms[FLEX1] - now[m.PRICE_IN]) / _PRICE_UNIT)
    row[5] = squash((efficiency * terms[FLEX2] - wear - now[m.PRICE_IN]) / _PRICE_UNIT)
    row[6] = squash((now[m.PRICE_OUT] - wear - terms[m.V2G_PRICE] / efficiency) / (10 * _PRICE_UNIT))
    row[7], row[8] = squash(now[m.PRICE_RESERVE] / _PRICE_UNIT), now[m.CALLED]
    for k, ahead in enumerate(_AHEAD):
        if ahead < len(coming):
            row[_PRICES + k] = squash((coming[ahead, m.PRICE_IN] - now[m.PRICE_IN]) / _PRICE_UNIT)
            row[_PRICES + len(_AHEAD) + k] = squash(coming[ahead, m.PRICE_RESERVE] / _PRICE_UNIT)


@hot_kernel
def _show_rooms(
    coming: Floats, room: Floats, places: int, terms: Floats, sums: Floats, row: Floats32
) -> None:
    """Each tier's free power, and its mean margin: what using it now gains over the best choice that is left."""
    efficiency, wear, now = terms[m.EFFICIENCY], terms[m.DEGRADATION], coming[0]
    round_trip = efficiency**2
    # The best over the stay so far, each per MWh at the meter. `backed` is the reserve pay that waiting forgoes.
    cheapest = cheapest_v2g = _NO_CHOICE
    dearest, backed = terms[FLEX2] / efficiency + wear, 0.0
    sums[:] = 0.0
    for later in range(len(coming)):
        if later:
            cheapest = min(cheapest, coming[later, m.PRICE_IN])
            cheapest_v2g = min(cheapest_v2g, coming[later, m.PRICE_IN] + round_trip * backed)
            dearest = max(dearest, coming[later, m.PRICE_OUT] - coming[later, m.PRICE_RESERVE])
        backed += coming[later, m.PRICE_RESERVE]
        refill = (cheapest_v2g + wear) / round_trip + wear
        margins = (
            cheapest - now[m.PRICE_IN],
            min(cheapest, efficiency * terms[FLEX1]) - now[m.PRICE_IN],
            cheapest_v2g - now[m.PRICE_IN],
            min(cheapest_v2g, efficiency * terms[FLEX2] - wear + round_trip * backed) - now[m.PRICE_IN],
            (now[m.PRICE_OUT] - now[m.PRICE_RESERVE] - min(dearest, refill)) / 4,
        )
        for tier in range(s.TIERS):
            # In its last hour a car has no choice about what it is owed, so it has no room to meet _NO_CHOICE.
            place, kw = 2 * tier + (later >= _SOON), room[tier, later] * (room[tier, later] > 1e-6)
            sums[0, place] += kw
            sums[1, place] += kw * margins[tier]
    for place in range(2 * s.TIERS):
        row[_ROOMS + place] = math.sqrt(sums[0, place] / places)
        row[_MARGINS + place] = squash(sums[1, place] / max(sums[0, place], 1e-6) / _MARGIN_UNIT)


@kernel
def _show_stations(cars: Floats, bays: Floats, count: int, out: Floats32) -> None:
    for k in range(count):
        first, battery = STATION_SIZE * int(bays[s.STATION, k]), cars[int(bays[s.CAR, k]), t.BATTERY_KWH]
        out[first], out[first + 1] = (bays[s.LATER, k] + 1) / 12, bays[s.V2G, k]
        for place, row in enumerate((s.STORED_KWH, s.TARGET_KWH, s.FULL_KWH)):
            out[first + 2 + place] = bays[row, k] / battery
