"""Numbers as people write them: either decimal mark, grouped thousands, and a sign or a unit around them."""

from __future__ import annotations

import functools
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from evgym.data.reader.headers import Header, parse_header
from evgym.data.reader.hints import Hints, setting
from evgym.data.reader.shapes import Shapes
from evgym.data.reader.sheet import Sheet, flags
from evgym.errors import InputError

if TYPE_CHECKING:
    from evgym.arrays import Bools, Floats

MISSING = re.compile(
    r"(?i)[-–—.?]*|#?n[./]?[ade]\.?|nan|nat|null|none|nil|<na>|\\n|missing|#(value|div/0|ref|num)!"
)
_NUMBER = re.compile(
    r"(?P<before>[^0.,]*)(?P<digits>[.,]?0(?:[0.,'’\s]*0)?[.,]?)"
    r"(?P<exponent>[eE][-+]?0{1,3})?(?P<after>[^0]*)"
)
_WRITTEN_WITH = {
    "point": re.compile(r"(?:0*|0{1,3}(?:[,'’\s]000)+|00?(?:,00)+,000)(?:\.0*)?"),
    "comma": re.compile(r"(?:0*|0{1,3}(?:[.'’\s]000)+)(?:,0*)?"),
}


@dataclass(frozen=True)
class _Shape:
    marks: frozenset[str]
    """The decimal marks under which this is a number: none, one or both."""
    sign: float = 1.0
    unit: str = ""
    plain: bool = False
    doubtful: bool = False
    """Its value depends on the mark, as in 1,234."""


@dataclass(frozen=True)
class Numbers:
    values: Floats
    """NaN where a cell is missing or unreadable."""
    unreadable: Bools
    units: list[tuple[Header, Bools]]
    """Units that are written in the cells, each with its rows."""


@functools.lru_cache(maxsize=4096)
def _understand(shape: str) -> _Shape:
    match = _NUMBER.fullmatch(shape) if len(shape) < 60 else None
    if not match:
        return _Shape(frozenset())
    # The dash of "55,-" stands for no cents.
    after = match["after"].lstrip("-–") if match["digits"][-1] in ".," else match["after"]
    around = f"{match['before']} {after}"
    unit = re.sub(r"""[-−–+()'="]""", "", around).strip()
    if unit and (parse_header(unit).key or not re.fullmatch(r"[\w$€£¢%][\w$€£¢%/ .]*", unit)):
        return _Shape(frozenset())
    marks = frozenset(mark for mark, form in _WRITTEN_WITH.items() if form.fullmatch(match["digits"]))
    return _Shape(
        marks=marks,
        sign=-1.0
        if re.search(r"[-−–]", around) or ("(" in match["before"] and ")" in match["after"])
        else 1.0,
        unit=unit,
        plain=re.fullmatch(r"-?0+(\.0+)?([eE][-+]?0+)?", shape) is not None,
        doubtful=len(marks) == 2 and re.search("[.,]", match["digits"]) is not None,
    )


def read_numbers(sheet: Sheet, column: int, hints: Hints, small: bool = False) -> Numbers:
    """`small` says that the values lie below 1,000, so that 6,146 is a fraction."""
    cells = sheet.columns[column]
    shapes = Shapes(cells)
    forms = [_understand(text) for text in shapes.texts]
    mark = _decimal_mark(sheet, column, shapes, forms, hints, small)

    def by_row(per_shape: list[bool] | list[float]) -> np.ndarray:
        return np.array(per_shape)[shapes.which]

    readable = by_row([mark in form.marks for form in forms])
    if not readable.all():
        cells = pc.if_else(pa.array(readable), cells, None)
    if all(form.plain for form in forms if mark in form.marks) and mark == "point":
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    else:
        cells = pc.replace_substring_regex(cells, r"^[^\d.,]+|[^\d]+$|['’\s\pZ]", "")
        cells = pc.replace_substring(cells, "," if mark == "point" else ".", "")
        values = pc.replace_substring(cells, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)
        values = values * by_row([form.sign for form in forms])
    finite = np.isfinite(values)
    missing = by_row([MISSING.fullmatch(text) is not None for text in shapes.texts])
    units = sorted({form.unit for form in forms if form.unit})
    return Numbers(
        values=np.where(finite, values, np.nan) + 0.0,  # Adding zero turns -0.0 into 0.0.
        unreadable=~finite & ~missing,
        units=[(parse_header(unit), by_row([form.unit == unit for form in forms])) for unit in units],
    )


def _decimal_mark(
    sheet: Sheet, column: int, shapes: Shapes, forms: list[_Shape], hints: Hints, small: bool
) -> str:
    """Decided by the column, or else by the user, or else by the rest of the sheet."""
    proof = {
        mark: np.flatnonzero(np.array([form.marks == {mark} for form in forms])[shapes.which])
        for mark in _WRITTEN_WITH
    }
    proven = [mark for mark, rows in proof.items() if len(rows)]
    if len(proven) == 2 and not hints.decimal_mark:
        raise InputError(
            f"{sheet.cell(proof['point'][0], column)} has a decimal point, but "
            f"{sheet.cell(proof['comma'][0], column)} has a decimal comma. Write them alike."
        )
    if len(proven) == 1:
        return proven[0]
    doubts = [text for text, form in zip(shapes.texts, forms, strict=True) if form.doubtful]
    if not doubts and not proven:
        return "point"
    # No group of thousands starts with 0, so 0,125 is a fraction.
    for mark, fraction in (("point", r"^\D*0\.\d"), ("comma", r"^\D*0,\d")):
        if not proven and flags(pc.match_substring_regex(sheet.columns[column], fraction)).any():
            return mark
    has_comma = any("," in text for text in doubts)
    if small and not proven and all(("," in text) == has_comma for text in doubts):
        return "comma" if has_comma else "point"
    if hints.decimal_mark and not (sheet.point_is_decimal and hints.is_shared and not has_comma):
        return hints.decimal_mark
    others = {
        text for other in range(len(sheet.columns)) for text in Shapes(sheet.columns[other][:1000]).texts
    }
    elsewhere = {mark for form in map(_understand, others) if len(form.marks) == 1 for mark in form.marks}
    if sheet.point_is_decimal and not has_comma and elsewhere != {"comma"}:
        return "point"
    if len(elsewhere) == 1:
        return elsewhere.pop()
    row = np.argmax(shapes.which == shapes.texts.index(doubts[0]))
    raise InputError(
        f"{sheet.cell(row, column)} may be a fraction or a number of thousands, and nothing in the file "
        f"decides. Set {setting('decimal_mark', 'point')} or {setting('decimal_mark', 'comma')}."
    )
