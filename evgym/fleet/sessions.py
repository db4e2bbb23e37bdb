"""Vehicles drawn from a log of charging sessions."""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Bools, Floats, Ints, Seeds, hot_kernel
from evgym.data.tables import HOUR, SessionTable
from evgym.errors import InputError, notice
from evgym.fleet import vehicles as v
from evgym.fleet.mobility import Fleet
from evgym.uncertainty.counter import bits, uniform
from evgym.uncertainty.split import DAY, Split, SplitDates, is_weekend, split_span


class Pool(NamedTuple):
    stays: Floats  # [stay, FIELD]
    spans: Ints  # [weekend] → the first and the end of its stays


def in_split(table: SessionTable, split: Split, dates: SplitDates | None) -> Bools:
    """The sessions that arrive within a split. Dates outside the log give way to 70/10/20 of its own span."""
    local = table.arrival + table.arrival_offset
    first, end = int(local.min()), int(local.max()) + 1
    if dates is not None:
        begins, ends = split_span(first, end, "validation", dates)
        if begins <= first or ends >= end:
            notice("split_dates lie outside the sessions, so those are split 70/10/20 by their own span.")
            dates = None
    begins, ends = split_span(first, end, split, dates)
    chosen = (local >= begins) & (local < ends)
    if not chosen.any():
        raise InputError(
            f"Too little history: none of the {len(local)} sessions falls in the {split} split. "
            "Give a longer log or other split_dates, or fit a world with `evgym fit`."
        )
    return chosen


def quietest_hour(table: SessionTable, chosen: Bools) -> int:
    """The local hour that the fewest stays run across."""
    arrival = (table.arrival + table.arrival_offset)[chosen, None] - HOUR * np.arange(24)
    departure = arrival + (table.departure - table.arrival)[chosen, None]
    return int(np.argmin(((departure - 1) // DAY - arrival // DAY).sum(axis=0)))


def pool(
    table: SessionTable, chosen: Bools, fleet: Fleet, start_hour: int, strongest_kw: float = np.inf
) -> Pool:
    """The chosen sessions as stays within one episode each.

    A session that crosses an episode's edge is cut there, and its energy is shared among the pieces
    in proportion to their length.
    """
    arrival = ((table.arrival + table.arrival_offset) / HOUR - start_hour)[chosen]
    length = ((table.departure - table.arrival) / HOUR)[chosen]
    max_kw = np.where(table.max_kw > 0, table.max_kw, fleet.charger_kw)[chosen]
    if stronger := int((max_kw > strongest_kw).sum()):
        notice(
            f"{stronger} sessions have a charger over {strongest_kw:g} kW, the strongest in training, which sets "
            "the scale of the bids. They charge at that."
        )
        max_kw = np.minimum(max_kw, strongest_kw)
    energy = np.minimum(table.energy_kwh[chosen], max_kw * length)
    if cut := int((energy < table.energy_kwh[chosen] * (1 - 1e-9)).sum()):
        lost = 1 - energy.sum() / table.energy_kwh[chosen].sum()
        notice(
            f"{cut} of {len(energy)} sessions took more than their charger can deliver, and are cut to that "
            f"({lost:.1%} of the energy). Those without max_kw get fleet.charger_kw={fleet.charger_kw:g}."
        )
    typical = np.average([m.battery_kwh for m in fleet.models], weights=[m.share for m in fleet.models])
    battery = np.where(table.battery_kwh > 0, table.battery_kwh, typical)[chosen]
    battery = np.maximum(battery, energy * fleet.efficiency / max(fleet.target_soc, 1e-9))

    first_day = np.floor(arrival / 24).astype(np.int64)
    pieces = np.maximum(np.ceil((arrival + length) / 24).astype(np.int64) - first_day, 1)
    session = np.repeat(np.arange(len(pieces)), pieces)
    day = first_day[session] + np.arange(len(session)) - (np.cumsum(pieces) - pieces)[session]
    begins = np.clip(arrival[session] - 24 * day, 0, 24)
    ends = np.clip((arrival + length)[session] - 24 * day, 0, 24)
    rate = (energy / length)[session]
    later_hours = (arrival + length)[session] - 24 * day - begins

    stays = np.empty((len(session), v.FIELDS))
    stays[:, v.ARRIVAL], stays[:, v.DEPARTURE], stays[:, v.LEAVES] = begins, ends, ends
    stays[:, v.MAX_KW], stays[:, v.BATTERY_KWH] = max_kw[session], battery[session]
    stays[:, v.NEED_KWH] = stays[:, v.ROOM_KWH] = np.minimum(rate, max_kw[session]) * (ends - begins)
    stored = fleet.target_soc * battery[session] - fleet.efficiency * rate * later_hours
    stays[:, v.STORED_KWH] = np.maximum(stored, 0.0)

    weekend = is_weekend(day)
    weekdays = int((~weekend).sum())
    spans = np.array([[0, weekdays], [weekdays, len(day)]])
    if weekdays in (0, len(day)):
        notice(
            "A split of the sessions lacks weekdays or weekends, so the other kind of day serves for both."
        )
        spans[:] = 0, len(day)
    return Pool(stays[np.argsort(weekend, kind="stable")], spans)


@hot_kernel
def resample(fleets: Floats, members: Ints, seeds: Seeds, purpose: int, weekend: Ints, pool: Pool) -> None:
    """Fill the members' rows with stays of like days, with replacement."""
    stays = pool.stays
    for k in range(len(members)):
        fleet, key = fleets[members[k]], bits(seeds[k], purpose)
        first, end = pool.spans[weekend[k], 0], pool.spans[weekend[k], 1]
        for i in range(fleet.shape[1]):
            stay = first + int(uniform(key, i) * (end - first))
            for field in range(v.FIELDS):
                fleet[field, i] = stays[stay, field]
