from pathlib import Path
from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.cli.evaluate import Policies, present
from evgym.errors import InputError
from evgym.files import check_resume
from evgym.registry import find_task


@o.with_settings
def command(
    settings: dict[str, Any],
    env: Annotated[
        str,
        typer.Argument(metavar="ENV", help="An environment (see `evgym list`), or all for the leaderboard."),
    ] = "regulation",
    algo: Annotated[str | None, typer.Option(help="ppo, sac or td3. By default ppo; with all, each.")] = None,
    steps: o.Steps = None,
    hyper: o.Hyper = None,
    imitate: o.Imitate = None,
    correct: o.Correct = None,
    risk: o.Risk = None,
    policies: Policies = None,
    episodes: o.Episodes = None,
    seed: Annotated[
        int | None, typer.Option(help="The first training seed and the first episode's; 0 by default.")
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(help="Train this many runs. With one ENV, this makes a leaderboard of it.")
    ] = None,
    tasks: Annotated[
        list[str] | None, typer.Option("--task", metavar="ENV", help="With all: only this task; repeatable.")
    ] = None,
    world: Annotated[
        str | None, typer.Option(help="The results' name on a leaderboard; by default the price file's.")
    ] = None,
    jobs: o.Jobs = -1,
    backend: o.Backend = "local",
    out: o.Out = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in --out. A leaderboard always goes on.")
    ] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train agents, score them beside every baseline on held-out days, and write a report."""
    whole = env.lower() == "all"
    if tasks and not whole:
        raise InputError("--task picks from the leaderboard's suite. Use it with `evgym benchmark all`.")
    leaderboard = whole or seeds is not None
    if not leaderboard or overwrite:  # A leaderboard has a folder of its own to go on in.
        check_resume(out, resume, overwrite)
    if leaderboard:
        from evgym.evaluation.leaderboard.suite import Request
        from evgym.training.hyperparameters import ALGORITHMS

        algo = algo if whole else algo or "ppo"
        method = o.learning(None, None, imitate, correct, risk)
        request = Request(
            tasks=(tasks or ()) if whole else [env],
            settings=settings,
            world=world,
            algo=algo,
            steps=steps,
            hyperparameters={
                name: o.learning(name, hyper)["hyperparameters"]
                for name in ([algo.lower()] if algo else ALGORITHMS)
            },
            method={key: method[key] for key in ("imitate", "correct", "risk") if method[key] is not None},
            baselines=policies or (),
            seeds=seeds,
            episodes=episodes,
            seed=seed,
        )
        out = out or Path("runs", "leaderboard" if whole else f"{find_task(env).name}-seeds")
        _leaderboard(request, out, json, workers=jobs, backend=backend, overwrite=overwrite)
        return
    if world is not None:
        raise InputError("--world names a leaderboard's results. Use it with all, or with --seeds.")

    from evgym.baselines.policy import baselines_of
    from evgym.evaluation.evaluate import evaluate, prepare
    from evgym.evaluation.policies import policy_spec, unasked_specs
    from evgym.training import train
    from evgym.training.folder import read_run

    if resume and out is not None:
        earlier = read_run(out)
        settings, algo = earlier["settings"] | settings, algo or earlier["algo"]
        seed = earlier["seed"] if seed is None else seed
    algo, seed = (algo or "ppo").lower(), seed or 0

    # Whatever can be refused is refused before the training.
    simulation, _ = prepare(env, settings, episodes, seed, jobs, backend)
    rivals = {name: name for name in policies or unasked_specs(baselines_of(simulation.task), simulation)}
    for name in rivals:
        policy_spec(name, simulation)
    training: dict[str, Any] = {key: value for key, value in settings.items() if key != "split"}
    training |= o.learning(algo, hyper, imitate, correct, risk)
    training |= {"steps": steps, "seed": seed, "resume": resume, "overwrite": overwrite}
    scoring: dict[str, Any] = {"episodes": episodes, "seed": seed, "jobs": jobs, "backend": backend}
    with o.output_folder(out, simulation.task.name) as out:
        with o.resumable(f"evgym benchmark {env}", out):
            agent = train(env, out=out, progress=True, **training)
            results = evaluate(env, {algo: agent, **rivals}, progress=True, **scoring, **settings)
        present(results, out, json)


def _leaderboard(request: Any, out: Path, json: bool, **how: Any) -> None:
    from evgym.evaluation.leaderboard import board, tables
    from evgym.evaluation.leaderboard.runner import run_suite
    from evgym.evaluation.reports.tables import as_text

    try:
        found, failed = run_suite(request, out, progress=True, **how)
    except KeyboardInterrupt:
        again = "without --overwrite " if how["overwrite"] else ""
        o.tell(
            f"\nInterrupted. What has finished is kept in {out}, and the same command {again}goes on from there."
        )
        raise typer.Exit(130) from None
    if json:
        o.print_json(found)
    else:
        alone = sum(len(world["tasks"]) for world in found["worlds"].values()) == 1
        print("\n\n".join(map(as_text, tables.every_table(found) if alone else tables.summaries(found))))
    o.tell(f"\nReport: {out / board.REPORT}")
    if failed:
        o.tell(
            f"error: {', '.join(failed)} failed. All that finished is kept, and the same command tries the rest."
        )
        raise typer.Exit(1)
