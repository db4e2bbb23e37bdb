"""An hour of a bidirectional fleet in the market, and the books of the aggregator and of the owners.

Numbers in brackets are equations of Shafie-khah 2015.
"""

import math
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, Seeds, hot_kernel, kernel
from evgym.envs.v2g import actions
from evgym.envs.v2g import state as s
from evgym.fleet import bidirectional as b
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.markets.calls import draw_calls, draw_outages
from evgym.markets.imbalance import imbalance_prices
from evgym.markets.reserves import back
from evgym.uncertainty import history as h
from evgym.uncertainty.counter import bits, stream

# Where a history keeps the market's four prices.
COLUMNS = (h.ENERGY_DA, h.ENERGY_RT, h.SPIN, h.NON_SPIN)
_EVENTS = stream("reserve calls")
# Numba compiles `bits` again for each plain constant.
_OUTAGES: Any = np.int64(2)


@kernel
def open_days(
    members: Ints, params: Any, states: Any, seeds: Seeds, starts: Ints, values: Floats, forecast: Floats
) -> None:
    """A guess is halfway from the forecast to the price of the day before, as dear days come in runs."""
    rates = params[0].spin_calls_per_day, params[0].non_spin_calls_per_day, params[0].forced_outage_rate
    for m in members:
        state = states[m]
        for hour in range(HOURS):
            for price in range(s.PRICES):
                row, column = starts[state.day] + hour, COLUMNS[price]
                usual, before = forecast[state.day, hour, column], values[row - HOURS, column]
                state.markets[hour, price], state.forecasts[hour, price] = values[row, column], usual
                state.guesses[hour, price] = usual if math.isnan(before) else (usual + before) / 2
        draw_events(bits(seeds[m], _EVENTS), *rates, state.markets[:])


@kernel
def draw_events(key: np.uint64, spin_calls: float, non_spin_calls: float, outage: float, day: Floats) -> None:
    """Fill the calls (4)-(5) and the outages of a day's markets [hour, column]."""
    for k in range(2):
        draw_calls(bits(key, k), non_spin_calls if k else spin_calls, day[:, s.SPIN_CALLED + k])
    draw_outages(bits(key, _OUTAGES), outage, day[:, s.OUTAGE])


@hot_kernel
def step(
    members: Ints,
    chosen: Floats,
    params: Any,
    states: Any,
    fleets: Floats,
    trips: Floats,
    gained: Floats,
    scratch: Floats,
    shadows: Any,
    shadow_trips: Floats,
) -> bool:
    """Returns whether any member's day-ahead market has just cleared."""
    terms, rules = s.contract(params)
    full_kw, scale, cleared = params[0].max_kw * gained.shape[1], gained.shape[1] / s.SHADOW_VEHICLES, False
    for m in members:
        state, action = states[m], chosen[m]
        hour, offering, shadow = state.clock % HOURS, state.clock < HOURS, shadows[state.weekend]
        record, wishes = state.records[hour], action[actions.SIZE :]
        if offering:
            market, wishes, work = state.guesses[hour], wishes[:0], shadow.scratch[:]
            fleet, away, so_far = shadow.fleet[:], shadow_trips[state.weekend], state.shadow_kwh[:]
            lo, rest, hi = b.limits(fleet, away, so_far, hour, rules, work)
            range_kw, forecast = (-scale * hi, -scale * rest, -scale * lo), state.forecasts[hour, s.DAY_AHEAD]
            actions.decode_offer(action, range_kw, full_kw, forecast, terms, params[0].traded, record)
            as_sold(record, 1 / scale, market[s.DAY_AHEAD], rest, shadow.record[:])
            record = shadow.record[:]
        else:
            market, work, fleet, away, so_far = state.markets[hour], scratch, fleets[m], trips[m], gained[m]
            actions.decode_delivery(action, full_kw, record)
        deliver(fleet, away, so_far, hour, market, rules, wishes, work, record)
        if not offering:
            settle(record, market, terms, state.ledger)
            measure(record, terms, state.metrics)
        elif hour == HOURS - 1:
            cleared = True
            for t in range(HOURS):
                clear(state.records[t], state.markets[t, s.DAY_AHEAD])
    return cleared


