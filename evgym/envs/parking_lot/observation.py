"""The observation: its entries, and the kernels that fill them."""

import math
from typing import Any

import numpy as np

from evgym.arrays import Floats, Floats32, hot_kernel, kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.features import put, squash
from evgym.envs.parking_lot import state as s
from evgym.envs.parking_lot.settings import ParkingLotSettings
from evgym.fleet import stations as st
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FLEX1, FLEX2
from evgym.fleet.vehicles import HOURS

_AHEAD = (1, 2, 4, 8)
# Cars that leave within this many hours are shown apart from the others.
_SOON = 3
TIER_NAMES = ("g2v_owed", "g2v_optional", "v2g_owed", "v2g_optional", "discharge")
_BY_TIER = tuple(f"{tier}_{leaving}" for tier in TIER_NAMES for leaving in ("soon", "later"))
_BY_HOUR = tuple(f"in_{hours}h" for hours in _AHEAD)
_STATION = ("hours_left", "v2g", "soc", "target_soc", "highest_soc")
_ENTRIES = (
    Entry("time", "The step, and its sine and cosine", ("step", "sin", "cos")),
    Entry("weekend", "Whether the day is a weekend day"),
    Entry(
        "tariff_margin",
        "What flexible charging, V2G charging and (a tenth of) discharging earn now, at the owners' tariffs",
        ("g2v", "v2g", "discharge"),
    ),
    Entry("reserve_price", "This hour's"),
    Entry("called", "The forecast called share"),
    Entry("price_in_ahead", "The price in of a later hour, less this hour's", _BY_HOUR),
    Entry("reserve_price_ahead", "The reserve price of a later hour", _BY_HOUR),
    Entry("occupancy", "The share of stations with a car, and with a V2G car", ("all", "v2g")),
    Entry(
        "room",
        "The root of the kW per station that is free to choose: owed and optional charging of each group, and "
        "discharging. Each for cars that leave within 3 hours, and for the others.",
        _BY_TIER,
    ),
    Entry(
        "margin",
        "The mean margin of each `room`: what using it now gains over the best later hour of the stay or the owner's "
        "tariff, reserve pay included",
        _BY_TIER,
    ),
    Entry(
        "stations",
        'With `control="vehicle"`: each station\'s car, or 0. Its hours left ÷ 12, whether it is V2G, its state of '
        "charge, and the least and the most that it may leave with.",
        _STATION,
    ),
)
AT = positions(_ENTRIES)

# The share of a forecast's error that is still there an hour later.
_PERSISTENCE = 0.9
_LEAST_ENERGY_SCALE = 10.0
# What one of the observation's prices and margins stands for, per MWh.
PRICE_UNIT, MARGIN_UNIT = 10.0, 3.0
_NO_CHOICE = 1e9
_KW, _GAIN = range(2)


def entries(settings: ParkingLotSettings) -> tuple[Entry, ...]:
    *fleet, stations = _ENTRIES
    return (*fleet, *[stations._replace(count=settings.stations)] * (settings.control == "vehicle"))


@kernel
def hours_posted(hour: int, day_ahead: bool) -> int:
    """Posted hourly, an episode opens on forecasts alone; from then on, an hour's price is known as it begins."""
    return HOURS if day_ahead else (min(hour + 1, HOURS) if hour else 0)


@hot_kernel
def expect(market: Floats, forecast: Floats, posted: int, out: Floats) -> None:
    """The first `posted` hours' prices, then the forecast with the last error fading. Calls are forecast.

    The error is carried on as a share of the price's scale: a dear morning foretells a far dearer peak.
    """
    energy_in = energy_out = reserve = 0.0
    if posted:
        seen, foreseen = market[posted - 1], forecast[posted - 1]
        scale = max(foreseen[s.PRICE_OUT], _LEAST_ENERGY_SCALE)
        energy_in = (seen[s.PRICE_IN] - foreseen[s.PRICE_IN]) / scale
        energy_out = (seen[s.PRICE_OUT] - foreseen[s.PRICE_OUT]) / scale
        reserve = (seen[s.PRICE_RESERVE] - foreseen[s.PRICE_RESERVE]) / _reserve_scale(
            foreseen[s.PRICE_RESERVE]
        )
    for hour in range(HOURS):
        for column in range(s.MARKET_SIZE):
            out[hour, column] = forecast[hour, column]
    for hour in range(posted):
        for column in range(s.CALLED):
            out[hour, column] = market[hour, column]
    left = 1.0
    for hour in range(posted, HOURS):
        left *= _PERSISTENCE
        scale, price = max(forecast[hour, s.PRICE_OUT], _LEAST_ENERGY_SCALE), forecast[hour, s.PRICE_RESERVE]
        out[hour, s.PRICE_IN] += left * scale * energy_in
        out[hour, s.PRICE_OUT] += left * scale * energy_out
        out[hour, s.PRICE_RESERVE] = max(price + left * _reserve_scale(price) * reserve, 0.0)


@kernel
def _reserve_scale(price: float) -> float:
    return max(price, 0.0) + 1.0


