"""Shafie-khah et al. 2015: the oligopoly's effect on a typical day, and the tariffs that win customers."""

from evgym.envs.oligopoly.settings import OligopolySettings
from evgym.envs.tariff.settings import TariffSettings
from evgym.errors import InputError, unknown
from evgym.evaluation.studies.papers.shafiekhah2015 import cases, findings, pictures
from evgym.evaluation.studies.papers.study import Reproduction, Study
from evgym.parallel import spread


def reproduce(study: Study) -> Reproduction:
    for name in study.settings:
        if name not in (known := OligopolySettings.model_fields | TariffSettings.model_fields):
            raise unknown("setting", name, known)
        if name in ("rivals", "commitment"):
            raise InputError(f"This study chooses {name} for each of its cases. Leave that setting out.")
    variants = cases.variants(study)
    day = cases.typical_day(study)
    solved = spread(cases.contract, [(settings,) for settings in variants.values()], jobs=study.jobs)
    contracts = dict(zip(variants, solved, strict=True))
    base = contracts[cases.EXPECTED]
    return Reproduction(
        "Shafie-khah 2015: an aggregator in an oligopoly, and its competition for customers",
        [
            *findings.market(day),
            *findings.customers(base),
            *findings.three_cases(contracts),
            *findings.scenarios(contracts),
            findings.interpolation(*cases.interpolation_error(base, study)),
        ],
        [
            *pictures.market(day),
            *pictures.tariffs(base),
            findings.table(contracts),
        ],
    )
