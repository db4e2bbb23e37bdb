"""Energy called and capacity held, as the called share of each hour."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from evgym.data.prices import names
from evgym.data.prices.quotes import Quote
from evgym.data.prices.vocabulary import wording
from evgym.data.reader.clocks import HOUR_MS
from evgym.data.reader.headers import Header
from evgym.data.reader.sheet import Sheet
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints


def megawatts(sheet: Sheet, quote: Quote, values: Floats, units: list[Header], length: Ints) -> Floats:
    """The mean power of each interval. Some publishers give downward volumes a minus."""
    unit = next((unit for unit in units if unit.kilo and not unit.money), None)
    if unit is not None:
        is_energy, scale = unit.measure.endswith("wh"), (unit.kilo or 1e3) / 1e3
    else:
        label = quote.where[1][0] if quote.where else ""
        is_energy, scale = "energy" in wording(f"{sheet.headers[quote.column].text} {label}").tags, 1.0
        if quote.product.endswith(names.CALLED) and not is_energy and (length != HOUR_MS).any():
            raise InputError(
                f"{quote.describe(sheet)} in {sheet.name} may be in MW or in MWh. Add the unit to its header."
            )
        notice(f"{quote.describe(sheet)} has no unit and is taken to be in {'MWh' if is_energy else 'MW'}.")
    return np.abs(values) * scale * (HOUR_MS / length if is_energy else 1)


def with_called_shares(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Hourly columns, with the volumes replaced by their ratio. A share that a file gives itself stays."""
    tidy = {product: values for product, values in columns.items() if not product.endswith(names.VOLUMES)}
    for called, helds in names.HELD_FOR.items():
        held = next((columns[name] for name in helds if name in columns), None)
        if called not in columns or held is None:
            continue
        share = np.round(columns[called] / np.where(held > 0, held, np.nan), 9)
        product = called.replace(names.CALLED, "_deployed")
        known = share[~np.isnan(share)]
        if len(known) and np.median(known) > 2:
            raise InputError(
                f"For {product}, the energy called is {np.median(known):,.0f} times the capacity held in most hours. "
                "Check the units in their headers, and their decimal marks."
            )
        over = int((share > 1).sum())
        clipped = f" In {over:,} hours more was called than held, and the share is 1." if over else ""
        notice(f"{product} is the energy called over the capacity held.{clipped}")
        given = tidy.get(product, np.full(len(share), np.nan))
        if len(known):
            tidy[product] = np.where(np.isnan(given), np.minimum(share, 1), given)
    return tidy
