"""An hour of the lot: energy moves, cars leave, and the books of equations (20) and (25) are kept."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, Seeds, hot_kernel, kernel
from evgym.envs.parking_lot import state as s
from evgym.envs.parking_lot.actions import decode
from evgym.envs.parking_lot.settings import ParkingLotSettings
from evgym.fleet import stations as st
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty import history as h
from evgym.uncertainty.counter import bits, stream, uniform

_OUTAGES = stream("lot outages")


def posted(upstream: Floats, settings: ParkingLotSettings) -> Floats:
    """The lot's market, [..., COLUMN], from a history's rows. Deliveries are the expected ones."""
    energy, called = upstream[..., h.ENERGY_DA] + settings.surcharge_per_mwh, upstream[..., h.SPIN_DEPLOYED]
    margin, reserve = settings.margin_per_mwh, (1 - settings.reserve_commission) * upstream[..., h.SPIN]
    return np.stack(
        [energy + margin, energy - margin, reserve, called, called * (1 - settings.outage_rate)], -1
    )


@kernel
def open_days(
    members: Ints, seeds: Seeds, outage_rate: float, params: Any, states: Any, cars: Floats, bays: Floats
) -> None:
    """Draw the outages, and let the first hour's cars in."""
    for m in members:
        state, key = states[m], bits(seeds[m], _OUTAGES)
        for hour in range(HOURS):
            state.markets[hour, s.DELIVERED] = state.markets[hour, s.CALLED] * (
                uniform(key, hour) >= outage_rate
            )
        state.next_car = state.parked = 0
        _open_hour(0, params[0], state, cars[m], bays[m])


@hot_kernel
def _open_hour(hour: int, terms: Any, state: Any, cars: Floats, bays: Floats) -> None:
    next_car, parked = st.park(cars, state.next_car, hour, bays, state.parked)
    state.turned_away = (next_car - state.next_car) - (parked - state.parked)
    state.next_car, state.parked = next_car, parked
    st.survey(bays, parked, terms.efficiency, state.room)


@hot_kernel
def step(
    members: Ints,
    actions: Floats,
    by_station: bool,
    params: Any,
    states: Any,
    cars: Floats,
    bays: Floats,
    stored: Floats,
) -> None:
    terms = params[0]
    for m in members:
        state = states[m]
        market, record, metrics = state.markets[state.clock], state.records[state.clock], state.metrics
        decode(actions[m], by_station, terms, bays[m], state.parked, state.room)
        settle(cars[m], bays[m], state.parked, market, terms, record, state.ledger)
        metrics.energy_kwh, metrics.discharged_kwh = record[s.G2V_IN] + record[s.V2G_IN], record[s.OUT]
        metrics.called_kwh, metrics.turned_away = record[s.RESERVE] * market[s.DELIVERED], state.turned_away
        state.discharging = 0.0 if by_station else actions[m, s.OUT]
        state.parked = st.release(bays[m], state.parked, stored[m])
        _open_hour(state.clock + 1, terms, state, cars[m], bays[m])


@hot_kernel
def settle(
    cars: Floats, bays: Floats, count: int, market: Floats, terms: Any, record: Floats, ledger: Any
) -> None:
    """Carry out the parked cars' POWER_KW and RESERVE_KW. Owners are billed as they leave."""
    efficiency, delivered = terms.efficiency, market[s.DELIVERED]
    g2v_in = v2g_in = out = reserve = charging = bought = spare = 0.0
    for k in range(count):
        power, held = bays[st.POWER_KW, k], bays[st.RESERVE_KW, k]
        bays[st.STORED_KWH, k] += st.gain_kwh(power, efficiency) - delivered / efficiency * held
        g2v_in += (1 - bays[st.V2G, k]) * max(power, 0.0)
        v2g_in += bays[st.V2G, k] * max(power, 0.0)
        out -= min(power, 0.0)
        reserve += held
    for leaver in range(st.list_leavers(bays, count)):
        place = np.uint32(bays[st.LEAVER, leaver])
        car = np.uint32(bays[st.CAR, place])
        gained = bays[st.STORED_KWH, place] - cars[car, t.ARRIVAL_KWH]
        charging += max(gained, 0.0) * terms.charging_per_mwh[np.uint32(cars[car, t.CONTRACT])]
        bought -= min(gained, 0.0)
        spare += cars[car, t.SPARE_KWH]

    record[s.G2V_IN], record[s.V2G_IN], record[s.OUT], record[s.RESERVE] = g2v_in, v2g_in, out, reserve
    ledger.energy_in = -(g2v_in + v2g_in) * market[s.PRICE_IN] / 1000
    ledger.energy_out = out * market[s.PRICE_OUT] / 1000
    ledger.reserve = reserve * market[s.PRICE_RESERVE] / 1000
    ledger.reserve_calls = reserve * market[s.CALLED] * market[s.PRICE_OUT] / 1000
    ledger.outage_fines = -reserve * (market[s.CALLED] - delivered) * market[s.PRICE_OUT] / 1000
    ledger.owners_charging = charging / 1000
    ledger.owners_v2g = -bought * terms.v2g_per_mwh / 1000
    ledger.owners_extra = -spare * terms.extra_per_mwh / 1000
    ledger.degradation = -(v2g_in + out + reserve * delivered) * terms.degradation_per_mwh / 1000
    ledger.parking = count * terms.parking_per_hour


def replay(
    cars: Floats,
    market: Floats,
    terms: Any,
    dispatch: Callable[[int, Floats, Floats], Any],
    first_hour: int = 0,
    stored_kwh: Floats | None = None,
) -> float:
    """A day's profit, when `dispatch(hour, bays, room)` sets the parked cars' POWER_KW and RESERVE_KW.

    With `stored_kwh`, all the cars are parked at `first_hour` and hold that much.
    """
    bays, room, stored = np.empty((st.ROWS, len(cars))), np.empty((st.TIERS, HOURS)), np.empty(len(cars))
    record, ledgers = np.empty(s.RECORD_SIZE), np.zeros(HOURS, s.STATE["ledger"])
    coming = count = 0
    for hour in range(first_hour, HOURS):
        coming, count = st.park(cars, coming, hour, bays, count)
        if hour == first_hour and stored_kwh is not None:
            bays[st.STORED_KWH] = stored_kwh
        st.survey(bays, count, terms.efficiency, room)
        if count:
            dispatch(hour, parked := bays[:, :count].copy(), room)
            bays[:, :count] = parked
            settle(cars, bays, count, market[hour], terms, record, ledgers[hour])
            count = st.release(bays, count, stored)
    return float(ledgers.view(float).sum())
