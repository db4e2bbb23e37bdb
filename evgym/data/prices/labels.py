"""Columns that say what each row holds: its product and direction, or that it is a forecast."""

import re

import pyarrow.compute as pc

from evgym.data.prices import names
from evgym.data.prices.products import DIRECTIONS, SERVICES
from evgym.data.prices.vocabulary import wording
from evgym.data.reader.grids import DATE_LIKE, NUMBER_LIKE
from evgym.data.reader.headers import squash
from evgym.data.reader.hints import quoted
from evgym.data.reader.sheet import Sheet
from evgym.errors import notice

BETWEEN = " / "
_MOST_LABELS = 200
_FORECAST = re.compile(
    r"(price|is)?(forecast(ed|s)?|fcst|predict(ed|ion)|pre?dispatch|prognos\w*|previs[it]\w*|prevu|projected|voorspelling)"
    r"(interval|price|value)?"
)


def _texts(sheet: Sheet) -> list[int]:
    def is_text(cell: str) -> bool:
        return (
            any(map(str.isalpha, cell)) and not NUMBER_LIKE.fullmatch(cell) and not DATE_LIKE.fullmatch(cell)
        )

    return [
        c for c in range(min(len(sheet.headers), 60)) if sheet.looks_like(c, is_text) or not sheet.sample(c)
    ]


def without_forecasts(sheet: Sheet) -> Sheet:
    flags = sheet.find_all(_FORECAST.pattern + "(flag)?")
    for column in {*_texts(sheet), *flags}:
        cells = sheet.unique(column)
        if len(cells) > _MOST_LABELS:
            continue
        keys = {cell: squash(cell) for cell in cells.to_pylist()}
        if column in flags and set(keys.values()) <= {*names.YES, "n", "no", "false", "0", ""}:
            marks = [cell for cell, key in keys.items() if key in names.YES]
        else:
            short = ("pd", "f") if sheet.headers[column].matches("(period|data|value)type|status") else ()
            short = short if {"trade", "a", "actual"} & set(keys.values()) else ()
            marks = [cell for cell, key in keys.items() if _FORECAST.fullmatch(key) or key in short]
        if not marks:
            continue
        rows = sheet.rows_with(column, marks)
        where = f"{quoted(marks[0])} under {quoted(sheet.headers[column].text)} in {sheet.name}"
        if rows.all():
            notice(f"Every row has {where}, so these prices are forecasts.")
        else:
            notice(f"Rows with {where} are forecasts, and are left out ({int(rows.sum()):,}).")
            sheet = sheet.take(~rows)
    return sheet


def without_other_auctions(sheet: Sheet, stamp: int, mapped: dict[str, int]) -> Sheet:
    """Of several auctions for one time, their total is taken, or else the first, which buys nearly all."""
    column = sheet.find(names.AUCTION)
    if column is None or column in mapped.values():
        return sheet
    cells = sheet.distinct(column)
    main = [cell for cell in cells if squash(cell) == "total"] or [c for c in cells if c in ("1", "1.0")]
    is_main = sheet.rows_with(column, main)
    others = ~is_main & sheet.rows_with(stamp, sheet.take(is_main).distinct(stamp))
    if others.any():
        notice(
            f"{sheet.name} has several auctions for one time. Those with {quoted(main[0])} under "
            f"{quoted(sheet.headers[column].text)} are read, and the other rows ({int(others.sum()):,}) are left out."
        )
    return sheet.take(~others)


def names_products(sheet: Sheet, column: int) -> bool:
    """Whether most of a column's cells name a market or a direction, whatever its header."""
    cells = sheet.unique(column)[:_MOST_LABELS].to_pylist()
    said = [wording(cell) for cell in cells if cell]
    kinds = {*SERVICES, *DIRECTIONS, "imbalance", "intraday", "day ahead", "real time"}
    telling = [one.tags for one in said if one.tags & kinds and not one.rest]
    # One such word alone may be a place, as UP and DA are.
    is_clear = len(telling) > 1 or any(tags & set(SERVICES) or tags >= DIRECTIONS for tags in telling)
    return is_clear and 2 * len(telling) > len(said)


def with_labels(sheet: Sheet, free: list[int]) -> tuple[Sheet, int | None]:
    """The sheet with a last column that joins each row's labels, and that column; or None without labels."""
    columns = [
        column
        for column in _texts(sheet)
        if column in free and (sheet.headers[column].matches(names.LABEL) or names_products(sheet, column))
    ]
    cells = {column: sheet.unique(column) for column in columns}
    telling = [
        sheet.columns[column]
        for column, distinct in cells.items()
        if len(distinct) <= _MOST_LABELS
        and any(wording(cell).tags or squash(cell) in names.ROW_PRODUCTS for cell in distinct.to_pylist())
    ]
    if not telling:
        return sheet, None
    return sheet.with_column("", pc.binary_join_element_wise(*telling, BETWEEN)), len(sheet.headers)
