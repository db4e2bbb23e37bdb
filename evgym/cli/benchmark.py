from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.cli.evaluate import Policies, present
from evgym.cli.train import resumable
from evgym.errors import InputError
from evgym.files import claim_folder, fresh_folder
from evgym.settings import parse_assignments


@o.with_settings
def command(
    settings: dict[str, Any],
    env: o.Env = "regulation",
    algo: o.Algo = None,
    steps: o.Steps = None,
    hyper: o.Hyper = None,
    policies: Policies = None,
    episodes: o.Episodes = None,
    seed: Annotated[
        int | None, typer.Option(help="The training seed and the first episode's; 0 by default.")
    ] = None,
    jobs: o.Jobs = -1,
    out: o.Out = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with the run in --out.")] = False,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Train an agent, score it beside every baseline on held-out days, and write a report."""
    from evgym.baselines.policy import baselines_of
    from evgym.evaluation.entrants import enter
    from evgym.evaluation.runner import evaluate, prepare
    from evgym.training import train
    from evgym.training.folder import read_run

    if resume and out is not None:
        earlier = read_run(out)
        settings, algo = earlier["settings"] | settings, algo or earlier["algo"]
        seed = earlier["seed"] if seed is None else seed
    algo, seed = algo or "ppo", seed or 0

    # Whatever can be refused is refused before the training.
    simulation, _ = prepare(env, settings, episodes, seed, jobs)
    rivals = {name: name for name in policies or baselines_of(simulation.task)}
    for name in rivals:
        enter(name, simulation)
    if out is None and resume:
        raise InputError("There is nothing to resume without a run folder. Give it as --out.")
    if out is not None and out.exists() and not resume:
        claim_folder(out, overwrite, ", go on with --resume")
    out = out or fresh_folder(simulation.task.name)

    training: dict[str, Any] = {key: value for key, value in settings.items() if key != "split"}
    training |= {"algo": algo, "steps": steps, "seed": seed, "resume": resume, "overwrite": overwrite}
    with resumable(f"evgym benchmark {env}", out):
        agent = train(env, out=out, hyperparameters=parse_assignments(hyper or []), progress=True, **training)
        entrants = {algo: agent, **rivals}
        results = evaluate(env, entrants, episodes=episodes, seed=seed, jobs=jobs, progress=True, **settings)
    present(results, out, json)
