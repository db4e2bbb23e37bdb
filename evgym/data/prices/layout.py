"""Which column of a sheet holds which price, for which location."""

import re
from dataclasses import dataclass, replace

from evgym.data.prices import names
from evgym.data.prices.formats import OMIE, TABLE, PriceFormat, format_of
from evgym.data.prices.reshaping import omie_sheet, signal_sheet, with_date_column
from evgym.data.prices.time_columns import TimeColumns, find_time_columns
from evgym.data.reader.grids import NUMBER_LIKE, Grid
from evgym.data.reader.headers import Header, parse_header, squash
from evgym.data.reader.hints import Hints, UnrecognisedError, column_setting, listing, quoted
from evgym.data.reader.opening import mapped_columns
from evgym.data.reader.sheet import Sheet, find_header
from evgym.data.tables import ENERGY, PRICE_COLUMNS
from evgym.errors import notice

_PRODUCTS = (*PRICE_COLUMNS, names.BOTH_DIRECTIONS, names.SIGNAL)
_SIGNAL_MATRIX = PriceFormat("PJM regulation signal", written_in="America/New_York", date_order="mdy")


@dataclass(frozen=True)
class Quote:
    """One product's prices: a column, or those of its rows in which `where[0]` holds one of `where[1]`."""

    product: str
    column: int
    node: str = ""
    where: tuple[int, tuple[str, ...]] | None = None


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    format: PriceFormat
    times: TimeColumns
    quotes: list[Quote]
    node_column: int | None


def recognise(table: Grid | Sheet, hints: Hints) -> Layout:
    sheet, price_format = _sheet_and_format(table, hints)
    mapped = mapped_columns(sheet, hints)
    times = find_time_columns(sheet, mapped)
    for pattern, unwanted in price_format.skip.items():
        for column in sheet.find_all(pattern):
            cells = [cell for cell in sheet.distinct(column) if re.fullmatch(unwanted, cell, re.IGNORECASE)]
            sheet = sheet.take(~sheet.rows_with(column, cells))
    node_column = mapped.get("node")
    if node_column is None and not price_format.wide:
        node_column = sheet.find(price_format.node, *names.NODE)
    own = [Quote(product, column) for product, column in mapped.items() if product in _PRODUCTS]
    used = {*mapped.values(), *times.columns(), node_column}
    free = [column for column in range(len(sheet.headers)) if column not in used]
    found = _find_quotes(sheet, price_format, free, energy_is_given=any(q.product in ENERGY for q in own))
    taken = {quote.product for quote in own}
    quotes = own + [quote for quote in _by_market(sheet, found) if quote.product not in taken]
    if not quotes and hints.node:
        quotes = [Quote("energy_da", c, hints.node) for c in free if c == sheet.named(hints.node)]
    if not quotes:
        raise UnrecognisedError(
            f"{sheet.name} has no column that is recognised as a price; it has {sheet.header_list()}. "
            f"Name one with {column_setting('energy_da')}."
        )
    if price_format is TABLE and not own:
        _tell_choices(sheet, quotes, free)
    return Layout(sheet, price_format, times, quotes, node_column)


def _sheet_and_format(table: Grid | Sheet, hints: Hints) -> tuple[Sheet, PriceFormat]:
    if isinstance(table, Grid):
        if (sheet := omie_sheet(table)) is not None:
            return sheet, OMIE
        if (sheet := signal_sheet(table)) is not None:
            return sheet, _SIGNAL_MATRIX
        given = {squash(header) for _, header in hints.columns}
        table = find_header(table, lambda header: names.is_known(header) or squash(header.text) in given)
    price_format = format_of(table)
    if price_format.point_is_decimal:
        table = replace(table, point_is_decimal=True)
    return with_date_column(table), price_format


