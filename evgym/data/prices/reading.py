"""Price files, read and joined by time and product."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.data.prices import names
from evgym.data.prices.calls import with_called_shares
from evgym.data.prices.choosing import choose_quotes, paired_volumes
from evgym.data.prices.hourly import Averager, Intervals
from evgym.data.prices.layout import Layout, recognise
from evgym.data.prices.lengths import lengths_after
from evgym.data.prices.nodes import choose_nodes
from evgym.data.prices.timing import Timing, read_timing
from evgym.data.prices.values import tidy_values
from evgym.data.reader.clocks import HOUR_MS, SECOND_MS, offsets_at
from evgym.data.reader.hints import Hints
from evgym.data.reader.numbers import read_numbers
from evgym.data.reader.opening import open_sources, read_each, require_mapped_columns
from evgym.data.reader.sheet import Sheet
from evgym.data.reader.zones import local_clock
from evgym.data.tables import PRICE_COLUMNS, PriceTable
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints

_ROWS_PER_SHEET = 1 << 32


@dataclass(frozen=True)
class _Series:
    product: str
    sheet: Sheet
    timing: Timing
    values: Floats
    currency: str


def read_price_sources(sources: Sequence[Any], hints: Hints) -> PriceTable:
    layouts, hashes = open_sources(sources, hints, lambda table: recognise(table, hints), innermost=True)
    require_mapped_columns(
        [layout.sheet for layout in layouts], hints, set().union(*(one.named for one in layouts))
    )
    layouts, nodes = choose_nodes(paired_volumes(layouts), hints.node)
    layouts = [choose_quotes(layout, hints) for layout in layouts]
    parts = read_each([layout.sheet for layout in layouts], lambda i, order: _read(layouts[i], hints, order))
    series = [one for part in parts for one in part if not np.isnan(one.values).all()]
    if not series:
        place = f" for {nodes[0]}" if nodes else ""
        raise InputError(
            f"{layouts[0].sheet.name} holds no price{place}: every cell is empty. Check the download."
        )
    series = _with_lone_stamps_timed(series)
    series.sort(key=lambda one: (*PRICE_COLUMNS, one.product).index(one.product))
    clock = _clock(series, hints)
    first = _first_hour(series, clock)
    hours = -((first - max(int((one.timing.start + one.timing.length).max()) for one in series)) // HOUR_MS)
    columns = {}
    for product in dict.fromkeys(one.product for one in series):
        means = _hourly([one for one in series if one.product == product], first, hours)
        if not np.isnan(means).all():
            columns[product] = means
    shared = with_called_shares(columns)
    columns = {product: shared[product] for product in PRICE_COLUMNS if product in shared}
    if not columns:
        raise InputError(
            f"No hour in {series[0].sheet.name} is three quarters covered by prices. Give a longer file."
        )
    held = np.flatnonzero(~np.isnan(list(columns.values())).all(axis=0))
    span = slice(held[0], held[-1] + 1)
    time = first + HOUR_MS * np.arange(hours)[span]
    return PriceTable(
        time=time // SECOND_MS,
        offset=_offsets(series, clock, time) // SECOND_MS,
        columns={product: means[span] for product, means in columns.items()},
        currency=_currency(series),
        hashes=hashes,
        formats=tuple(dict.fromkeys(layout.format.name for layout in layouts)),
        nodes=nodes,
        zone="" if clock is None else str(clock),
    )


def _read(layout: Layout, hints: Hints, order: str | None) -> tuple[list[_Series], str | None]:
    series, proven = [], None
    for where in dict.fromkeys(quote.where for quote in layout.quotes):
        sheet = (
            layout.sheet
            if where is None
            else layout.sheet.take(layout.sheet.rows_with(where[0], list(where[1])))
        )
        if not len(sheet):
            continue
        part = replace(layout, sheet=sheet)
        quotes = [quote for quote in layout.quotes if quote.where == where]
        numbers = [read_numbers(sheet, quote.column, hints) for quote in quotes]
        priced = np.logical_or.reduce([~np.isnan(column.values) for column in numbers])
        timing = read_timing(replace(part, quotes=quotes), priced, hints, order)
        proven = proven or timing.proven_order
        for quote, column in zip(quotes, numbers, strict=True):
            values, currency = tidy_values(part, quote, column, timing, hints)
            series += [
                _Series(p, sheet, timing, v, currency)
                for p, v in _tidy_products(quote.product, values).items()
            ]
    return series, proven


def _with_lone_stamps_timed(series: list[_Series]) -> list[_Series]:
    """Real-time prices often come as a file for each interval, whose length only the other files show."""
    lone = [one.timing for one in series if one.timing.lone_stamp]
    for side, sign in (("start", 1), ("end", -1)):
        stamps = np.unique([t.start[0] + t.length[0] * (side == "end") for t in lone if t.lone_stamp == side])
        if len(stamps) < 2 or np.diff(stamps).min() >= HOUR_MS:
            continue
        lengths = dict(zip(stamps.tolist(), lengths_after(sign * stamps, 0).tolist(), strict=True))
        for index, one in enumerate(series):
            if (timing := one.timing).lone_stamp == side:
                stamp = timing.start + timing.length * (side == "end")
                length = np.full(len(stamp), lengths[int(stamp[0])])
                timing = replace(timing, start=stamp - length * (side == "end"), length=length)
                series[index] = replace(one, timing=timing)
    return series


def _tidy_products(product: str, values: Floats) -> dict[str, Floats]:
    if product == names.BOTH_DIRECTIONS:
        notice("One regulation price covers both directions, so reg_up and reg_down each take half of it.")
        return {"reg_up": values / 2, "reg_down": values / 2}
    if product == names.SIGNAL:
        notice(
            "A positive regulation signal is read as regulation up (less charging), a negative one as down."
        )
        return {"reg_up_deployed": np.maximum(values, 0), "reg_down_deployed": np.maximum(-values, 0) + 0.0}
    return {product: values}


def _first_hour(series: list[_Series], clock: tzinfo | None) -> int:
    """Hours are local ones, but prices that are hourly throughout are never cut up to fit them."""
    first = min(int(one.timing.start.min()) for one in series)
    past_the_hour = (first + int(_offsets(series, clock, np.array([first]))[0])) % HOUR_MS
    timings = [one.timing for one in series]
    if past_the_hour and all(
        (t.length == HOUR_MS).all() and not ((t.start - first) % HOUR_MS).any() for t in timings
    ):
        notice("The prices' hours do not begin on the hour of their clock. Check the time zone.")
        return first
    return first - past_the_hour


def _hourly(series: list[_Series], first: int, hours: int) -> Floats:
    pooled = Intervals(
        start=np.concatenate([one.timing.start for one in series]),
        length=np.concatenate([one.timing.length for one in series]),
        value=np.concatenate([one.values for one in series]),
        origin=np.concatenate(
            [index * _ROWS_PER_SHEET + one.timing.rows for index, one in enumerate(series)]
        ),
    )
    known = ~np.isnan(pooled.value)

    def place(origin: int) -> str:
        return series[origin // _ROWS_PER_SHEET].sheet.place(origin % _ROWS_PER_SHEET)

    return Averager(series[0].product, first, hours, place).means(
        pooled if known.all() else pooled.take(known)
    )


def _clock(series: list[_Series], hints: Hints) -> tzinfo | None:
    """A zone that some file names, provided that it keeps the hours of the leading product."""
    lead = next((one.timing for one in series if one.timing.clock or one.timing.offset.any()), None)
    own = None if lead is None else lead.clock
    if lead is not None and own is None:
        named = dict.fromkeys(one.timing.clock for one in series if one.timing.clock)
        own = next((zone for zone in named if (offsets_at(zone, lead.start) == lead.offset).all()), None)
    return local_clock(own, lead is not None, hints, "prices")


def _offsets(series: list[_Series], clock: tzinfo | None, time: Ints) -> Ints:
    """By the zone, or else as in the last row before each time, in the first files that cover it."""
    if clock is not None:
        return offsets_at(clock, time)
    timings = {id(one.timing): one.timing for one in series}.values()
    local = [timing for timing in timings if timing.offset.any()]
    # A file without offsets is in UTC, unless the local clock has none in winter either.
    kept = timings if not local[0].offset.all() else local
    alike = [timing for timing in kept if abs(timing.offset[0] - local[0].offset[0]) <= HOUR_MS]
    starts, first = np.unique(np.concatenate([timing.start for timing in alike]), return_index=True)
    offsets = np.concatenate([timing.offset for timing in alike])[first]
    return offsets[np.maximum(np.searchsorted(starts, time, side="right") - 1, 0)]


def _currency(series: list[_Series]) -> str:
    files = {one.currency: one.sheet.name for one in series if one.currency}
    if len(files) > 1:
        mixed = " but ".join(f"{name} is in {currency}" for currency, name in list(files.items())[:2])
        raise InputError(f"{mixed}. Give prices in one currency.")
    return next(iter(files), "")
