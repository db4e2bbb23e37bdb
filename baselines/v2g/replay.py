"""Plans played through the simulator's own kernels, on vehicles that a baseline holds."""

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.baselines.v2g.model import Model
from evgym.envs.v2g import settlement as s
from evgym.fleet import bidirectional as b
from evgym.fleet.vehicles import HOURS, Vehicles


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
        s.clear(record, market[hour, s.DAY_AHEAD])
        s.deliver(fleet, trips, gained, hour, market[hour], rules, wished, scratch, record)
        wishes[hour] = 0.0 if draws is None else wished
    return records, wishes


@kernel
def profits(records: Floats, market: Floats, real_time: Floats, terms: s.Terms) -> Floats:
    """A played day's profit on each path of `real_time[path, hour]`."""
    out, ledger, prices = np.zeros(len(real_time)), np.empty(len(s.LEDGER)), market.copy()
    for path in range(len(real_time)):
        for hour in range(len(records)):
            prices[hour, s.REAL_TIME] = real_time[path, hour]
            s.settle(records[hour], prices[hour], terms, ledger)
            for part in ledger:
                out[path] += part
    return out


def settled(model: Model, samples: Vehicles, vehicles: int, rules: b.Rules) -> float:
    """The plan's mean profit when the dispatcher delivers each scenario's power with that scenario's vehicles."""
    scenarios, scale = model.scenarios, vehicles / samples.fleet.shape[2]
    offers, means = model.offer_records() / [scale, 1, scale, scale], []
    for k, deliveries in enumerate(model.deliveries() / scale):
        market, real_time = scenarios.markets[k], np.ascontiguousarray(scenarios.real_time[k])
        records, _ = replay(offers, deliveries, samples.member(k), market, rules)
        means.append(scenarios.path_probability @ profits(records, market, real_time, model.terms))
    return float(scale * scenarios.probability @ means)
