import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.folders import claim_folder, hold_folder

Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        help="A baseline such as cvar:alpha=0.9,beta=2, a run folder, sb3:model.zip, or module:name for "
        "your own policy or Baseline; repeatable. By default, every baseline.",
    ),
]


@o.with_settings
def command(
    settings: dict[str, Any],
    env: o.Env,
    policies: Policies = None,
    episodes: o.Episodes = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = -1,
    backend: o.Backend = "local",
    score: Annotated[
        bool, typer.Option(help="Also play the simple rules, whose best is the floor, and oracle.")
    ] = True,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Score policies on the same held-out episodes. With --out, write JSON, CSV and an HTML report."""
    from evgym.baselines.policy import baselines_of
    from evgym.evaluation.evaluate import evaluate, prepare
    from evgym.evaluation.policies import unasked_specs

    o.check_settings(env, settings)
    counts: dict[str, Any] = {"episodes": episodes, "seed": seed, "jobs": jobs, "backend": backend}
    with contextlib.ExitStack() as stack:
        if out is not None:
            claim_folder(stack.enter_context(hold_folder(out)), overwrite)
        if not policies:
            simulation, _ = prepare(env, settings, **counts)
            policies = list(unasked_specs(baselines_of(simulation.task), simulation))
        results = evaluate(env, policies, score=score, progress=True, **counts, **settings)
        present(results, out, json)


def present(results: Any, out: Path | None, json: bool) -> None:
    from evgym.evaluation.reports import summaries, tables

    with o.saved_first(None if out is None else lambda: results.save(out, overwrite=True)):
        if json:
            o.print_json(results.to_dict())
        else:
            print(f"{results}\n\n{tables.as_text(summaries.ledger(results.to_dict()))}")
