"""What a sheet is: its format, its columns of times and locations, and the series that it holds."""

import re
from dataclasses import dataclass, replace

from evgym.data.prices import names, products
from evgym.data.prices.finding import Finder
from evgym.data.prices.formats import OMIE, SIGNAL_MATRIX, PriceFormat, format_of
from evgym.data.prices.labels import names_products, with_labels, without_forecasts, without_other_auctions
from evgym.data.prices.matrices import hours_sheet, signal_sheet
from evgym.data.prices.omie import omie_sheet
from evgym.data.prices.quotes import Quote, by_market
from evgym.data.prices.reshaping import price_records, with_block_column, with_date_column, with_title_date
from evgym.data.prices.time_columns import TimeColumns, find_time_columns
from evgym.data.prices.vocabulary import tags_of
from evgym.data.reader.grids import NUMBER_LIKE, Grid
from evgym.data.reader.headers import squash
from evgym.data.reader.hints import Hints, UnrecognisedError, column_setting
from evgym.data.reader.opening import mapped_columns
from evgym.data.reader.sheet import Sheet, find_header, with_am_and_pm_joined


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    format: PriceFormat
    times: TimeColumns
    quotes: list[Quote]
    node_column: int | None
    spare: list[Quote]
    """Numbers that are not read."""
    named: set[str]
    """The keys of the setting `columns` that this sheet answers."""


def recognise(table: Grid | Sheet, hints: Hints) -> Layout:
    sheet, price_format = _sheet_and_format(table, hints)
    mapped = mapped_columns(sheet, hints)
    times = find_time_columns(sheet, mapped)
    for pattern, unwanted in price_format.skip.items():
        for column in sheet.find_all(pattern):
            cells = [cell for cell in sheet.distinct(column) if re.fullmatch(unwanted, cell, re.IGNORECASE)]
            sheet = sheet.take(~sheet.rows_with(column, cells))
    sheet = without_other_auctions(without_forecasts(sheet), times.stamp, mapped)
    node_column = mapped.get("node")
    if node_column is None and not price_format.wide:
        node_column = _node_column(sheet, price_format, hints.node)
    used = {*mapped.values(), *times.columns(), node_column}
    free = [column for column in range(len(sheet.headers)) if column not in used]
    labels = None
    if not price_format.prices:
        is_product = "node" in mapped and (
            names_products(sheet, mapped["node"]) or sheet.headers[mapped["node"]].matches(names.LABEL)
        )
        sheet, labels = with_labels(sheet, [*free, *([mapped["node"]] if is_product else [])])
    finder = Finder(sheet, price_format, labels)
    own = finder.named(hints, mapped, free)
    taken = {quote.product for quote in own}
    others = by_market(sheet, finder.found(free, hints.node, "energy_da" in taken))
    others = [q for q in others if q.product not in taken and not any(_overlap(q, one) for one in own)]

    def is_spare(quote: Quote) -> bool:
        # Beside a real-time price that is named, a day-ahead one is taken only if it is beyond doubt.
        is_doubtful = quote.rank[:1] == (products.Rank.LOOSE,) and bool(quote.is_assumed or quote.node)
        return quote.product in products.UNREAD or ("energy_rt" in taken and is_doubtful)

    quotes = own + [quote for quote in others if not is_spare(quote)]
    spare = list(filter(is_spare, others))
    if not quotes:
        raise no_price(sheet, spare, bool(finder.noted & products.RESERVE_TAGS))
    seen = {quote.column for quote in own + others}
    if not own:
        spare += [
            Quote("", c) for c in free[:50] if c not in seen and sheet.looks_like(c, NUMBER_LIKE.fullmatch)
        ]
    return Layout(sheet, price_format, times, quotes, node_column, spare, {*mapped, *taken})


def _node_column(sheet: Sheet, price_format: PriceFormat, node: str | None) -> int | None:
    """Where locations have both a name and a number, the user's node may be either."""
    found = (column for pattern in (price_format.node, *names.NODE) for column in sheet.find_all(pattern))
    first = next((column for column in found if not names_products(sheet, column)), None)
    if first is None or not node:
        return first
    twins = sheet.find_all(re.sub("(name|id)$", "", sheet.headers[first].key) + "(name|id)")
    return next((column for column in (first, *twins) if node in sheet.distinct(column)), first)


def _overlap(found: Quote, own: Quote) -> bool:
    return found.column == own.column and (
        found.where is None or own.where is None or not set(found.where[1]).isdisjoint(own.where[1])
    )


def no_price(sheet: Sheet, unread: list[Quote], is_reserve: bool) -> UnrecognisedError:
    """The advice fits what the sheet holds: a reserve's price is never offered as that of energy."""
    kinds = {quote.product: quote for quote in reversed(unread)}
    kind = next((kind for kind in products.UNREAD if kind in kinds), None)
    tags = tags_of(header.text for header in sheet.headers[:200])
    is_reserve |= bool(tags & {*products.SERVICES, "reserve"}) or tags >= products.DIRECTIONS
    if kind == products.OTHER_CAPACITY or (kind is None and is_reserve):
        advice = (
            f"Name the product with {column_setting('reg_up')}, or as reg_down, spin, non_spin, or regulation for "
            "both directions. A price of energy is per MWh, not per MW."
        )
    elif kind == products.ACTIVATION:
        advice = f"To settle deviations at it, name it with {column_setting('energy_rt')}."
    elif kind:
        advice = (
            f"Give the day-ahead price, or name this one all the same with {column_setting('energy_da')}."
        )
    else:
        advice = f"Name one with {column_setting('energy_da')}."
    if kind and kinds[kind].where:
        advice += " A row's label serves as HEADER too."
    finding = (
        f" {kinds[kind].describe(sheet)} is {kind}, which fits no tidy column by its name." if kind else ""
    )
    return UnrecognisedError(
        f"{sheet.name} has no column that is recognised as a price; it has {sheet.header_list()}.{finding} {advice}"
    )


def _sheet_and_format(table: Grid | Sheet, hints: Hints) -> tuple[Sheet, PriceFormat]:
    if isinstance(table, Grid):
        if (sheet := omie_sheet(table)) is not None:
            return sheet, OMIE
        if (sheet := signal_sheet(table)) is not None:
            return sheet, SIGNAL_MATRIX
        given = {squash(header) for _, header in hints.columns}
        table = hours_sheet(table) or find_header(
            price_records(table), lambda header: names.is_known(header) or squash(header.text) in given
        )
    price_format = format_of(table)
    if price_format.point_is_decimal:
        table = replace(table, point_is_decimal=True)
    return with_title_date(with_block_column(with_date_column(with_am_and_pm_joined(table)))), price_format
