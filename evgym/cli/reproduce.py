from typing import Annotated, Any

import typer

from evgym.cli import options as o
from evgym.folders import claim_folder


@o.with_settings
def command(
    settings: dict[str, Any],
    paper: Annotated[str, typer.Argument(help="Such as lotfi2024; `evgym list` names each environment's.")],
    full: Annotated[
        bool, typer.Option("--full", help="Use the paper's sizes, which may take many minutes.")
    ] = False,
    episodes: o.Episodes = None,
    seed: o.Seed = 0,
    jobs: o.Jobs = -1,
    out: o.Out = None,
    overwrite: o.Overwrite = False,
    json: o.Json = False,
) -> None:
    """Run a paper's case study, and set its figures beside ours."""
    from evgym.evaluation.evaluate import check_counts
    from evgym.evaluation.reports.tables import as_text
    from evgym.evaluation.studies.papers.study import Study, find_paper

    module = find_paper(paper)
    check_counts(episodes, seed, jobs)
    study = Study(settings, episodes, seed, jobs, full, progress=True)
    with o.output_folder(out, paper) as out:
        claim_folder(out, overwrite)
        found = module.reproduce(study)
        with o.saved_first(lambda: found.save(out, paper, study)):
            if json:
                o.print_json(found.to_dict(paper))
            else:
                print(as_text(found.table()))