@kernel
def observe(params: Any, states: Any, day_ahead: bool, cars: Floats, bays: Floats, out: Floats32) -> None:
    expected, places = np.empty((HOURS, s.MARKET_SIZE)), bays.shape[2]
    sums = np.empty((2, len(_BY_TIER)))
    out[:] = 0.0
    for m in range(len(states)):
        state, row = states[m], out[m]
        hour, count = state.clock, state.parked
        if hour == HOURS:
            continue
        put(row, AT.time, (hour / 12 - 1, math.sin(hour * math.pi / 12), math.cos(hour * math.pi / 12)))
        row[AT.weekend] = state.weekend
        expect(state.markets, state.forecasts, hours_posted(hour, day_ahead), expected)
        _show_prices(expected[hour:], params[0], row)
        put(row, AT.occupancy, (count / places, bays[m, st.V2G, :count].sum() / places))
        if count:
            _show_rooms(expected[hour:], state.room, places, params[0], sums, row)
        if len(row) > AT.stations:
            _show_stations(cars[m], bays[m], count, row)


@hot_kernel
def _show_prices(coming: Floats, terms: Any, row: Floats32) -> None:
    efficiency, wear, now = terms.efficiency, terms.degradation_per_mwh, coming[0]
    g2v = (efficiency * terms.charging_per_mwh[FLEX1] - now[s.PRICE_IN]) / PRICE_UNIT
    v2g = (efficiency * terms.charging_per_mwh[FLEX2] - wear - now[s.PRICE_IN]) / PRICE_UNIT
    discharge = (now[s.PRICE_OUT] - wear - terms.v2g_per_mwh / efficiency) / (10 * PRICE_UNIT)
    put(row, AT.tariff_margin, (squash(g2v), squash(v2g), squash(discharge)))
    row[AT.reserve_price], row[AT.called] = squash(now[s.PRICE_RESERVE] / PRICE_UNIT), now[s.CALLED]
    for k, ahead in enumerate(_AHEAD):
        if ahead < len(coming):
            row[AT.price_in_ahead + k] = squash((coming[ahead, s.PRICE_IN] - now[s.PRICE_IN]) / PRICE_UNIT)
            row[AT.reserve_price_ahead + k] = squash(coming[ahead, s.PRICE_RESERVE] / PRICE_UNIT)


@hot_kernel
def _show_rooms(coming: Floats, room: Floats, places: int, terms: Any, sums: Floats, row: Floats32) -> None:
    """Each tier's free power, and its mean margin: what using it now gains over the best choice that is left."""
    efficiency, wear, now = terms.efficiency, terms.degradation_per_mwh, coming[0]
    round_trip = efficiency**2
    # The best over the stay so far, each per MWh at the meter. `backed` is the reserve pay that waiting forgoes.
    cheapest = cheapest_v2g = _NO_CHOICE
    dearest, backed = terms.charging_per_mwh[FLEX2] / efficiency + wear, 0.0
    sums[:] = 0.0
    for later in range(len(coming)):
        if later:
            cheapest = min(cheapest, coming[later, s.PRICE_IN])
            cheapest_v2g = min(cheapest_v2g, coming[later, s.PRICE_IN] + round_trip * backed)
            dearest = max(dearest, coming[later, s.PRICE_OUT] - coming[later, s.PRICE_RESERVE])
        backed += coming[later, s.PRICE_RESERVE]
        refill = (cheapest_v2g + wear) / round_trip + wear
        margins = (
            cheapest - now[s.PRICE_IN],
            min(cheapest, efficiency * terms.charging_per_mwh[FLEX1]) - now[s.PRICE_IN],
            cheapest_v2g - now[s.PRICE_IN],
            min(cheapest_v2g, efficiency * terms.charging_per_mwh[FLEX2] - wear + round_trip * backed)
            - now[s.PRICE_IN],
            (now[s.PRICE_OUT] - now[s.PRICE_RESERVE] - min(dearest, refill)) / 4,
        )
        for tier in range(st.TIERS):
            # In its last hour a car has no choice about what it is owed, so it has no room to meet _NO_CHOICE.
            place, kw = 2 * tier + (later >= _SOON), room[tier, later] * (room[tier, later] > 1e-6)
            sums[_KW, place] += kw
            sums[_GAIN, place] += kw * margins[tier]
    for place in range(len(_BY_TIER)):
        row[AT.room + place] = math.sqrt(sums[_KW, place] / places)
        row[AT.margin + place] = squash(sums[_GAIN, place] / max(sums[_KW, place], 1e-6) / MARGIN_UNIT)


@hot_kernel
def _show_stations(cars: Floats, bays: Floats, count: int, row: Floats32) -> None:
    for k in range(count):
        bay, battery = bays[:, k], cars[int(bays[st.CAR, k]), t.BATTERY_KWH]
        socs = bay[st.STORED_KWH] / battery, bay[st.TARGET_KWH] / battery, bay[st.FULL_KWH] / battery
        put(
            row,
            AT.stations + len(_STATION) * int(bay[st.STATION]),
            ((bay[st.LATER] + 1) / 12, bay[st.V2G], *socs),
        )
