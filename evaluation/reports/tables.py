"""Tables, for terminals, reports and spreadsheets."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text


@dataclass(frozen=True)
class Estimate:
    """A figure with its interval, which a page sets below it."""

    value: str
    bounds: str = ""

    @classmethod
    def of(cls, value: float, bounds: Sequence[float] | None, sign: str = "-") -> Self:
        return cls(number(value, sign), ", ".join(number(bound, sign) for bound in bounds or ()))

    def __str__(self) -> str:
        return f"{self.value} [{self.bounds}]" if self.bounds else self.value


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    """Text stays as it is; numbers go through `number`."""
    notes: Sequence[str] = field(default_factory=tuple)
    text_columns: Sequence[int] = (0,)
    """These are aligned left and may wrap."""
    folded: bool = False
    """Whether a page shows only its title until asked."""
    lead: Sequence[str] = ()
    """Sentences that stand above it."""

    @property
    def cells(self) -> list[list[str]]:
        return [[number(cell) for cell in row] for row in self.rows]


def number(value: Any, sign: str = "-") -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:{sign},}"
    if not isinstance(value, float):
        return str(value)
    if abs(value) < 5e-7:
        return "0"
    decimals = 0 if abs(value) >= 1000 else 2 if abs(value) >= 0.1 else None
    return f"{value:{sign}.2g}" if decimals is None else f"{value:{sign},.{decimals}f}"


def as_text(table: Table) -> str:
    """As wide as it needs, since a cut figure is worse than a long line."""
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for k, name in enumerate(table.header):
        text = k in table.text_columns
        shown.add_column(Text(name), justify="left" if text else "right", max_width=60, overflow="fold")
    for row in table.cells:
        shown.add_row(*map(Text, row))
    buffer = io.StringIO()
    Console(file=buffer, width=400, color_system=None).print(shown)
    body = [line.rstrip() for line in buffer.getvalue().splitlines()]
    return "\n\n".join("\n".join(part) for part in ([table.title], table.lead, body, table.notes) if part)


def as_markdown(table: Table) -> str:
    def safe(text: str) -> str:
        # An underscore within a word is no markup, nor is a bracket without a link's target.
        return re.sub(r"[\\`*<>|$&~]|\](?=[(\[])|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(safe, cells)) + " |"

    sides = "".join("---|" if k in table.text_columns else "--:|" for k in range(len(table.header)))
    body = [line(table.header), f"|{sides}", *map(line, table.cells)]
    parts = [f"### {safe(table.title)}"], [*map(safe, table.lead)], body, [*map(safe, table.notes)]
    return "\n\n".join("\n".join(part) for part in parts if part) + "\n"


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    def safe(cell: Any) -> Any:
        # A spreadsheet would run text that starts like a formula.
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([*map(list, rows[:1]), *([safe(cell) for cell in row.values()] for row in rows)])
    return buffer.getvalue()
