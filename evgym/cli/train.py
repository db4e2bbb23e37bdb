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
    steps: o.Steps = None,
    out: o.Out = None,
    seed: Annotated[int | None, typer.Option(help="The run's seed; 0 by default.")] = None,
    seeds: Annotated[
        int | None, typer.Option(help="Train this many runs, from --seed on, each into --out/seed-N.")
    ] = None,
    hyper: o.Hyper = None,
    imitate: o.Imitate = None,
    correct: o.Correct = None,
    risk: o.Risk = None,
    jobs: o.Jobs = -1,
    backend: o.Backend = "local",
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint in --out.")
    ] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train an agent, and keep the checkpoint that does best on validation days."""
    from evgym.parallel import check_workers
    from evgym.training import train
    from evgym.training.seeds import check_seeds, train_many

    o.check_settings(env, settings)
    check_workers(jobs, backend)
    check_seeds(seeds)
    check_resume(out, resume, overwrite)
    run = o.learning(algo, hyper, imitate, correct, risk)
    run |= {"env": env, "steps": steps, "seed": seed}
    how: dict[str, Any] = {"resume": resume, "overwrite": overwrite, "progress": True}
    again = f"evgym train {env}" if seeds is None else "the same command with"
    with o.output_folder(out, f"{find_task(env).name}-{algo or 'ppo'}") as out, o.resumable(again, out):
        if seeds is None and backend == "local":
            agents = {out: train(out=out, **run, **how, **settings)}
        else:
            numbers = range(seed or 0, (seed or 0) + (seeds or 0))
            each: list[dict[str, Any]] = [{"seed": k, "out": out / f"seed-{k}"} for k in numbers]
            runs = [run | settings | own for own in each or [{"out": out}]]
            done = dict(train_many(runs, jobs=jobs, backend=backend, **how))
            agents = {own["out"]: done[own["out"]] for own in runs}
    reports = [{"out": str(path), **agent.run} for path, agent in agents.items()]
    if json:
        o.print_json(reports[0] if seeds is None else {"out": str(out), "runs": reports})
    else:
        print("\n".join(map(_summary, reports)))


def _summary(run: dict[str, Any]) -> str:
    reached = run["progress"]
    text = f"Trained {run['algo']} for {reached['steps']:,} steps in {reached['seconds']:.0f} s into {run['out']}."
    if (profit := reached["best_validation_profit"]) is None:
        return text
    what = "(mean + beta·CVaR)/(1 + beta) on validation" if run["risk"] else "mean validation profit"
    text += f"\nThe best {what} was {profit:,.2f}, at step {reached['best_steps']:,}."
    if (start := reached.get("start_validation_profit")) is not None:
        text += f" It began at {start:,.2f}."
    return text
