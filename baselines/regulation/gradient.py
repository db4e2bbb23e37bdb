"""How a day's profit in the simulator changes with each bid: one pass backwards over a replayed day.

The pass carries each vehicle's costate, the worth of one more kWh in it. A vehicle that charged at one of its limits
follows that limit. The others were lifted to a common laxity, so they share whatever the draw leaves.
"""

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.regulation import dynamics
from evgym.envs.regulation import state as s
from evgym.fleet import charging
from evgym.fleet import vehicles as v
from evgym.fleet.charging import HI, LO
from evgym.fleet.vehicles import Vehicles

_ROUNDING = 1e-7


def gradient(
    played: dynamics.Replay, vehicles: Vehicles, markets: Floats, worth: Floats, protect: bool
) -> Floats:
    """[hour, bid]: the derivative of Σ `worth`·`played.records`, where both are [fleet, hour, record].

    Of a record, the bids, the backed capacity, the draw and the owed energy may have a worth.
    """
    count = vehicles.fleet.shape[2]
    found, scratch = worth[:, :, : s.BID_SIZE].sum(axis=0), np.empty((charging.SCRATCH_ROWS, count))
    _backwards(*vehicles, *played[1:], markets, worth, protect, scratch, np.zeros((2, count)), found)
    return found


@hot_kernel
def _backwards(
    fleets: Floats,
    trips: Floats,
    records: Floats,
    charged: Floats,
    markets: Floats,
    worth: Floats,
    protect: bool,
    scratch: Floats,
    work: Floats,
    found: Floats,
) -> None:
    costate, empty = work[0], work[1]
    for k in range(len(fleets)):
        fleet = fleets[k]
        for i in range(len(costate)):
            costate[i] = 0.0
        for hour in range(records.shape[1] - 1, -1, -1):
            record, after, before = (
                records[k, hour],
                charged[k, hour],
                charged[k, hour - 1] if hour else empty,
            )
            if record[s.OWED] > 0:
                for i in range(len(costate)):
                    late = charging.bounds_with_trips(fleet, trips[k], i, hour)[1] > after[i] + _ROUNDING
                    if late and hour < fleet[v.LEAVES, i] <= hour + 1:
                        costate[i] -= worth[k, hour, s.OWED]
            if record[s.TOTAL_HI] <= 0:
                continue
            charging.limits(fleet, trips[k], before, hour, protect, scratch)
            shared = _shared_costate(fleet, before, after, scratch, costate)
            of_lo, of_hi = _through_market(record, markets[k, hour], worth[k, hour], shared, found[hour])
            for i in range(len(costate)):
                lo, hi, step = scratch[LO, i], scratch[HI, i], after[i] - before[i]
                # A limit falls as the battery fills, unless it is 0 or the charger's.
                lo_falls = 1.0 if lo > 0 else 0.0
                hi_falls = 1.0 if 0 < hi < charging.bounds(fleet, i, hour)[0] - _ROUNDING else 0.0
                pinned = hi_falls if step > hi - _ROUNDING else lo_falls if step < lo + _ROUNDING else 1.0
                costate[i] += pinned * (shared - costate[i]) - of_lo * lo_falls - of_hi * hi_falls


@hot_kernel
def _shared_costate(fleet: Floats, before: Floats, after: Floats, scratch: Floats, costate: Floats) -> float:
    """Of one more kWh drawn. It goes to vehicles between their limits, or else to any that have a choice."""
    total = weights = 0.0
    for i in range(len(costate)):
        lo, hi, step = scratch[LO, i], scratch[HI, i], after[i] - before[i]
        between = (step >= lo + _ROUNDING) & (step <= hi - _ROUNDING)
        weight = fleet[v.MAX_KW, i] * between + 1e-6 * (hi - lo)
        total, weights = total + weight * costate[i], weights + weight
    return total / weights if weights > 0 else 0.0


@hot_kernel
def _through_market(
    record: Floats, market: Floats, worth: Floats, shared: float, found: Floats
) -> tuple[float, float]:
    """Add the hour's derivatives to `found`, and return those by Σ lo and by Σ hi."""
    of_draw = worth[s.DRAW] + shared
    raised = record[s.APPLIED_POP] > record[s.POP] + _ROUNDING
    lowered = record[s.APPLIED_POP] < record[s.POP] - _ROUNDING
    found[s.POP] += 0.0 if raised or lowered else of_draw
    of_backed = (
        worth[s.BACKED_UP] + of_draw * (raised - market[s.DEPLOYMENTS[0]]),
        worth[s.BACKED_DOWN] + of_draw * (market[s.DEPLOYMENTS[1]] - lowered),
        worth[s.BACKED_SPIN] + of_draw * (raised - market[s.DEPLOYMENTS[2]]),
    )
    # The dearest product that is short of backing gets any further flexibility, and gives way to dearer offers.
    price, of_flexibility = -1e300, 0.0
    for j in range(3):
        if record[s.BACKED_UP + j] < record[s.UP + j] - _ROUNDING and market[s.CAPACITY_PRICES[j]] > price:
            price, of_flexibility = market[s.CAPACITY_PRICES[j]], of_backed[j]
    for j in range(3):
        if market[s.CAPACITY_PRICES[j]] > price or record[s.BACKED_UP + j] > max(
            record[s.UP + j] - _ROUNDING, 0
        ):
            found[s.UP + j] += of_backed[j] - of_flexibility
    return raised * of_draw - of_flexibility, lowered * of_draw + of_flexibility
