import contextlib
from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.errors import InputError
from evgym.files import check_resume
from evgym.folders import claim_folder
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
    algo: Annotated[
        str | None, typer.Option(help="Also train a risk-averse agent for each value: ppo, sac or td3.")
    ] = None,
    steps: o.Steps = None,
    hyper: o.Hyper = None,
    imitate: o.Imitate = None,
    correct: o.Correct = None,
    episodes: o.Episodes = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = -1,
    backend: o.Backend = "local",
    out: o.Out = None,
    resume: Annotated[bool, typer.Option("--resume", help="Keep the agents that --out holds.")] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Sweep an optimiser's attitude to risk, and plot mean profit against CVaR, planned and out of sample."""
    from evgym.evaluation.reports.tables import as_text
    from evgym.evaluation.studies.frontier import frontier

    try:
        numbers = None if values is None else [float(text) for text in values.split(",")]
    except ValueError:
        raise InputError(f"--values {values!r} is not a list of numbers. Write it as 0,0.5,1.") from None
    if algo is None and (steps is not None or hyper or imitate or correct or resume):
        raise InputError(
            "--steps, --hyper, --imitate, --correct and --resume are for agents. Give --algo too."
        )
    check_resume(out, resume, overwrite)
    with o.output_folder(out, f"{find_task(env).name}-frontier") as out:
        if not resume:
            claim_folder(out, overwrite)
        training = None
        if algo is not None:
            training = o.learning(algo, hyper, imitate, correct)
            training |= {"steps": steps, "seed": seed, "out": out, "resume": resume, "overwrite": overwrite}
        counts: dict[str, Any] = {"episodes": episodes, "seed": seed, "jobs": jobs, "backend": backend}
        swept: dict[str, Any] = {"sweep": sweep, "values": numbers, "policy": policy, "training": training}
        with o.resumable("the same command with", out) if training else contextlib.nullcontext():
            found = frontier(env, settings, progress=True, **swept, **counts)
        with o.saved_first(lambda: found.save(out)):
            if json:
                o.print_json(found.summary)
            else:
                print("\n\n".join(map(as_text, found.tables())))
