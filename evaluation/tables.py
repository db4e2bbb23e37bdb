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

_METRIC_TITLES = {"unmet_kwh": "unmet kWh", "unbacked_kwh": "unbacked kW·h"}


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
    return "\n".join(
        [table.title, "", *(line.rstrip() for line in buffer.getvalue().splitlines()), "", *table.notes]
    ).rstrip()


def as_markdown(table: Table) -> str:
    def safe(text: str) -> str:
        # An underscore within a word is no markup, nor is a bracket without a link's target.
        return re.sub(r"[\\`*<>|$&~]|\](?=[(\[])|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))

    def line(cells: Sequence[str]) -> str:
        return "| " + " | ".join(map(safe, cells)) + " |"

    sides = "".join("---|" if k in table.text_columns else "--:|" for k in range(len(table.header)))
    lines = [f"### {safe(table.title)}", "", line(table.header), f"|{sides}", *map(line, table.cells)]
    return "\n".join([*lines, "", *map(safe, table.notes), ""])


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    def safe(cell: Any) -> Any:
        # A spreadsheet would run text that starts like a formula.
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([*map(list, rows[:1]), *([safe(cell) for cell in row.values()] for row in rows)])
    return buffer.getvalue()


def ranked(summary: Mapping[str, Any]) -> list[tuple[str, dict[str, Any]]]:
    return sorted(summary["policies"].items(), key=lambda item: -item[1]["mean"])


def paired_with(best: str | None) -> str:
    """A column's title. The optimiser's own row, which is blank there, shows its options."""
    return f"paired vs {(best or 'best').partition(':')[0]}"


def ranking(summary: Mapping[str, Any]) -> Table:
    """The main table of an evaluation."""

    def estimate(figure: Mapping[str, Any], sign: str = "-") -> Estimate:
        return Estimate.of(figure["mean"], figure["ci95"] if summary["episodes"] > 1 else None, sign)

    best, policies = summary["best_optimiser"], ranked(summary)
    metrics = [key for key in _METRIC_TITLES if key in policies[0][1]["metrics"]]
    rows, notes = [], []
    for name, p in policies:
        lead = p["versus_best"]
        versus = None if lead is None or name == best else estimate(lead, "+")
        score = None if p["score"] is None else f"{p['score']:.1f}"
        figures = [round(p["metrics"][key], 3) for key in metrics]
        rows.append([name, estimate(p), versus, score, p["cvar95"], *figures, p["seconds_per_episode"]])
        if p["kind"] == "agent" and p["gain_captured"] is not None:
            notes.append(f"{name} captures {p['gain_captured']:.1f}% of {best}'s gain over rule.")
        if p["plans"] and (proven := p["plans"]["statuses"].get("optimal", 0)) < summary["episodes"]:
            bound = p["plans"]["bound"]
            limit = "there is no proven bound" if bound is None else f"their bounds average {number(bound)}"
            notes.append(f"{name}: {proven} of {summary['episodes']} plans are proven optimal; {limit}.")
    if summary["episodes"] > 1:
        notes.append("Brackets hold 95% intervals.")
    if summary["oracle_mean"] is not None:
        notes.append("Score is 0 at rule's mean and 100 at oracle's.")
    split = summary["settings"].get("split")
    title = f"{summary['env']}: profit per episode" + (
        f" in {summary['currency']}" if summary["currency"] else ""
    )
    title += f", {summary['episodes']} {f'{split} ' if split not in (None, 'all') else ''}episodes"
    header = ["policy", "mean", paired_with(best), "score", "CVaR 95%"]
    return Table(title, [*header, *(_METRIC_TITLES[key] for key in metrics), "s/episode"], rows, notes)


def ledger(summary: Mapping[str, Any]) -> Table:
    policies = ranked(summary)
    parts = list(policies[0][1]["ledger"])
    empty = [part for part in parts if all(number(p["ledger"][part]) == "0" for _, p in policies)]
    shown = [part for part in parts if part not in empty]
    rows = [[name, *(p["ledger"][part] for part in shown), p["mean"]] for name, p in policies]
    notes = [f"Zero for every policy: {', '.join(empty).replace('_', ' ')}."] if empty else []
    return Table(
        "Mean ledger", ["policy", *(part.replace("_", " ") for part in shown), "profit"], rows, notes
    )


def plans(summary: Mapping[str, Any]) -> Table:
    keys = ("objective", "bound", "mean", "settled")
    rows = [
        [name, *(p["plans"][key] for key in keys), p["mean"]] for name, p in ranked(summary) if p["plans"]
    ]
    note = "Planned and settled are on the plan's own scenarios: in its model, and in the simulator."
    header = ["policy", "objective", "bound", "planned", "settled", "realised"]
    return Table("Planned against realised", header, rows, [note])


def summary_rows(summary: Mapping[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for name, p in summary["policies"].items():
        lead = p["versus_best"] or {"mean": None, "ci95": [None, None]}
        rows.append(
            {"policy": name, "mean": p["mean"], "ci95_low": p["ci95"][0], "ci95_high": p["ci95"][1]}
            | {
                "versus_best": lead["mean"],
                "versus_best_low": lead["ci95"][0],
                "versus_best_high": lead["ci95"][1],
            }
            | {key: p[key] for key in ("cvar95", "score", "gain_captured", "seconds_per_episode")}
            | p["metrics"]
            | {f"ledger_{key}": value for key, value in p["ledger"].items()}
        )
    return rows
