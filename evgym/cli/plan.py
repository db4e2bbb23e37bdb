from json import dumps
from pathlib import Path
from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.files import claim_file, write_atomically


@o.with_settings
def command(
    settings: dict[str, Any],
    env: o.Env,
    policy: Annotated[str, typer.Option(help="A baseline, a run folder, sb3:model.zip, or module:name.")],
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="By default the day after the data.")
    ] = None,
    seed: Annotated[int, typer.Option(help="The episode's seed, for bids that answer what happens.")] = 0,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the bids here instead.")] = None,
    overwrite: o.OverwriteFile = False,
    json: o.Json = False,
) -> None:
    """Print a policy's bids for a day, as CSV in MW."""
    from evgym.evaluation.planning import plan_day
    from evgym.evaluation.reports.tables import as_csv

    claim_file(out, overwrite)
    planned = plan_day(env, policy, settings, day, seed)
    text = dumps(planned, indent=2) + "\n" if json else as_csv(planned["bids"])
    if out is None:
        print(text, end="")
    else:
        write_atomically(out, text)
    if plan := planned["plan"]:
        bound = "none" if plan["bound"] is None else f"{plan['bound']:,.2f}"
        settled = "" if plan["settled"] is None else f", settled in the simulator {plan['settled']:,.2f}"
        figures = f"objective {plan['objective']:,.2f}, bound {bound}{settled}"
        o.tell(f"{policy}: {plan['status']}, {figures}, {plan['seconds']:.2f} s")
