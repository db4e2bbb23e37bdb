"""For how many hours a capacity price buys its MW."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from evgym.data.prices.layout import Layout
from evgym.data.prices.quotes import RESERVES, Quote
from evgym.data.reader.clocks import HOUR_MS, MINUTE_MS
from evgym.data.reader.headers import Header, parse_header, squash
from evgym.data.reader.hints import Hints, setting
from evgym.errors import InputError, notice

if TYPE_CHECKING:
    from evgym.arrays import Floats, Ints

_HOURLY, _BY_ROW = setting("price_unit", "EUR/MW/h"), setting("price_unit", "EUR/MW/block")


def hours_paid(
    layout: Layout, quote: Quote, stated: list[Header], length: Ints, hints: Hints
) -> Floats | float:
    """By the unit, or else by the market's custom. `length` is that of each row."""
    sheet, subject = layout.sheet, quote.describe(layout.sheet)
    units = [*stated, parse_header(layout.format.unit)]
    if quote.product in RESERVES:
        units.append(parse_header(hints.price_unit or ""))
    if period := next((unit.period for unit in units if unit.period), ""):
        return _hours_in(period, length, f"{subject} in {sheet.name}")
    unit = next((unit for unit in stated if unit.measure), parse_header(""))
    if quote.product not in RESERVES or unit.measure.endswith("wh") or (length == HOUR_MS).all():
        return 1.0
    # On the Continent, a price per MW is for the whole of a block. In pounds and dollars it is for an hour.
    is_continental = bool(quote.service and unit.currency) and not unit.currency.endswith(("GBP", "D"))
    if layout.format.pays_by_row or (is_continental and length.min() > HOUR_MS):
        notice(
            f"{subject} is per MW for each row's interval, and is converted to a price for an hour. If it is one "
            f"already, set {_HOURLY}."
        )
        return length / HOUR_MS
    if is_continental and quote.is_inferred:
        raise InputError(
            f"{subject} in {sheet.name} may be for an hour or for each row's interval. Set {_HOURLY} or {_BY_ROW}."
        )
    if not layout.format.unit and sheet.headers[quote.column].key != squash(quote.product):
        notice(f"{subject} is taken to be per MW and hour. If it is for each row's interval, set {_BY_ROW}.")
    return 1.0


def _hours_in(period: str, length: Ints, subject: str) -> Floats | float:
    if counted := re.fullmatch(r"(\d*)(h|min)", period.replace("qh", "15min")):
        return max(int(counted[1] or 1), 1) * (HOUR_MS if counted[2] == "h" else MINUTE_MS) / HOUR_MS
    if period in ("block", "period", "interval", "row"):
        return length / HOUR_MS
    remedy = "write the period's length in its header, as in EUR/MW/15min or EUR/MW/24h."
    # A longer row holds several settlement periods, and does not say how many.
    if period not in ("isp", "ptu", "mtu") or length.max() > HOUR_MS:
        raise InputError(f"{subject} is not a price for one hour: {remedy}")
    if length.max() == HOUR_MS:
        notice(f"The settlement period of {subject} is taken to be an hour. If it is shorter, {remedy}")
    return length / HOUR_MS
