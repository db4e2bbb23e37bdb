from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from evgym.cli import options as o


@o.with_settings
def command(
    settings: dict[str, Any],
    env: o.Env,
    policy: Annotated[str, typer.Option(help="A baseline, a run folder, sb3:model.zip, or module:name.")],
    dataset_id: Annotated[
        str | None, typer.Option("--id", help="The data set's id; by default evgym/ENV/POLICY-v0.")
    ] = None,
    episodes: o.Episodes = None,
    seed: Annotated[
        int | None, typer.Option(help="The first episode's seed; by default far from those of evaluations.")
    ] = None,
    jobs: o.Jobs = -1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder of data sets; by default Minari's own.")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace a data set of this id.")] = False,
    json: o.Json = False,
) -> None:
    """Save a policy's training episodes as a Minari data set."""
    from evgym.evaluation.export import export_dataset

    o.check_settings(env, settings)
    dataset = export_dataset(
        env,
        policy,
        dataset_id=dataset_id,
        episodes=episodes,
        seed=seed,
        jobs=jobs,
        out=out,
        overwrite=overwrite,
        progress=True,
        **settings,
    )
    played = dataset.storage.get_episode_metadata(dataset.episode_indices)
    summary = {
        "id": dataset.id,
        "path": str(dataset.storage.data_path),
        "episodes": dataset.total_episodes,
        "steps": dataset.total_steps,
        "mean": fmean(episode["profit"] for episode in played),
    }
    if json:
        o.print_json(summary)
    else:
        line = "{id}: {episodes:,} episodes, {steps:,} steps, mean profit {mean:,.2f}\n{path}"
        print(line.format_map(summary))
