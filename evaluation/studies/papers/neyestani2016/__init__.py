"""Neyestani et al. 2016: both pricing cases, the sweep of owners' tariffs, and the cost of pooling."""

from tqdm import tqdm

from evgym.evaluation.studies.papers.neyestani2016 import cases, findings, pictures
from evgym.evaluation.studies.papers.study import Reproduction, Study
from evgym.parallel import spread


def reproduce(study: Study) -> Reproduction:
    jobs = cases.jobs(study)
    running = spread(cases.solve, jobs.values(), jobs=study.jobs)
    progress = tqdm(running, "equilibria", len(jobs), disable=not study.progress)
    solved = dict(zip(jobs, progress, strict=True))
    first, second, dearer = (solved[name] for name in cases.MAIN)
    sweep = cases.sweep(solved)
    pooling = cases.pooling(first)
    return Reproduction(
        "Neyestani 2016: a parking lot in a local market, on the IEEE 37-bus feeder",
        [
            *findings.pay_as_bid(first),
            *findings.uniform(first, second, dearer),
            *findings.tariffs(sweep),
            *findings.models(first, pooling),
        ],
        [
            pictures.profits({name: solved[name] for name in cases.MAIN}),
            *(picture for name in cases.MAIN for picture in pictures.case(name, solved[name])),
            pictures.sweep(sweep),
        ],
    )
