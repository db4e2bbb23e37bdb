"""What `evgym prices` and `evgym sessions` share."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.errors import InputError
from evgym.files import claim_file, write_atomically

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="FILE", help="Files or folders, as downloaded.", show_default=False),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the table: .png, .svg, .pdf or .jpg.")]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the table here instead.")]
Json = Annotated[bool, typer.Option("--json", help="A JSON list of rows instead of CSV.")]


def show(
    kind: str,
    files: list[Path] | None,
    settings: dict[str, Any],
    plot: Path | None,
    out: Path | None,
    overwrite: bool,
    as_json: bool,
) -> None:
    """Read the `kind` of table, "prices" or "sessions", and print it and its summary."""
    from evgym.data.options import DataSettings
    from evgym.data.summary import summarise
    from evgym.data.tidy import tidy_csv, tidy_records

    claim_file(out, overwrite)
    data = DataSettings.parse(_without_world(settings) | ({kind: files} if files else {}))
    table = data.price_table() if kind == "prices" else data.session_table()
    if table is None:
        raise InputError(f"No file is given. Run `evgym {kind} FILE...`.")
    if files and settings.get(kind):
        o.tell(f"note: The files on the command line are read instead of the setting {kind}.")
    if plot is not None:
        from evgym.data.plots import save_plot

        save_plot(table, plot)
    o.tell(summarise(table))
    text = json.dumps(tidy_records(table)) + "\n" if as_json else tidy_csv(table)
    if out is None:
        sys.stdout.write(text)
        sys.stdout.flush()
    else:
        write_atomically(out, text)


def _without_world(settings: dict[str, Any]) -> dict[str, Any]:
    """An environment's config file serves here too. A key that nothing knows stays, and is refused."""
    from evgym.data.options import DataSettings
    from evgym.registry import usable_tasks

    others = set(settings) - set(DataSettings.model_fields)
    unclaimed = set(others)
    for task in usable_tasks("simulation"):
        if unclaimed:
            unclaimed -= set(task.load().settings_class.model_fields)
    return {key: value for key, value in settings.items() if key not in others - unclaimed}
