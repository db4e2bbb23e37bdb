"""The kernels that begin and play a batch of episodes. They take arrays and numbers, which Numba reads fastest."""

import math

from evgym.arrays import Bools, Floats, Ints, Seeds, hot_kernel, kernel
from evgym.envs.v2g import actions, offers
from evgym.envs.v2g import settlement as s
from evgym.fleet import bidirectional as b
from evgym.fleet.vehicles import HOURS
from evgym.uncertainty import history as h
from evgym.uncertainty.counter import bits, stream

# Where a history keeps the market's four prices.
COLUMNS = (h.ENERGY_DA, h.ENERGY_RT, h.SPIN, h.NON_SPIN)
_EVENTS = stream("reserve calls")
_ENERGIES = ("charged_kwh", "discharged_kwh", "called_kwh", "imbalance_kwh", "unbacked_kwh", "unmet_kwh")
METRICS = (*_ENERGIES, *s.OWNERS_LEDGER, "owner_profit")


@kernel
def open_days(
    members: Ints,
    days: Ints,
    seeds: Seeds,
    starts: Ints,
    values: Floats,
    forecast: Floats,
    spin_calls: float,
    non_spin_calls: float,
    outage_rate: float,
    markets: Floats,
    forecasts: Floats,
    guesses: Floats,
) -> None:
    """A guess is halfway from the forecast to the price of the day before, as dear days come in runs."""
    for k, m in enumerate(members):
        for hour in range(HOURS):
            for price in range(s.PRICES):
                row, column = starts[days[k]] + hour, COLUMNS[price]
                usual, before = forecast[days[k], hour, column], values[row - HOURS, column]
                markets[m, hour, price], forecasts[m, hour, price] = values[row, column], usual
                guesses[m, hour, price] = usual if math.isnan(before) else (usual + before) / 2
        s.draw_events(bits(seeds[k], _EVENTS), spin_calls, non_spin_calls, outage_rate, markets[m])


@hot_kernel
def play(
    members: Ints,
    clock: Ints,
    chosen: Floats,
    max_kw: float,
    traded: Bools,
    charge_tariff: float,
    discharge_tariff: float,
    reserve_tariff: float,
    penalty_ratio: float,
    degradation: float,
    efficiency: float,
    min_soc: float,
    min_connection_hours: float,
    fleets: Floats,
    trips: Floats,
    gained: Floats,
    markets: Floats,
    scratch: Floats,
    records: Floats,
    ledger: Floats,
    metrics: Floats,
    model_fleets: Floats,
    model_trips: Floats,
    weekend: Ints,
    model_gained: Floats,
    forecasts: Floats,
    guesses: Floats,
    model_record: Floats,
    model_scratch: Floats,
) -> bool:
    """Returns whether any member's day-ahead market has just cleared."""
    terms = s.Terms(charge_tariff, discharge_tariff, reserve_tariff, penalty_ratio, degradation)
    rules, full_kw = b.Rules(efficiency, min_soc, min_connection_hours), max_kw * fleets.shape[2]
    cleared = False
    for m in members:
        hour, action, offering = clock[m] % HOURS, chosen[m], clock[m] < HOURS
        record, wishes = records[m, hour], action[actions.SIZE :]
        if offering:
            market, wishes, work = guesses[m, hour], wishes[:0], model_scratch
            fleet, away, so_far = model_fleets[weekend[m]], model_trips[weekend[m]], model_gained[m]
            lo, rest, hi = b.limits(fleet, away, so_far, hour, rules, work)
            scale, forecast = fleets.shape[2] / len(so_far), forecasts[m, hour, s.DAY_AHEAD]
            range_kw = -scale * hi, -scale * rest, -scale * lo
            offers.decode(action, range_kw, full_kw, forecast, terms, traded, record)
            as_sold(record, 1 / scale, market[s.DAY_AHEAD], rest, model_record)
            record = model_record
        else:
            market, work, fleet, away, so_far = markets[m, hour], scratch, fleets[m], trips[m], gained[m]
            actions.decode_delivery(action, full_kw, record)
        s.deliver(fleet, away, so_far, hour, market, rules, wishes, work, record)
        if not offering:
            s.settle(record, market, terms, ledger[m])
            _measure(record, terms, metrics[m])
        elif hour == HOURS - 1:
            cleared = True
            for t in range(HOURS):
                s.clear(records[m, t], markets[m, t, s.DAY_AHEAD])
    return cleared


@hot_kernel
def as_sold(offer: Floats, scale: float, price: float, rest_kw: float, record: Floats) -> None:
    """Clear `scale` times the offer, and ask for its delivery. No vehicle feeds one that must charge."""
    record[s.ENERGY], record[s.LIMIT] = scale * offer[s.ENERGY], offer[s.LIMIT]
    s.clear(record, price)
    record[s.POWER] = min(record[s.POSITION], max(record[s.POSITION], 0.0) - rest_kw)
    for k in range(2):
        record[s.SPIN + k] = record[s.SPIN_KEPT + k] = scale * offer[s.SPIN + k]


@hot_kernel
def _measure(record: Floats, terms: s.Terms, out: Floats) -> None:
    out[0], out[1], out[2] = record[s.CHARGED], record[s.DISCHARGED], record[s.CALLED]
    out[3], out[5] = abs(record[s.BASE] - record[s.POSITION]), record[s.UNMET]
    out[4] = record[s.SPIN] - record[s.SPIN_BACKED] + record[s.NON_SPIN] - record[s.NON_SPIN_BACKED]
    owners = out[len(_ENERGIES) :]
    s.settle_owners(record, terms, owners)
    owners[4] = owners[0] + owners[1] + owners[2] + owners[3]
