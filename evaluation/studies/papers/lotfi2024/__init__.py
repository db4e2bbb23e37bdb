"""Lotfi 2024: robust bids for 10,000 vehicles. Its prices and calls are in figures only, so directions are compared."""

from evgym.evaluation.studies.papers.lotfi2024 import cases, findings, pictures
from evgym.evaluation.studies.papers.study import Reproduction, Study


def reproduce(study: Study) -> Reproduction:
    found = cases.run(study)
    title = f"Lotfi 2024 on {found.world}: {found.vehicles:,} vehicles, {found.days} days"
    return Reproduction(title, findings.compare(found), pictures.draw(found))
