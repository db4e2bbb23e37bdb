"""Wu, Shahidehpour, Alabdulwahab and Abusorrah (2016): cases 1–4, and the game on 118 buses."""

from evgym.evaluation.studies.papers.study import Reproduction, Study
from evgym.evaluation.studies.papers.wu2016 import alone, game

# Scenarios drawn and kept: here, and in the paper for each system.
_QUICK, _SIX_BUS, _IEEE118 = (400, 40), (1800, 185), (625, 80)


def reproduce(study: Study) -> Reproduction:
    """`study.episodes`, if given, is the number of scenarios to keep."""
    settings = {"typical_day": True} | study.settings

    def counts(paper: tuple[int, int]) -> tuple[int, int]:
        draws, keep = paper if study.full else _QUICK
        return max(draws, study.episodes or 0), study.episodes or keep

    parts = [
        alone.cases(study, settings, *counts(_SIX_BUS)),
        game.case(study, settings, game.TABLE_VIII, *counts(_SIX_BUS)),
    ]
    if study.full:
        parts.append(game.case(study, settings | {"network": "ieee118"}, game.TABLE_IX, *counts(_IEEE118)))
    draws, keep = counts(_SIX_BUS)
    return Reproduction(
        f"Wu 2016 on {keep} of {draws:,} scenarios. The paper's offer curves are not published, so ours are assumed",
        [finding for findings, _ in parts for finding in findings],
        [section for _, sections in parts for section in sections],
    )
