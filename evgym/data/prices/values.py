"""A column's numbers as prices per MWh, or as shares."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.data.prices import names
from evgym.data.prices.blocks import hours_paid
from evgym.data.prices.calls import megawatts
from evgym.data.prices.layout import Layout
from evgym.data.prices.notes import noted_unit
from evgym.data.prices.quotes import Quote
from evgym.data.prices.timing import Timing
from evgym.data.reader.headers import Header, parse_header, squash
from evgym.data.reader.hints import Hints, column_setting, quoted, setting
from evgym.data.reader.numbers import Numbers
from evgym.data.reader.sheet import Sheet
from evgym.data.tables import DEPLOYED, ENERGY
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints

# No market allows a price near this in any currency; files use such numbers to mean "missing".
_LARGEST_PRICE = 1e9
# These usually mean "missing" too, but some markets allow them.
_PLACEHOLDERS = (-999, -9999, -99_999, 99_999)


def tidy_values(
    layout: Layout, quote: Quote, numbers: Numbers, timing: Timing, hints: Hints
) -> tuple[Floats, str]:
    """The values of the timed rows in tidy units, and their currency."""
    sheet, header, rows = layout.sheet, layout.sheet.headers[quote.column], timing.rows
    if numbers.unreadable[rows].any():
        raise InputError(
            f"{sheet.cell(rows[np.argmax(numbers.unreadable[rows])], quote.column)} under "
            f"{quoted(header.text)} is not a number. Correct it, or leave the cell empty to mark a gap."
        )
    values = numbers.values[rows]
    in_cells = [(unit, marked[rows]) for unit, marked in numbers.units if marked[rows].any()]
    if quote.product.endswith(names.VOLUMES):
        stated = _stated_units(sheet, quote, [unit for unit, _ in in_cells], rows)
        return megawatts(sheet, quote, values, stated, timing.length), ""
    if quote.product in (*DEPLOYED, names.SIGNAL):
        percent = np.logical_or.reduce(
            [np.full(len(rows), header.percent), *(m for u, m in in_cells if u.percent)]
        )
        values, currency = np.where(percent, values / 100, values), ""
        low, high = -1.0 if quote.product == names.SIGNAL else 0.0, 1.0
    else:
        _check_is_price(sheet, quote, values, rows, hints)
        stated = _stated_units(sheet, quote, [unit for unit, _ in in_cells], rows)
        scale, currency = _scale(layout, quote, stated, values, hints)
        factor = scale / hours_paid(layout, quote, stated, timing.length, hints)
        values = values if np.all(factor == 1) else np.round(values * factor, 9)
        low, high = -_LARGEST_PRICE, _LARGEST_PRICE
    outside = (values < low) | (values > high)
    if outside.any():
        raise InputError(
            f"{sheet.cell(rows[np.argmax(outside)], quote.column)} under {quoted(header.text)} lies outside "
            f"[{low:g}, {high:g}]. Rescale the column, or leave the cell empty to mark a gap."
        )
    return values, currency


def _check_is_price(sheet: Sheet, quote: Quote, values: Floats, rows: Ints, hints: Hints) -> None:
    header = sheet.headers[quote.column]
    is_guessed = (
        quote.product == names.BOTH_DIRECTIONS
        and quote.product not in dict(hints.columns)
        and not quote.service
    )
    if is_guessed and not header.money and (values < 0).any() and not (np.abs(values) > 1).any():
        raise InputError(
            f"{quoted(header.text)} in {sheet.name} stays within [-1, 1], so it may be a signal and not a "
            f"price. Name it with {column_setting(names.SIGNAL)} or {column_setting(quote.product)}."
        )
    if (odd := np.isin(values, _PLACEHOLDERS)).any():
        notice(
            f"{sheet.cell(rows[np.argmax(odd)], quote.column)} is read as a price. If it means that the "
            "price is missing, empty such cells."
        )


def _stated_units(sheet: Sheet, quote: Quote, in_cells: list[Header], rows: Ints) -> list[Header]:
    """What the file says of a column's unit, the nearest source first."""
    beside = [
        [parse_header(cell) for cell in sheet.columns[other].take(rows).unique().to_pylist() if cell]
        for other in sheet.find_all(names.UNIT)
    ]
    for group in (in_cells, *beside):
        if len({(unit.currency, unit.money, unit.measure) for unit in group}) > 1:
            raise InputError(
                f"{sheet.name} mixes {quoted(group[0].text)} and {quoted(group[1].text)}. Use one unit."
            )
    header, label = sheet.headers[quote.column], parse_header(quote.where[1][0] if quote.where else "")
    title = noted_unit(sheet, "[km]wh") if quote.product in ENERGY else noted_unit(sheet)
    return [
        *in_cells,
        *([header] if header.key or header.money else []),  # CAISO heads its prices "MW".
        *(unit for group in beside for unit in group),
        *([label] if label.measure else []),
        *([title] if title.money else []),
    ]


def _scale(
    layout: Layout, quote: Quote, stated: list[Header], values: Floats, hints: Hints
) -> tuple[float, str]:
    """The factor to whole units of money per MWh, and the currency."""
    header, given = layout.sheet.headers[quote.column], parse_header(hints.price_unit or "")
    units = [*stated, parse_header(layout.format.unit), given]
    measured = next((unit for unit in units if unit.kilo), given)
    money = measured.money or next((unit.money for unit in units if unit.money), None)
    currency = next((unit.currency for unit in units if unit.currency), "")
    subject = f"{quoted(header.text)} in {layout.sheet.name}"
    remedy = f"set the unit, as in {setting('price_unit', 'EUR/MWh')}; ct/kWh and EUR/kWh work too."
    if measured.kilo is None:
        is_tidy = header.key == squash(quote.product)
        sizes = np.abs(values[~np.isnan(values)])
        # Some reserves do cost next to nothing, but not Europe's fast ones.
        usual, most = (1.5, 10) if quote.product in ENERGY else (0.1, 1)
        may_be_small = quote.product in ENERGY or (quote.is_inferred and quote.service in ("fcr", "afrr"))
        is_small = may_be_small and sizes.any() and np.median(sizes) < usual and sizes.max() < most
        if money == 0.01 or (is_small and not is_tidy):
            raise InputError(f"{subject} has no unit, and its values look like prices per kWh: {remedy}")
        if is_small or not is_tidy:
            per = "MWh" if quote.product in ENERGY else "MW and hour"
            notice(
                f"{quoted(header.text)} has no unit and is taken to be per {per}. To change that, {remedy}"
            )
        return 1.0, currency
    if money is None and measured.kilo != 1e3:
        raise InputError(
            f"{subject} does not say whether it is in cents or in whole units of money: {remedy}"
        )
    money = money or 1.0
    if given.kilo and (
        (given.money, given.kilo) != (money, measured.kilo) or given.currency not in ("", currency)
    ):
        notice(f"{quoted(header.text)} has a unit of its own, so price_unit is not used for it.")
    scale = round(money * 1e3 / measured.kilo, 9)
    if (
        measured is given
        and scale != 1
        and (quote.product not in ENERGY or header.key == squash(quote.product))
    ):
        notice(f"price_unit applies to {subject} too, so its values are multiplied by {scale:g}.")
    return scale, currency
