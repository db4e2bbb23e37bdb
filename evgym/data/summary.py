"""A few lines that let a user check that a file was read as they meant it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from evgym.data.tables import DEPLOYED, HOUR, PriceTable, SessionTable
from evgym.data.tidy import iso_times, offset_text

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints


def describe_unusable(counts: Mapping[str, int]) -> str:
    return "; ".join(f"{_count(count, 'row')} with {reason}" for reason, count in counts.items()) or "no rows"


def price_unit(table: PriceTable) -> str:
    return f"{table.currency}/MWh" if table.currency else "per MWh"


def summarise(table: PriceTable | SessionTable) -> str:
    return _of_prices(table) if isinstance(table, PriceTable) else _of_sessions(table)


def _of_prices(table: PriceTable) -> str:
    first, last = iso_times(table.time[[0, -1]], table.offset[[0, -1]])
    facts = {
        "format": _formats(table),
        "node": ", ".join(table.nodes),
        "span": f"{first} to {last}, {_count(len(table.time), 'hour')}",
        "zone": _zone(table.zone, table.offset),
        "unit": price_unit(table) + ("" if table.currency else " (currency not stated)"),
        "gaps": "; ".join(filter(None, (_gaps(table, name) for name in table.columns))) or "none",
    }
    ranges = {
        name: _range(values, 3 if name in DEPLOYED else 2, "mean") for name, values in table.columns.items()
    }
    return _lines(facts | ranges)


def _of_sessions(table: SessionTable) -> str:
    first, last = iso_times(table.arrival[[0, -1]], table.arrival_offset[[0, -1]])
    stay_hours = (table.departure - table.arrival) / HOUR
    days = np.unique((table.arrival + table.arrival_offset) // (24 * HOUR))
    idle = np.diff(days) - 1
    usable, unusable = len(table.arrival), sum(table.unusable.values())
    facts = {
        "format": _formats(table),
        "rows": f"{usable + unusable:,} read, {usable:,} usable, {unusable:,} left out",
        "span": f"arrivals from {first} to {last}",
        "zone": _zone(table.zone, table.arrival_offset),
        "unit": "kWh at the meter",
        "gaps": f"{_count(idle.sum(), 'day')} without an arrival, at most {idle.max():,} in a row"
        if idle.any()
        else "none",
        "stay, h": f"{_range(stay_hours, 2, 'median')}; {(stay_hours > 24).sum():,} over 24 h",
        "energy_kwh": _range(table.energy_kwh, 2, "median"),
        "max_kw": _range(table.max_kw, 1, "median"),
        "battery_kwh": _range(table.battery_kwh, 1, "median"),
    }
    return _lines(facts)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _formats(table: PriceTable | SessionTable) -> str:
    return f"{', '.join(table.formats)} ({_count(len(table.hashes), 'file')})"


def _zone(name: str, offsets: Ints) -> str:
    spelt = ", ".join(f"UTC{offset_text(offset)}" for offset in np.unique(offsets).tolist())
    return name if name.startswith("UTC") else f"{name} ({spelt})" if name else f"{spelt}, as in the file"


def _gaps(table: PriceTable, name: str) -> str:
    missing = np.isnan(table.columns[name])
    starts = np.flatnonzero(missing & ~np.append(False, missing[:-1]))
    if not len(starts):
        return ""
    first = iso_times(table.time[starts[:1]], table.offset[starts[:1]])[0]
    return f"{name} lacks {_count(missing.sum(), 'hour')} in {_count(len(starts), 'gap')}, from {first}"


def _range(values: Floats, decimals: int, centre: str) -> str:
    known = values[~np.isnan(values)]
    if not len(known):
        return ""
    middle = known.mean() if centre == "mean" else np.median(known)
    return (
        f"min {known.min():,.{decimals}f}, {centre} {middle:,.{decimals}f}, max {known.max():,.{decimals}f}"
    )


def _lines(facts: dict[str, str]) -> str:
    width = max(len(name) for name, text in facts.items() if text) + 2
    # A location's name comes from the file, and must not steer the terminal.
    return "\n".join(
        f"{name:<{width}}{''.join(filter(str.isprintable, text))}" for name, text in facts.items() if text
    )
