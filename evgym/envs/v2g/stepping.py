"""The kernels that begin and play a batch of episodes. They take arrays and numbers, which Numba reads fastest."""

from evgym.arrays import Bools, Floats, Floats32, Ints, Seeds, hot_kernel, kernel
from evgym.envs.v2g import actions, outlook
from evgym.envs.v2g import settlement as s
from evgym.fleet import bidirectional as b
from evgym.fleet.model import MODEL_VEHICLES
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
) -> None:
    for k, m in enumerate(members):
        for hour in range(HOURS):
            for price in range(s.PRICES):
                markets[m, hour, price] = values[starts[days[k]] + hour, COLUMNS[price]]
                forecasts[m, hour, price] = forecast[days[k], hour, COLUMNS[price]]
        s.draw_events(bits(seeds[k], _EVENTS), spin_calls, non_spin_calls, outage_rate, markets[m])


@kernel
def prepare(
    members: Ints,
    weekend: Ints,
    prices: Floats,
    plugged: Floats,
    charge_tariff: float,
    discharge_tariff: float,
    reserve_tariff: float,
    penalty_ratio: float,
    degradation: float,
    round_trip: float,
    levels: Floats,
    hourly: Floats32,
    profiles: Floats32,
) -> None:
    terms = s.Terms(charge_tariff, discharge_tariff, reserve_tariff, penalty_ratio, degradation)
    for m in members:
        kind = weekend[m]
        levels[m] = outlook.prepare(prices[m], plugged[kind], kind, terms, round_trip, hourly[m], profiles[m])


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
    model_records: Floats,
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
            # The model fleet delivers the offer as it stands, on the forecast.
            market, wishes, work = forecasts[m, hour], wishes[:0], model_scratch
            fleet, away, so_far = model_fleets[weekend[m]], model_trips[weekend[m]], model_gained[m]
            actions.decode_offer(action, full_kw, market[s.DAY_AHEAD], traded, record)
            record = model_records[m, hour]
            _as_sold(records[m, hour], MODEL_VEHICLES / fleets.shape[2], market[s.DAY_AHEAD], record)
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
def _as_sold(offer: Floats, scale: float, price: float, record: Floats) -> None:
    record[s.ENERGY], record[s.LIMIT] = scale * offer[s.ENERGY], offer[s.LIMIT]
    s.clear(record, price)
    record[s.POWER] = record[s.POSITION]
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
