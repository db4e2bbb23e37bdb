"""A decision rule for delivery. It uses the cleared prices and the vehicles that have arrived, and no hindsight."""

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.v2g import observation
from evgym.envs.v2g import state as s
from evgym.envs.v2g.state import Known, Present
from evgym.fleet import bidirectional as b
from evgym.fleet.vehicles import HOURS
from evgym.markets.calls import mean_events

# An hour's orders. Per vehicle: the net power to aim for, all that is aimed for from the hour on, and what
# `observation.coming` expects. Then the share of a shortfall to buy now, and 1 for each thing that pays.
TARGET, TO_COME, ARRIVING, NEED_TO_ARRIVE, URGENCY, BACK, KEEP_SPIN, KEEP_NON_SPIN = range(8)
_PATIENCE_HOURS = 1.5


class Steering:
    """For days with these day-ahead `prices[day, hour, price]`."""

    def __init__(self, known: Known, prices: Floats, plugged: Floats, coming: Floats) -> None:
        terms, self._round_trip = known.terms, known.rules.efficiency**2
        energy, reserve = prices[..., s.DAY_AHEAD], prices[..., s.SPIN_PRICE : s.PRICES]
        later = np.triu(np.ones((HOURS, HOURS)), 1) * plugged
        cheaper_hours = (later * (energy[:, None] < energy[..., None])).sum(axis=2)
        busy = (later > 0.5 * plugged.max()) | np.eye(HOURS, dtype=bool)
        recharge = np.where(busy, energy[:, None], np.inf).min(axis=2)
        break_even = (
            terms.discharge_tariff_per_mwh + (recharge - terms.charge_tariff_per_mwh) / self._round_trip
        )
        *calls, outage = mean_events(*known.event_rates)
        # What a backed MW earns over one that is fined.
        worth = reserve + terms.penalty_ratio * reserve.clip(0) - terms.reserve_tariff_per_mwh
        worth += (1 - outage) * np.multiply.outer(energy - break_even, calls)

        self._orders = orders = np.zeros((*energy.shape, KEEP_NON_SPIN + 1))
        orders[..., ARRIVING:URGENCY] = coming
        orders[..., URGENCY] = np.exp(-((cheaper_hours / _PATIENCE_HOURS) ** 2))
        orders[..., BACK], orders[..., KEEP_SPIN:] = worth.max(axis=2) > energy - recharge, worth > 0

    def orders(self, target: Floats) -> Floats:
        """[day, hour, order] that aim for `target[day, hour]`, in kW per vehicle."""
        orders, gain = self._orders.copy(), -np.maximum(target, target / self._round_trip)
        orders[..., TARGET], orders[..., TO_COME] = target, gain[:, ::-1].cumsum(axis=1)[:, ::-1]
        return orders


@hot_kernel
def steer(
    fleet: Floats,
    trips: Floats,
    gained: Floats,
    hour: int,
    vehicles: int,
    orders: Floats,
    rules: b.Rules,
    scratch: Floats,
    record: Floats,
) -> None:
    """Fill in the record's delivery: the target, and more charging where the fleet or its reserve falls short."""
    lo, rest, _, needed = observation.seen(fleet, trips, gained, hour, float(hour), rules, scratch)
    behind = max(needed + vehicles * (orders[NEED_TO_ARRIVE] - orders[TO_COME]), 0.0)
    target = vehicles * orders[TARGET]
    # No vehicle feeds one that must charge.
    power = min(target - orders[URGENCY] * behind, max(target, 0.0) - rest)
    for k in range(2):
        record[s.SPIN_KEPT + k] = orders[KEEP_SPIN + k] * record[s.SPIN + k]
    kept = record[s.SPIN_KEPT] + record[s.NON_SPIN_KEPT]
    if orders[BACK] > 0 and kept > 0:
        power = min(power, vehicles * orders[ARRIVING] - lo - kept)
    record[s.POWER] = power


class SteeredDelivery:
    """The rule on the real fleet, for `orders[hour]`."""

    def __init__(self, known: Known, orders: Floats) -> None:
        self._vehicles, self._rules, self._orders = known.vehicles, known.rules, orders

    def power(self, present: Present) -> float:
        hour, gained, record = present.hour, present.gained_kwh, np.zeros(s.RECORD_SIZE)
        record[s.SPIN : s.OFFER_SIZE], scratch = (
            present.sold[hour, 1:],
            np.empty((b.SCRATCH_ROWS, len(gained))),
        )
        fleet, trips = (np.ascontiguousarray(part[0]) for part in present.vehicles)
        steer(fleet, trips, gained, hour, self._vehicles, self._orders[hour], self._rules, scratch, record)
        return float(record[s.POWER])

    def kept(self, present: Present) -> Floats:
        return self._orders[present.hour, KEEP_SPIN:]
