"""One series for each product, once the location is chosen, with notices of what is taken and what is not."""

from dataclasses import replace

import numpy as np

from evgym.data.prices import names
from evgym.data.prices.formats import TABLE
from evgym.data.prices.labels import BETWEEN
from evgym.data.prices.layout import Layout, no_price
from evgym.data.prices.products import DIRECTIONS, SERVICES, Rank
from evgym.data.prices.quotes import PRODUCTS, Quote
from evgym.data.prices.vocabulary import wording
from evgym.data.reader.hints import Hints, column_setting, listing, quoted
from evgym.data.reader.numbers import read_numbers
from evgym.data.reader.sheet import Sheet
from evgym.errors import InputError, notice

_ORDER = ("", *SERVICES, "reserve")
_REGULATION = ("reg_up", "reg_down", names.BOTH_DIRECTIONS)


def paired_volumes(layouts: list[Layout]) -> list[Layout]:
    """Energy called and capacity held are of use only together, though they may come in different files."""
    products = {quote.product for layout in layouts for quote in layout.quotes}
    pairs = {
        (called, held)
        for called, helds in names.HELD_FOR.items()
        for held in helds
        if {called, held} <= products
    }
    paired = {product for pair in pairs for product in pair}
    kept = []
    for layout in layouts:
        lone = [q for q in layout.quotes if q.product.endswith(names.VOLUMES) and q.product not in paired]
        for quote in lone:
            if quote.product.endswith(names.CALLED):
                notice(
                    f"{quote.describe(layout.sheet)} gives no called share without the capacity that was held."
                )
        if len(lone) < len(layout.quotes):
            kept.append(_without(layout, lone))
        elif len(layouts) > 1:
            notice(f"Passed over: {layout.sheet.name} holds volumes and no price.")
    if not kept:
        raise no_price(layouts[0].sheet, layouts[0].spare, is_reserve=True)
    return kept


def _without(layout: Layout, quotes: list[Quote]) -> Layout:
    return replace(layout, quotes=[q for q in layout.quotes if q not in quotes], spare=layout.spare + quotes)


def choose_quotes(layout: Layout, hints: Hints) -> Layout:
    sheet = layout.sheet

    def has_rows(quote: Quote) -> bool:
        return quote.where is None or bool(sheet.rows_with(quote.where[0], list(quote.where[1])).any())

    spare = list(filter(has_rows, layout.spare))
    if len(sheet) and not any(map(has_rows, layout.quotes)):
        raise no_price(sheet, spare, is_reserve=True)
    layout = replace(layout, quotes=list(filter(has_rows, layout.quotes)), spare=spare)
    layout = _without(layout, _outranked(layout.quotes))
    chosen: dict[str, Quote] = {}
    for quote in layout.quotes:
        first = chosen.setdefault(quote.product, quote)
        if first is not quote and first.where == quote.where and not _agree(sheet, first, quote, hints):
            headers = listing(
                [sheet.headers[q.column].text for q in layout.quotes if q.product == quote.product]
            )
            if quote.product.endswith(names.VOLUMES):
                raise InputError(
                    f"{sheet.name} has several volumes of one reserve: {headers}. Remove all but one."
                )
            advice = f"Choose one with {column_setting(quote.product)}."
            if sheet.headers[first.column].text == sheet.headers[quote.column].text:
                advice = 'Give them different headers, as with "up" and "down".'
            raise InputError(f"{sheet.name} has several columns for {quote.product}: {headers}. {advice}")
    quotes = [q for q in layout.quotes if q is chosen[q.product] or q.where != chosen[q.product].where]
    layout = replace(layout, quotes=quotes)
    _tell(layout)
    return layout


def _agree(sheet: Sheet, first: Quote, second: Quote, hints: Hints) -> bool:
    """As the buy and the sell price do, where imbalances have a single price."""
    rows = sheet if first.where is None else sheet.take(sheet.rows_with(first.where[0], list(first.where[1])))
    one, other = (read_numbers(rows, quote.column, hints).values for quote in (first, second))
    return np.array_equal(one, other, equal_nan=True)


def _outranked(quotes: list[Quote]) -> list[Quote]:
    """Regulation comes from one service: both directions, and the volumes that go with its prices."""

    def merit(quote: Quote) -> tuple[int, ...]:
        return (0 if quote.rank[:1] == (Rank.GIVEN,) else 1 + _ORDER.index(quote.service), *quote.rank)

    prices = [quote for quote in quotes if quote.product in _REGULATION]
    lead = min(prices, key=lambda q: (merit(q)[0], q.product == names.BOTH_DIRECTIONS), default=None)

    def fits(quote: Quote) -> bool:
        if lead is None or not quote.product.startswith(_REGULATION) or quote.product == names.SIGNAL:
            return True
        if quote.product in _REGULATION and (quote.product == names.BOTH_DIRECTIONS) != (
            lead.product == names.BOTH_DIRECTIONS
        ):
            return False
        services = {quote.service, lead.service} - {"", "reserve"}
        return len(services) < 2 or merit(quote)[0] == 0

    fitting = list(filter(fits, quotes))
    best = {quote.product: merit(quote) for quote in sorted(fitting, key=merit, reverse=True)}
    return [quote for quote in quotes if quote not in fitting or merit(quote) != best[quote.product]]


def _tell(layout: Layout) -> None:
    sheet = layout.sheet
    for quote in layout.quotes:
        if quote.is_assumed:
            notice(
                f"Nothing says which market {quote.describe(sheet)} is from, so it is read as energy_da. "
                f"For another, name it, as in {column_setting('energy_rt')}."
            )
        elif quote.is_inferred and not quote.product.endswith(names.VOLUMES):
            notice(f"The column {quote.describe(sheet)} is read as {quote.product}.")
    read = {quote.column for quote in layout.quotes}
    labels = [cell for q in layout.spare if q.where and q.column in read and q.product for cell in q.where[1]]
    if labels and not layout.format.product_rows:
        taken = {
            part for q in layout.quotes if q.where for cell in q.where[1] for part in cell.split(BETWEEN)
        }
        example = next((part for part in labels[0].split(BETWEEN) if part not in taken), labels[0])
        ways = wording(labels[0]).tags & {*DIRECTIONS, "fcr"}
        product = "reg_down" if ways & DIRECTIONS == {"down"} else "reg_up"
        if ways >= DIRECTIONS or ways == {"fcr"}:
            product = names.BOTH_DIRECTIONS
        notice(
            f"The rows for {listing(sorted(set(labels)), 8)} are not read. To read one of these products, name it, "
            f"as in --column {product}={quoted(example)}."
        )
    # A known format leaves out many columns by design, but no product without a word.
    lost = set(PRODUCTS) - {quote.product for quote in layout.quotes}
    columns = sorted({q.column for q in layout.spare if layout.format is TABLE or q.product in lost} - read)
    unread = [sheet.headers[column].text for column in columns if sheet.headers[column].text]
    if unread:
        # Whoever heads columns with the tidy names needs no advice on naming the others.
        is_tidy = all(quote.rank[:1] == (Rank.TIDY,) for quote in layout.quotes)
        product = "reg_down" if lost & set(_REGULATION[:2]) == {"reg_down"} else "reg_up"
        advice = "" if is_tidy else f" To read one, name it, as in {column_setting(product)}."
        notice(f"These columns are not read as prices: {listing(unread, 8)}.{advice}")
