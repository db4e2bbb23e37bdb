"""The docs' tables of entries, made from the code. Run this file to write them anew.

A table stands between `<!-- KIND of TASK key=value … -->` and `<!-- end -->`, where KIND is `observation`, `action`,
`physical` or `known`. The settings are those under which the task has all of its entries.
`<!-- shaping of all -->` opens the table of what each shaped reward uses.
"""

import ast
import inspect
import itertools
import re
import textwrap
from pathlib import Path

from evgym.envs.entries import size_of
from evgym.envs.simulation import build
from evgym.registry import tasks
from evgym.settings import parse_assignments

PAGES = sorted((Path(__file__).parents[2] / "docs").glob("*.md"))
_TABLE = re.compile(r"(<!-- (\w+) of (\w+)([^>]*) -->\n).*?(<!-- end -->)", re.DOTALL)


def entry_rows(entries):
    yield from ("| entries | name | |", "|---|---|---|")
    for k, entry in enumerate(entries):
        first, last = size_of(entries[:k]), size_of(entries[: k + 1]) - 1
        name = f"`{entry.name}{'/N' * (entry.count is not None)}`"
        name += ": " * bool(entry.parts) + ", ".join(f"`{part}`" for part in entry.parts)
        yield f"| {first if first == last else f'{first}–{last}'} | {name} | {entry.meaning} |"


def field_rows(kind):
    """Of a dataclass, with the docstring below each field."""
    yield from ("| field | |", "|---|---|")
    body = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0].body
    for field, below in itertools.pairwise([*body, None]):
        if isinstance(field, ast.AnnAssign) and not field.target.id.startswith("_"):
            assert isinstance(below, ast.Expr), f"{kind.__name__}.{field.target.id} needs a docstring."
            yield f"| `{field.target.id}` | {' '.join(below.value.value.split())} |"


def shaping_rows():
    yield from ("| task | what its shaped reward uses that the agent cannot see |", "|---|---|")
    for name, task in tasks().items():
        shaper = task.resolve("shaping")
        unseen = "It has none, and keeps the plain reward" if shaper is None else shaper.unseen or "Nothing"
        yield f"| `{name}` | {unseen[0].upper()}{unseen[1:]} |"


def rewritten(text):
    def table(match):
        opening, kind, task, settings, closing = match.groups()
        simulation = None if kind == "shaping" else build(task, parse_assignments(settings.split()))
        if kind == "shaping":
            rows = shaping_rows()
        elif kind == "known":
            simulation.reset(simulation.everyone, [0])
            rows = field_rows(type(simulation.known(0)))
        else:
            rows = entry_rows(getattr(simulation, f"{kind}_entries"))
        return opening + "".join(f"{row}\n" for row in rows) + closing

    return _TABLE.sub(table, text)


if __name__ == "__main__":
    import sys

    for page in map(Path, sys.argv[1:]) if sys.argv[1:] else PAGES:
        page.write_text(rewritten(page.read_text(encoding="utf-8")), encoding="utf-8")
