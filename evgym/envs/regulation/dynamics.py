"""An hour of a fleet in the market: what it backs, what it draws and what it earns."""

from typing import Any, NamedTuple

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel
from evgym.envs.regulation import state as s
from evgym.envs.regulation.actions import decode
from evgym.fleet import charging, dispatch
from evgym.fleet.charging import HI, LO
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.markets.reserves import back
from evgym.uncertainty import history as h


@hot_kernel
def step(
    members: Ints,
    actions: Floats,
    params: Any,
    states: Any,
    fleets: Floats,
    trips: Floats,
    charged: Floats,
    scratch: Floats,
    shadows: Any,
    shadow_trips: Floats,
) -> None:
    terms = params[0]
    for m in members:
        state, action = states[m], actions[m]
        hour, wishes = state.clock, action[s.BID_SIZE :]
        record, market = state.records[hour], state.markets[hour]
        decode(action, terms.max_kw * charged.shape[1], terms.traded, record)
        deliver(fleets[m], trips[m], charged[m], hour, market, terms.protect, wishes, scratch, record)
        settle(record, market, terms, state.ledger)
        state.metrics.energy_kwh, state.metrics.unbacked_kwh = record[s.DRAW], 0.0
        for k in range(len(s.CAPACITY_PRICES)):
            state.metrics.unbacked_kwh += record[s.UP + k] - record[s.BACKED_UP + k]
        state.metrics.unmet_kwh = charging.unmet(fleets[m], charged[m]) if hour == HOURS - 1 else 0.0

        shadow, away, so_far = shadows[state.weekend], shadow_trips[state.weekend], state.shadow_kwh
        record, market = shadow.record, state.forecasts[hour]
        decode(action, terms.max_kw * len(so_far), terms.traded, record)
        deliver(shadow.fleet, away, so_far, hour, market, terms.protect, wishes[:0], shadow.scratch, record)


@hot_kernel
def deliver(
    fleet: Floats,
    trips: Floats,
    charged: Floats,
    hour: int,
    market: Floats,
    protect: bool,
    wishes: Floats,
    scratch: Floats,
    record: Floats,
) -> None:
    """Carry out the bid at the head of `record`, charge the vehicles, and fill in the rest of the record.

    The dispatcher shares out whatever `wishes`, which may be empty, leave open.
    """
    lo, hi = charging.limits(fleet, trips, charged, hour, protect, scratch)
    offers, prices = (
        (record[s.UP], record[s.DOWN], record[s.SPIN]),
        (market[h.REG_UP], market[h.REG_DOWN], market[h.SPIN]),
    )
    up, down, spin = back(hi - lo, *offers, *prices)
    # Capacity is a commitment and energy is not, so the POP gives way as far as the backing needs.
    pop = min(max(record[s.POP], lo + up + spin), hi - down)
    draw = pop - up * market[h.UP_DEPLOYED] - spin * market[h.SPIN_DEPLOYED] + down * market[h.DOWN_DEPLOYED]
    if draw <= lo or draw >= hi:
        limit = scratch[LO if draw <= lo else HI]
        for i in range(len(charged)):
            charged[i] += limit[i]
    else:
        extra = draw - lo
        if len(wishes):
            extra = dispatch.narrow_to_wishes(scratch[LO], scratch[HI], wishes, extra)
        charging.dispatch(fleet, hour, extra, scratch, charged)
    record[s.APPLIED_POP], record[s.BACKED_UP], record[s.BACKED_DOWN], record[s.BACKED_SPIN] = (
        pop,
        up,
        down,
        spin,
    )
    record[s.DRAW], record[s.TOTAL_LO], record[s.TOTAL_HI] = draw, lo, hi
    record[s.OWED] = 0.0 if protect else charging.owed(fleet, trips, charged, hour)


@hot_kernel
def settle(record: Floats, market: Floats, terms: Any, ledger: Any) -> None:
    ledger.reg_up = market[h.REG_UP] * record[s.BACKED_UP] / 1000
    ledger.reg_down = market[h.REG_DOWN] * record[s.BACKED_DOWN] / 1000
    ledger.spin = market[h.SPIN] * record[s.BACKED_SPIN] / 1000
    ledger.penalty = 0.0
    for k, price in enumerate(s.CAPACITY_PRICES):
        unbacked = record[s.UP + k] - record[s.BACKED_UP + k]
        ledger.penalty -= terms.penalty_ratio * max(market[price], 0.0) * unbacked / 1000
    ledger.tariff = terms.tariff_per_mwh * record[s.DRAW] / 1000
    ledger.energy = -market[h.ENERGY_RT] * record[s.DRAW] / 1000
    ledger.unmet = 0.0 - terms.unmet_per_mwh * record[s.OWED] / 1000


class Replay(NamedTuple):
    profits: Floats
    """[fleet]"""
    records: Floats
    """[fleet, hour, RECORD_SIZE]"""
    charged_kwh: Floats
    """[fleet, hour, vehicle], by the hour's end."""


def replay(bids: Floats, vehicles: Vehicles, markets: Floats, terms: Any) -> Replay:
    """A whole day's `bids[hour]` on each of some fleets, with `markets[fleet, hour]`, under the dispatcher."""
    fleets, _, count = vehicles.fleet.shape
    records, charged = np.zeros((fleets, len(bids), s.RECORD_SIZE)), np.zeros((fleets, len(bids), count))
    records[:, :, : s.BID_SIZE] = bids
    ledgers, scratch = (
        np.zeros((fleets, len(bids)), s.STATE["ledger"]),
        np.empty((charging.SCRATCH_ROWS, count)),
    )
    _replay(*vehicles, np.ascontiguousarray(markets), terms, scratch, records, charged, ledgers)
    return Replay(ledgers.view(float).sum(axis=1), records, charged)


@hot_kernel
def _replay(
    fleets: Floats,
    trips: Floats,
    markets: Floats,
    terms: Any,
    scratch: Floats,
    records: Floats,
    charged: Floats,
    ledgers: Any,
) -> None:
    for k in range(len(fleets)):
        for hour in range(records.shape[1]):
            now, market, record = charged[k, hour], markets[k, hour], records[k, hour]
            for i in range(len(now) if hour else 0):
                now[i] = charged[k, hour - 1, i]
            deliver(fleets[k], trips[k], now, hour, market, terms.protect, now[:0], scratch, record)
            settle(record, market, terms, ledgers[k, hour])
