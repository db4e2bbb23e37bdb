from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.errors import InputError
from evgym.files import claim_folder, fresh_folder
from evgym.registry import find_task


@o.with_settings
def command(
    settings: dict[str, Any],
    env: o.Env,
    sweep: Annotated[str | None, typer.Option(help="beta (the default), alpha or budget.")] = None,
    values: Annotated[str | None, typer.Option(metavar="X,Y,…", help="The values to try.")] = None,
    policy: Annotated[
        str | None,
        typer.Option(help="cvar or robust with the options that stay fixed, such as cvar:alpha=0.9."),
    ] = None,
    episodes: o.Episodes = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = -1,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Sweep an optimiser's attitude to risk, and plot mean profit against CVaR, planned and out of sample."""
    from evgym.evaluation.frontier import frontier
    from evgym.evaluation.tables import as_text

    try:
        numbers = None if values is None else [float(text) for text in values.split(",")]
    except ValueError:
        raise InputError(f"--values {values!r} is not a list of numbers. Write it as 0,0.5,1.") from None
    if out is not None:
        claim_folder(out, overwrite)
    counts: dict[str, Any] = {"episodes": episodes, "seed": seed, "jobs": jobs, "progress": True}
    found = frontier(env, settings, sweep=sweep, values=numbers, policy=policy, **counts)
    if json:
        o.print_json(found.summary)
    else:
        print(as_text(found.table()))
    o.tell(f"\nReport: {found.save(out or fresh_folder(f'{find_task(env).name}-frontier'))}")
