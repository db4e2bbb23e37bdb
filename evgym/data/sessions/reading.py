"""Charging logs, read and joined, with every row that is left out counted by its reason."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.data.reader.clocks import DAY_MS, SECOND_MS, offsets_at
from evgym.data.reader.hints import Hints
from evgym.data.reader.opening import open_sources, read_each, require_mapped_columns
from evgym.data.reader.zones import local_clock
from evgym.data.sessions.amounts import energies_kwh, ratings
from evgym.data.sessions.layout import Layout, recognise
from evgym.data.sessions.stays import Stays, read_stays
from evgym.data.summary import describe_unusable
from evgym.data.tables import SessionTable
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints

_LONGEST_STAY_DAYS = 90
_MOST_KWH = 2000


@dataclass(frozen=True)
class _Log:
    stays: Stays
    amounts: Floats
    """Energy, highest power and battery size of every row."""
    rows: Ints
    """The usable rows."""
    unusable: Counter[str]


def read_session_sources(sources: Sequence[Any], hints: Hints) -> SessionTable:
    layouts, hashes = open_sources(sources, hints, lambda table: recognise(table, hints))
    sheets = [layout.sheet for layout in layouts]
    require_mapped_columns(sheets, hints)
    logs = read_each(sheets, lambda index, order: _read(layouts[index], hints, order))
    unusable = sum((log.unusable for log in logs), Counter[str]())
    if not any(len(log.rows) for log in logs):
        raise InputError(
            f"{sheets[0].name} has no usable session: {describe_unusable(unusable)}. Check the file, "
            "and that the columns for arrival, departure and energy_kwh are the right ones (--column)."
        )
    clocks = [
        local_clock(log.stays.clock, bool(log.stays.arrival.offset[log.rows].any()), hints, "sessions")
        for log in logs
    ]
    times = np.concatenate([_times_and_offsets(*pair) for pair in zip(logs, clocks, strict=True)], axis=1)
    amounts = np.concatenate([log.amounts[:, log.rows] for log in logs], axis=1)
    source = np.repeat(np.arange(len(logs)), [len(log.rows) for log in logs])
    order = _in_order_without_overlap(times, amounts, source)
    unusable += Counter({"a session that an earlier file holds": len(source) - len(order)})
    if unusable:
        notice(f"Left out of the sessions: {describe_unusable(unusable)}.")
    return SessionTable(
        arrival=times[0, order],
        departure=times[1, order],
        arrival_offset=times[2, order],
        departure_offset=times[3, order],
        energy_kwh=amounts[0, order],
        max_kw=amounts[1, order],
        battery_kwh=amounts[2, order],
        hashes=hashes,
        formats=tuple(dict.fromkeys(layout.format.name for layout in layouts)),
        zone=", ".join(dict.fromkeys(str(clock) for clock in clocks if clock is not None)),
        unusable=dict(unusable.most_common()),
    )


def _times_and_offsets(log: _Log, clock: tzinfo | None) -> Ints:
    """Four rows, in seconds: arrivals, departures, and the offsets of each."""
    both = (log.stays.arrival, log.stays.departure)
    times = np.array([instants.utc[log.rows] for instants in both])
    written = np.array([instants.offset[log.rows] for instants in both])
    offsets = written if clock is None else offsets_at(clock, times.ravel()).reshape(times.shape)
    return np.vstack([times, offsets]) // SECOND_MS


def _in_order_without_overlap(times: Ints, amounts: Floats, source: Ints) -> Ints:
    """Exports that overlap repeat sessions. Equal rows in one file stay: they may be two cars."""
    order = np.lexsort((source, amounts[0], times[1], times[0]))
    new = np.append(True, (np.diff([times[0][order], times[1][order], amounts[0][order]]) != 0).any(axis=0))
    first = np.flatnonzero(new)[np.cumsum(new) - 1]
    kept = source[order] == source[order][first]
    if twins := int((kept & ~new).sum()):
        notice(f"{twins:,} sessions have the same times and energy as another in their file. They are kept.")
    return order[kept]


def _read(layout: Layout, hints: Hints, order: str | None) -> tuple[_Log, str | None]:
    sheet = layout.sheet
    stays = read_stays(layout, hints, order)
    arrival, departure = stays.arrival, stays.departure
    amounts = np.array(
        [
            energies_kwh(sheet, layout.energy, hints),
            ratings(sheet, layout.max_power, hints, "kW"),
            ratings(sheet, layout.battery, hints, "kWh"),
        ]
    )
    faults = {
        "neither a valid arrival nor a valid departure": ~arrival.known & ~departure.known,
        "more cells than the header": sheet.overlong,
        "no valid arrival time": ~arrival.known,
        "no valid departure time": ~departure.known,
        "departure not after arrival": departure.utc // SECOND_MS <= arrival.utc // SECOND_MS,
        "energy missing or not a number": np.isnan(amounts[0]),
        "energy zero or negative": amounts[0] <= 0,
    }
    usable, unusable = np.ones(len(sheet), bool), Counter[str]()
    for reason, rows in faults.items():
        unusable[reason] = int((rows & usable).sum())
        usable &= ~rows
    odd = usable & ((departure.utc - arrival.utc > _LONGEST_STAY_DAYS * DAY_MS) | (amounts[0] > _MOST_KWH))
    if odd.any():
        notice(
            f"{sheet.place(np.argmax(odd))}: sessions of over {_LONGEST_STAY_DAYS} days or {_MOST_KWH:,} kWh "
            f"({int(odd.sum()):,}) are kept. Remove them if they are placeholders."
        )
    return _Log(stays, amounts, np.flatnonzero(usable), +unusable), stays.proven_order