def _find_quotes(
    sheet: Sheet, price_format: PriceFormat, free: list[int], energy_is_given: bool
) -> list[Quote]:
    headers = {column: sheet.headers[column] for column in free}
    if price_format.wide:
        matches = {c: re.fullmatch(price_format.wide, h.text, re.IGNORECASE) for c, h in headers.items()}
        return [Quote("energy_da", c, match[match.lastindex or 0]) for c, match in matches.items() if match]
    if price_format.prices:
        pairs = price_format.prices.items()
        return [
            Quote(product, c) for pattern, product in pairs for c, h in headers.items() if h.matches(pattern)
        ]
    name_column, value_column = map(sheet.find, price_format.product_rows or (names.PRODUCT, names.VALUE))
    if name_column is not None and value_column in headers:
        products = {cell: _row_product(parse_header(cell)) for cell in sheet.distinct(name_column)[:200]}
        if any(products.values()) or price_format.product_rows:
            return [Quote(p, value_column, where=(name_column, (cell,))) for cell, p in products.items() if p]
    # A column under its tidy name beats others for the same product.
    tidy = {squash(product) for product in _PRODUCTS} & {header.key for header in headers.values()}
    named = {
        c: None if _is_quantity(header) else names.product_named(header) for c, header in headers.items()
    }
    if "reg_up" in named.values():
        named = {c: None if product == names.BOTH_DIRECTIONS else product for c, product in named.items()}
    quotes = [
        Quote(p, c) for c, p in named.items() if p and (squash(p) not in tidy or headers[c].key == squash(p))
    ]
    if not energy_is_given:
        rest = {column: header for column, header in headers.items() if not named[column]}
        has = {quote.product for quote in quotes}
        loose = _loose_energy(sheet, rest)
        quotes += [
            q for q in loose if q.product not in has and (q.product in ENERGY or "energy_da" not in has)
        ]
    return _as_locations(sheet, quotes)


def _is_quantity(header: Header) -> bool:
    """As in "Reg up (MW)": a measure with neither money nor the word "price"."""
    return bool(header.measure) and not header.money and not header.matches(names.ANY_PRICE)


def _row_product(name: Header) -> str | None:
    name = replace(name, key=name.key.removeprefix("rto"))  # PJM's whole system.
    return names.product_named(name) or names.ROW_PRODUCTS.get(name.key)


def _loose_energy(sheet: Sheet, headers: dict[int, Header]) -> list[Quote]:
    """Energy prices under other names: a plain "price", or else any with that word or a price's unit."""
    plain = [column for column, header in headers.items() if header.matches(names.PLAIN_PRICE)]
    if len({headers[column].currency for column in plain}) > 1:
        # The same price in several currencies.
        plain = [column for column in plain if headers[column].currency == "EUR"] or plain
    others = [
        column
        for column, header in headers.items()
        if (header.matches(names.ANY_PRICE) or (header.money and header.measure.endswith("wh")))
        and not header.matches(names.NOT_ENERGY)
    ]
    real_time = [column for column in others if headers[column].matches(names.REAL_TIME_NAME)]
    rest = plain or [column for column in others if column not in real_time]
    if not rest and not real_time and (sheet.find(names.UNIT) is not None or parse_header(sheet.title).money):
        rest = [column for column, header in headers.items() if header.key == "value"]
    return [Quote("energy_rt", c) for c in real_time] + [Quote(names.EITHER_ENERGY, c) for c in rest]


def _as_locations(sheet: Sheet, quotes: list[Quote]) -> list[Quote]:
    """Several columns of one product are taken for locations, so that the user has to choose."""
    products = [quote.product for quote in quotes]
    return [
        Quote(q.product, q.column, sheet.headers[q.column].text) if products.count(q.product) > 1 else q
        for q in quotes
    ]


def _by_market(sheet: Sheet, quotes: list[Quote]) -> list[Quote]:
    """An energy price is day-ahead unless a column, or else the title, names its market as real-time."""
    column = sheet.find(names.MARKET)
    markets = [] if column is None else sheet.distinct(column)
    real_time = tuple(cell for cell in markets if parse_header(cell).matches(names.REAL_TIME_NAME))
    day_ahead = tuple(cell for cell in markets if cell not in real_time)
    title = squash(sheet.title[:1000])
    is_real_time = real_time or (not markets and "realtime" in title and "dayahead" not in title)
    settled = []
    for quote in quotes:
        if quote.product != names.EITHER_ENERGY:
            settled.append(quote)
        elif column is not None and real_time and day_ahead and quote.where is None:
            for product, cells in (("energy_da", day_ahead), ("energy_rt", real_time)):
                settled.append(Quote(product, quote.column, quote.node, (column, cells)))
        else:
            settled.append(
                Quote("energy_rt" if is_real_time else "energy_da", quote.column, quote.node, quote.where)
            )
    return settled


def _tell_choices(sheet: Sheet, quotes: list[Quote], free: list[int]) -> None:
    for quote in quotes:
        header = sheet.headers[quote.column]
        if not (
            quote.node or quote.where or names.product_named(header) or header.matches(names.PLAIN_PRICE)
        ):
            notice(f"The column {quoted(header.text)} is read as {quote.product}.")
    columns = sorted(set(free) - {quote.column for quote in quotes})
    unread = [sheet.headers[c].text for c in columns[:50] if sheet.looks_like(c, NUMBER_LIKE.fullmatch)]
    if any(unread):
        notice(
            f"These columns are not read as prices: {listing([text for text in unread if text], 8)}. "
            f"To read one, name it, as in {column_setting('reg_up')}."
        )
