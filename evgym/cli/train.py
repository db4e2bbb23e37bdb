import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.files import fresh_folder
from evgym.registry import find_task
from evgym.settings import parse_assignments


@o.with_settings
def command(
    settings: dict[str, Any],
    env: o.Env,
    algo: o.Algo = None,
    steps: o.Steps = None,
    out: o.Out = None,
    seed: Annotated[int | None, typer.Option(help="The run's seed; 0 by default.")] = None,
    hyper: o.Hyper = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint in --out.")
    ] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train an agent, and keep the checkpoint that does best on validation days."""
    from evgym.training import train

    o.check_settings(env, settings)
    if out is None and not resume:
        out = fresh_folder(f"{find_task(env).name}-{algo or 'ppo'}")
    arguments: dict[str, Any] = {
        "algo": algo,
        "steps": steps,
        "seed": seed,
        "resume": resume,
        "overwrite": overwrite,
    }
    with resumable(f"evgym train {env}", out):
        agent = train(
            env,
            out=out,
            hyperparameters=parse_assignments(hyper or []),
            progress=True,
            **arguments,
            **settings,
        )
    if json:
        o.print_json({"out": str(out), **agent.run})
        return
    reached = agent.run["progress"]
    print(
        f"Trained {agent.run['algo']} for {reached['steps']:,} steps in {reached['seconds']:.0f} s into {out}."
    )
    if (profit := reached["best_validation_profit"]) is not None:
        print(f"The best mean validation profit was {profit:,.2f}, at step {reached['best_steps']:,}.")


@contextlib.contextmanager
def resumable(command: str, out: Path | None) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        o.tell(f"\nInterrupted. To go on: {command} --out {out} --resume")
        raise typer.Exit(130) from None
