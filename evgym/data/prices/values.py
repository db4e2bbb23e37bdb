"""A column's numbers as prices per MWh, or as shares."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.data.prices import names
from evgym.data.prices.layout import Layout, Quote
from evgym.data.reader.headers import Header, parse_header, squash
from evgym.data.reader.hints import Hints, quoted, setting
from evgym.data.reader.numbers import Numbers
from evgym.data.tables import DEPLOYED, ENERGY
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints

# No market allows a price near this in any currency; files use such numbers to mean "missing".
_LARGEST_PRICE = 1e9


def tidy_values(
    layout: Layout, quote: Quote, numbers: Numbers, rows: Ints, hints: Hints
) -> tuple[Floats, str]:
    """The values of `rows` in tidy units, and their currency."""
    sheet, header = layout.sheet, layout.sheet.headers[quote.column]
    if numbers.unreadable[rows].any():
        raise InputError(
            f"{sheet.cell(rows[np.argmax(numbers.unreadable[rows])], quote.column)} under {quoted(header.text)} "
            "is not a number. Correct it, or leave the cell empty to mark a gap."
        )
    values = numbers.values[rows]
    in_cells = [(unit, marked[rows]) for unit, marked in numbers.units if marked[rows].any()]
    if quote.product in (*DEPLOYED, names.SIGNAL):
        percent = np.logical_or.reduce(
            [np.full(len(rows), header.percent), *(m for u, m in in_cells if u.percent)]
        )
        values, currency = np.where(percent, values / 100, values), ""
        low, high = -1.0 if quote.product == names.SIGNAL else 0.0, 1.0
    else:
        scale, currency = _unit(layout, quote, [unit for unit, _ in in_cells], values, rows, hints)
        values = values if scale == 1 else np.round(values * scale, 9)
        low, high = -_LARGEST_PRICE, _LARGEST_PRICE
    outside = (values < low) | (values > high)
    if outside.any():
        raise InputError(
            f"{sheet.cell(rows[np.argmax(outside)], quote.column)} under {quoted(header.text)} lies outside "
            f"[{low:g}, {high:g}]. Rescale the column, or leave the cell empty to mark a gap."
        )
    return values, currency


def _unit(
    layout: Layout, quote: Quote, in_cells: list[Header], values: Floats, rows: Ints, hints: Hints
) -> tuple[float, str]:
    """The factor to a currency per MWh, and the currency. The nearest source that speaks decides."""
    sheet, header = layout.sheet, layout.sheet.headers[quote.column]
    subject = f"{quoted(header.text)} in {sheet.name}"
    groups = [in_cells]
    for column in sheet.find_all(names.UNIT):
        groups.append(
            [
                parse_header(cell)
                for cell in set(sheet.columns[column].take(rows).unique().to_pylist())
                if cell
            ]
        )
    for group in groups:
        if len({(unit.currency, unit.money, unit.measure) for unit in group}) > 1:
            raise InputError(
                f"{subject} mixes the units {group[0].text!r} and {group[1].text!r}. Convert them to one."
            )
    # A title counts only if it gives a price's unit, or says which currency.
    title = parse_header(sheet.title)
    said = [*in_cells, header, *(unit for group in groups[1:] for unit in group)]
    said += [title] if title.money and (title.measure or title.currency) else []
    given = [parse_header(hints.price_unit)] if hints.price_unit else []
    units = [*said, parse_header(layout.format.unit), *given]
    money = next((unit.money for unit in units if unit.money), None)
    currency = next((unit.currency for unit in units if unit.currency), "")
    kilo = next(
        (unit.kilo for unit in units if unit.kilo and (unit.key or unit.money or unit is not header)), None
    )
    remedy = f"Set the unit, as in {setting('price_unit', 'EUR/MWh')}; ct/kWh and EUR/kWh work too."
    if given and not any(unit.kilo for unit in said) and not any(unit.money == 0.01 for unit in said):
        money = given[0].money if not layout.format.unit else money
    if kilo is None:
        is_tidy = header.key == squash(quote.product)
        known = np.abs(values[~np.isnan(values)])
        small = quote.product in ENERGY and known.any() and np.median(known) < 1.5 and known.max() < 10
        if money == 0.01 or (small and not is_tidy):
            raise InputError(f"{subject} has no unit, and its values look like prices per kWh. {remedy}")
        if not is_tidy or small:
            notice(
                f"{quoted(header.text)} has no unit and is taken to be per MWh. If that is wrong: {remedy}"
            )
        return 1.0, currency
    if money is None and kilo != 1e3:
        raise InputError(
            f"{subject} does not say whether it is in cents or in whole units of money. {remedy}"
        )
    scale = round((money or 1.0) * 1e3 / kilo, 9)
    if given and (
        scale != round((given[0].money or 1) * 1e3 / (given[0].kilo or 1), 9)
        or given[0].currency not in ("", currency)
    ):
        notice(
            f"{quoted(header.text)} has a unit of its own, so price_unit={hints.price_unit!r} is not used for it."
        )
    return scale, currency
