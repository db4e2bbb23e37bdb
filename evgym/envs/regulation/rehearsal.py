"""Whole days of bids played through the environment's kernels, on vehicles other than an episode's own."""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.regulation import settlement as s
from evgym.fleet import charging
from evgym.fleet.vehicles import Vehicles


class Rehearsal(NamedTuple):
    profits: Floats
    """[fleet]"""
    records: Floats
    """[fleet, hour, RECORD_SIZE]"""
    charged_kwh: Floats
    """[fleet, hour, vehicle], by the hour's end."""


def rehearse(bids: Floats, vehicles: Vehicles, markets: Floats, terms: s.Terms) -> Rehearsal:
    """`bids[hour]` on each fleet, with `markets[fleet, hour]`, under the dispatcher."""
    fleets, _, count = vehicles.fleet.shape
    records, charged = np.zeros((fleets, len(bids), s.RECORD_SIZE)), np.zeros((fleets, len(bids), count))
    records[:, :, : s.BID_SIZE] = bids
    ledgers, scratch = np.zeros((fleets, len(bids), len(s.LEDGER))), np.empty((charging.SCRATCH_ROWS, count))
    _play(vehicles.fleet, vehicles.trips, markets, terms, scratch, records, charged, ledgers)
    return Rehearsal(ledgers.sum(axis=(1, 2)), records, charged)


@hot_kernel
def _play(
    fleets: Floats,
    trips: Floats,
    markets: Floats,
    terms: s.Terms,
    scratch: Floats,
    records: Floats,
    charged: Floats,
    ledgers: Floats,
) -> None:
    for k in range(len(fleets)):
        for hour in range(records.shape[1]):
            now, market, record = charged[k, hour], markets[k, hour], records[k, hour]
            for i in range(len(now) if hour else 0):
                now[i] = charged[k, hour - 1, i]
            s.deliver(fleets[k], trips[k], now, hour, market, terms.protect, now[:0], scratch, record)
            s.settle(record, market, terms, ledgers[k, hour])