@hot_kernel
def clear(record: Floats, price: float) -> None:
    """A sale is accepted at its limit price or above, and a purchase at its limit or below."""
    accepted = price >= record[s.LIMIT] if record[s.ENERGY] > 0 else price <= record[s.LIMIT]
    record[s.POSITION] = record[s.ENERGY] if accepted else 0.0


@hot_kernel
def as_sold(offer: Floats, scale: float, price: float, rest_kw: float, record: Floats) -> None:
    """Clear `scale` times the offer, and ask for its delivery. No vehicle feeds one that must charge."""
    record[s.ENERGY], record[s.LIMIT] = scale * offer[s.ENERGY], offer[s.LIMIT]
    clear(record, price)
    record[s.POWER] = min(record[s.POSITION], max(record[s.POSITION], 0.0) - rest_kw)
    for k in range(2):
        record[s.SPIN + k] = record[s.SPIN_KEPT + k] = scale * offer[s.SPIN + k]


@hot_kernel
def deliver(
    fleet: Floats,
    trips: Floats,
    gained: Floats,
    hour: int,
    market: Floats,
    rules: b.Rules,
    wishes: Floats,
    scratch: Floats,
    record: Floats,
) -> None:
    """Carry out the delivery in `record`, move the vehicles' energy, and fill in the rest of the record.

    Reserve is backed by what the fleet could still give beyond its base: (22)-(25), above the guarantee.
    """
    lo, rest, hi = b.limits(fleet, trips, gained, hour, rules, scratch)
    base = min(max(record[s.POWER], -hi), -lo)
    prices = market[s.SPIN_PRICE], market[s.NON_SPIN_PRICE]
    spin, non_spin, _ = back(-lo - base, record[s.SPIN_KEPT], record[s.NON_SPIN_KEPT], 0.0, *prices, 0.0)
    called = spin * market[s.SPIN_CALLED] + non_spin * market[s.NON_SPIN_CALLED]
    b.share_out(fleet, gained, hour, -base - called * (1 - market[s.OUTAGE]), lo, rest, wishes, scratch)
    record[s.CHARGED], record[s.DISCHARGED], record[s.UNMET] = b.flow(
        fleet, scratch[b.DRAW], hour, rules, gained
    )
    record[s.BASE], record[s.LEAST], record[s.MOST] = base, -hi, -lo
    record[s.SPIN_BACKED], record[s.NON_SPIN_BACKED], record[s.CALLED] = spin, non_spin, called


@hot_kernel
def settle(record: Floats, market: Floats, terms: s.Terms, ledger: Any) -> float:
    """Fill in the aggregator's ledger for the hour (6)-(18), and return its sum."""
    ledger.energy = market[s.DAY_AHEAD] * record[s.POSITION] / 1000
    ledger.spin = market[s.SPIN_PRICE] * record[s.SPIN_BACKED] / 1000
    ledger.non_spin = market[s.NON_SPIN_PRICE] * record[s.NON_SPIN_BACKED] / 1000
    ledger.penalty = 0.0
    for k in range(2):
        unbacked = record[s.SPIN + k] - record[s.SPIN_BACKED + k]
        ledger.penalty -= terms.penalty_ratio * max(market[s.SPIN_PRICE + k], 0.0) * unbacked / 1000
    ledger.called = market[s.REAL_TIME] * record[s.CALLED] / 1000
    ledger.outage = -market[s.OUTAGE] * ledger.called
    # Net power less the position and the called energy that was delivered.
    imbalance = record[s.BASE] - record[s.POSITION]
    surplus_price, deficit_price = imbalance_prices(market[s.DAY_AHEAD], market[s.REAL_TIME])
    ledger.imbalance = imbalance * (surplus_price if imbalance > 0 else deficit_price) / 1000
    reserve_pay, discharge_pay, charging_cost = _tariffs(record, terms)
    ledger.charging, ledger.owners = charging_cost / 1000, (-reserve_pay - discharge_pay) / 1000
    reserve = ledger.spin + ledger.non_spin + ledger.penalty + ledger.called + ledger.outage
    return ledger.energy + reserve + ledger.imbalance + ledger.charging + ledger.owners


