from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.files import check_resume
from evgym.registry import find_task


@o.with_settings
def command(
    settings: dict[str, Any],
    env: o.Env,
    algo: o.Algo = None,
    trials: Annotated[int, typer.Option(help="How many runs to try. The first is the defaults.")] = 20,
    at_once: Annotated[int, typer.Option(help="Trials proposed together; more keep more cores busy.")] = 2,
    steps: o.Steps = None,
    hyper: o.Hyper = None,
    imitate: o.Imitate = None,
    correct: o.Correct = None,
    risk: o.Risk = None,
    seed: Annotated[int, typer.Option(help="Of the search, and of every trial.")] = 0,
    jobs: o.Jobs = -1,
    backend: o.Backend = "local",
    out: o.Out = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the search in --out.")] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Search for hyperparameters on validation days. Those given with --hyper stay fixed."""
    from evgym.evaluation.reports.tables import Table, as_text
    from evgym.training.tuning import BEST, tune

    o.check_settings(env, settings)
    check_resume(out, resume, overwrite)
    run = {"env": env, "steps": steps, "seed": seed} | o.learning(algo, hyper, imitate, correct, risk)
    how: dict[str, Any] = {"resume": resume, "overwrite": overwrite, "jobs": jobs, "backend": backend}
    default = f"{find_task(env).name}-tuning"
    with o.output_folder(out, default) as out, o.resumable("the same command with", out):
        found = tune(run | settings, out, trials=trials, at_once=at_once, progress=True, **how)
    if json:
        o.print_json({"out": str(out), **found})
        return
    ranked = sorted(
        found["trials"], key=lambda row: (row["validation_profit"] is None, -(row["validation_profit"] or 0))
    )
    rows = [
        [str(r["trial"]), r["validation_profit"], *map(str, r["hyperparameters"].values())] for r in ranked
    ]
    header = ["trial", "validation profit", *ranked[0]["hyperparameters"]]
    notes = ["The best is first, and trial 0 is the defaults. Each is one seed, so a small lead may be luck."]
    print(as_text(Table(f"{found['env']}: {found['algo']}", header, rows, notes)))
    o.tell(f"\nTo use the best: --algo {found['algo']} --hyper {out / BEST}")
