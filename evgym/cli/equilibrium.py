import contextlib
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.errors import InputError
from evgym.folders import claim_folder

Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        help="Measure these instead of searching: a baseline, a run folder or module:function. "
        "Give one for each aggregator, or one for all.",
    ),
]
Types = Annotated[
    list[str] | None,
    typer.Option(
        "--type",
        metavar="A,B,P",
        help="Make rivals' types uncertain: factors on the owners' a and b, and a probability; repeatable.",
    ),
]


@o.with_settings_but("prices", "sessions", "node", "timezone", "column")
def command(
    settings: dict[str, Any],
    aggregators: Annotated[int, typer.Option(help="How many play.")] = 3,
    method: Annotated[str, typer.Option(help="best_response, or the paper's regression.")] = "best_response",
    policies: Policies = None,
    algo: Annotated[
        str | None,
        typer.Option(help="Measure independent learners instead, trained now in the game: ppo, sac or td3."),
    ] = None,
    steps: o.Steps = None,
    hyper: o.Hyper = None,
    types: Types = None,
    alpha: Annotated[
        float | None,
        typer.Option(help="Each maximises the mean of its worst 1 − alpha: 0.95, or with --algo 0."),
    ] = None,
    scenarios: Annotated[int, typer.Option(help="Scenarios, reduced from ten times as many.")] = 40,
    tolerance: Annotated[float, typer.Option(help="The largest gain, as a share, of an equilibrium.")] = 0.01,
    iterations: Annotated[
        int | None, typer.Option(help="At most: 12 rounds, or 40 regression steps.")
    ] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds for each best response.")] = 60.0,
    seed: Annotated[int, typer.Option(help="Of the day, its scenarios, the first bids and training.")] = 0,
    jobs: o.Jobs = 1,
    backend: o.Backend = "local",
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Search for the aggregators' Nash equilibrium in PriceMaker, and report each one's gain from deviating."""
    from evgym.evaluation.reports.tables import as_text
    from evgym.evaluation.studies.equilibrium import GameOptions, equilibrium
    from evgym.parallel import check_workers

    if algo is None and (steps is not None or hyper):
        raise InputError("--steps and --hyper are for learners. Give --algo too.")
    if algo is not None and (policies or types or method != "best_response"):
        raise InputError(
            "--algo trains the policies to measure, so it takes no --policy, --type or --method."
        )
    if alpha is None:
        alpha = 0.95 if algo is None else 0.0  # Learners maximise the mean.
    for text in types or []:
        if text.count(",") != 2:
            raise InputError(f"--type {text} is not of the form A,B,P, such as 0.5,1,0.25.")
    options = GameOptions.parse(
        {
            "aggregators": aggregators,
            "method": method.replace("-", "_"),
            "alpha": alpha,
            "scenarios": scenarios,
        }
        | {"tolerance": tolerance, "iterations": iterations, "time_limit": time_limit, "seed": seed}
        | {"types": [text.split(",") for text in types or []]}
    )
    o.check_settings("price_maker", settings)
    check_workers(jobs, backend)
    with contextlib.ExitStack() as stack:
        if out is not None or algo is not None:
            out = claim_folder(stack.enter_context(o.output_folder(out, f"game-{algo}")), overwrite)
        players: Sequence[Any] = policies or []
        if algo is not None and out is not None:
            from evgym.training.game import train_game

            learning = {"algo": algo, "hyperparameters": o.learning(algo, hyper)["hyperparameters"]}
            players = train_game(
                out,
                aggregators,
                steps=steps,
                seed=seed,
                overwrite=overwrite,
                progress=True,
                **learning,
                **settings,
            )
        game = equilibrium(options, settings, players, progress=True, jobs=jobs, backend=backend)
        with o.saved_first(None if out is None else lambda: game.save(out)):
            if json:
                o.print_json(game.to_dict())
            else:
                print(as_text(game.table()))
