from dataclasses import asdict
from typing import Annotated

import typer

from evgym.cli import options as o


def command(
    sections: Annotated[list[str] | None, typer.Argument(help="Only these, such as regulation.")] = None,
    full: Annotated[bool, typer.Option("--full", help="Also the measurements that take minutes.")] = False,
    json: o.Json = False,
) -> None:
    """Measure speed and memory against their targets."""
    from evgym.evaluation.reports.tables import Table, as_text, number
    from evgym.evaluation.studies.speed.bench import Bench, run
    from evgym.settings import plain

    bench, measured = Bench(full), []
    for section, m in run(sections or [], bench):
        o.tell(f"{section}: {m.quantity}")
        measured.append((section, m))
    if json:
        rows = [{"section": section, **plain(asdict(m)), "met": m.met} for section, m in measured]
        o.print_json({"pendulum_steps_per_second": bench.pendulum, "rows": rows})
        return
    cells = []
    for section, m in measured:
        target = (
            f"≥ {m.at_least:g}"
            if m.at_least is not None
            else None
            if m.at_most is None
            else f"≤ {m.at_most:g}"
        )
        cells.append([section, m.quantity, number(plain(m.value)), m.unit, target, m.met, m.note])
    title = f"One thread, CPU time. Pendulum-v1 runs at {bench.pendulum:,.0f} steps/s here."
    header = ["section", "quantity", "measured", "unit", "target", "met", "note"]
    print(as_text(Table(title, header, cells, text_columns=(0, 1, 3, 6))))
