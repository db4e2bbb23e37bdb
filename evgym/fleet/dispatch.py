"""Sharing a fleet's power among its vehicles, within each one's `lo` and `hi`, which lie within ±max_kw."""

from evgym.arrays import Floats, hot_kernel

_HORIZON_HOURS = 7.0
# A bounded search for the level keeps the time linear in vehicles. The total is exact however it ends.
_MOST_PASSES = 12
_CLOSE_ENOUGH = 0.02
_LONGEST_STEP_HOURS = 1.5


@hot_kernel
def laxity(hours_left: float, hours_to_charge: float) -> float:
    """The time that a vehicle can spare, with distant hours counting for less.

    Counted in full, they fill early leavers to the brim while others stay empty, and a full vehicle backs nothing.
    """
    return _HORIZON_HOURS * hours_left / (_HORIZON_HOURS + hours_left) - hours_to_charge


@hot_kernel
def least_laxity_first(
    lo: Floats, hi: Floats, laxities: Floats, max_kw: Floats, extra: float, charged: Floats
) -> None:
    """Add `lo` to `charged`, and `extra` more in all, to whoever has the least laxity at each moment.

    Charging raises a vehicle's laxity, so this lifts all to one level: each takes (level − laxity)·max_kw,
    within its limits. Limits may be negative, for vehicles that discharge.
    """
    least = most = weighted = free_kw = 0.0
    for i in range(len(lo)):
        least, most, weighted = least + lo[i], most + hi[i], weighted + (hi[i] - lo[i]) * laxities[i]
        free_kw += max_kw[i] * (hi[i] > lo[i])
    under, over = extra, most - least - extra
    if under <= 0 or over <= 0:
        for i in range(len(lo)):
            charged[i] += lo[i] if under <= 0 else hi[i]
        return

    # Newton's method, kept between a level that gives too little and one that gives too much.
    low, high, level = -1e6, 1e6, weighted / (most - least) + (least + extra) / free_kw
    for _ in range(_MOST_PASSES):
        if min(under, over) <= _CLOSE_ENOUGH * extra:
            break
        miss, slope = -least - extra, 0.0
        for i in range(len(lo)):
            wanted = (level - laxities[i]) * max_kw[i]
            taken = min(max(wanted, lo[i]), hi[i])
            miss, slope = miss + taken, slope + max_kw[i] * (taken == wanted)
        if miss > 0:
            high, over = level, miss
        else:
            low, under = level, -miss
        level -= min(max(miss / max(slope, 1e-9), -_LONGEST_STEP_HOURS), _LONGEST_STEP_HOURS)
        if not low < level < high:
            level = (low + high) / 2

    share = under / (under + over)
    for i in range(len(lo)):
        below = min(max((low - laxities[i]) * max_kw[i], lo[i]), hi[i])
        above = min(max((high - laxities[i]) * max_kw[i], lo[i]), hi[i])
        charged[i] += below + share * (above - below)


@hot_kernel
def narrow_to_wishes(lo: Floats, hi: Floats, wishes: Floats, extra: float) -> float:
    """Wishes run from −1 (`lo`) to 1 (`hi`). They become the upper limits if they add up to more than
    `extra`, and else the lower ones. Returns the `extra` that is left for `least_laxity_first`."""
    wished = 0.0
    for i in range(len(lo)):
        wished += (hi[i] - lo[i]) * (wishes[i] + 1) / 2
    limit = hi if wished > extra else lo
    for i in range(len(lo)):
        limit[i] = lo[i] + (hi[i] - lo[i]) * (wishes[i] + 1) / 2
    return extra if wished > extra else extra - wished