@hot_kernel
def measure(record: Floats, terms: s.Terms, metrics: Any) -> None:
    """The hour's amounts, and all owners' money (42)-(44)."""
    metrics.charged_kwh, metrics.discharged_kwh = record[s.CHARGED], record[s.DISCHARGED]
    metrics.called_kwh, metrics.unmet_kwh = record[s.CALLED], record[s.UNMET]
    metrics.imbalance_kwh = abs(record[s.BASE] - record[s.POSITION])
    metrics.unbacked_kwh = (
        record[s.SPIN] - record[s.SPIN_BACKED] + record[s.NON_SPIN] - record[s.NON_SPIN_BACKED]
    )
    reserve_pay, discharge_pay, charging_cost = _tariffs(record, terms)
    wear = terms.degradation_per_mwh * record[s.DISCHARGED]
    metrics.owner_reserve, metrics.owner_discharge = reserve_pay / 1000, discharge_pay / 1000
    metrics.owner_charging, metrics.owner_degradation = -charging_cost / 1000, -wear / 1000
    metrics.owner_profit = (reserve_pay + discharge_pay - charging_cost - wear) / 1000


@hot_kernel
def _tariffs(record: Floats, terms: s.Terms) -> tuple[float, float, float]:
    return (
        terms.reserve_tariff_per_mwh * (record[s.SPIN_BACKED] + record[s.NON_SPIN_BACKED]),
        terms.discharge_tariff_per_mwh * record[s.DISCHARGED],
        terms.charge_tariff_per_mwh * record[s.CHARGED],
    )


def replay(
    offers: Floats,
    deliveries: Floats,
    vehicles: Vehicles,
    market: Floats,
    rules: b.Rules,
    draws: Floats | None = None,
) -> tuple[Floats, Floats]:
    """A day's records, and the wishes [hour, vehicle] that repeat it.

    The vehicles follow `draws[hour, vehicle]`, or else the dispatcher.
    """
    fleet, trips = vehicles.fleet[0], vehicles.trips[0]
    count = fleet.shape[1]
    gained, scratch, wishes = np.zeros(count), np.empty((b.SCRATCH_ROWS, count)), np.empty((HOURS, count))
    records = np.zeros((HOURS, s.RECORD_SIZE))
    records[:, : s.OFFER_SIZE], records[:, s.POWER : s.BASE] = offers, deliveries
    for hour, record in enumerate(records):
        wished = np.empty(0)
        if draws is not None:
            b.limits(fleet, trips, gained, hour, rules, scratch)
            wished = b.wishes_for(draws[hour], scratch)
        clear(record, market[hour, s.DAY_AHEAD])
        deliver(fleet, trips, gained, hour, market[hour], rules, wished, scratch, record)
        wishes[hour] = 0.0 if draws is None else wished
    return records, wishes


@kernel
def profits(records: Floats, market: Floats, real_time: Floats, terms: s.Terms) -> Floats:
    """[path, hour]: a played day's profit on each path of `real_time[path, hour]`."""
    out, ledgers, prices = np.empty(real_time.shape), np.empty(1, s.LEDGER_TYPE), market.copy()
    for hour in range(len(records)):
        record, now = records[hour], prices[hour]
        for path in range(len(real_time)):
            now[s.REAL_TIME] = real_time[path, hour]
            out[path, hour] = settle(record, now, terms, ledgers[0])
    return out
