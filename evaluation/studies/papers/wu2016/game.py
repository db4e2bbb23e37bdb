"""The three aggregators' game: case 4, and the same on 118 buses."""

from typing import Any, NamedTuple

from evgym.evaluation.studies.equilibrium import GameOptions, equilibrium
from evgym.evaluation.studies.papers.study import Finding, Study
from evgym.evaluation.studies.papers.wu2016.compare import Part, near

# What Tables I–III imply at an efficiency of 0.9.
_NEED_MWH = (41.5, 34.4, 24.4)


class Printed(NamedTuple):
    name: str
    energy_mwh: tuple[float, ...]
    regulation_mw: tuple[int, ...]
    payoff: tuple[int, ...]
    iterations: int
    cpu_seconds: int
    speed_up: int
    """How much faster than the paper the search aims to be."""


TABLE_VIII = Printed("Table VIII", (41.2, 36.0, 24.4), (454, 372, 253), (1682, 1121, 501), 164, 4728, 10)
TABLE_IX = Printed("Table IX", (41.5, 36.1, 24.5), (458, 379, 261), (3321, 1859, 998), 148, 9044, 5)


def case(study: Study, settings: dict[str, Any], paper: Printed, draws: int, keep: int) -> Part:
    options = GameOptions(scenarios=keep, draws=draws, seed=study.seed, time_limit=120.0)
    game = equilibrium(options, settings, progress=study.progress)
    players, findings = game.players(), []
    for k, ours in enumerate(players):
        who, bought = f"{paper.name}: A{k + 1}", ours["delivered_mwh"]
        note = f"Within 2% of the {_NEED_MWH[k]} that Tables I–III give? The award plus the mean deviation."
        findings += [
            Finding(
                f"{who} energy bought, MWh",
                paper.energy_mwh[k],
                bought,
                abs(bought / _NEED_MWH[k] - 1) <= 0.02,
                note,
            ),
            near(
                f"{who} day-ahead award, MWh",
                paper.energy_mwh[k],
                ours["awarded_mwh"],
                0.05,
                "The rest is traded in real time, where a surplus insures against scarcity.",
            ),
            Finding(
                f"{who} regulation, MW",
                paper.regulation_mw[k],
                ours["regulation_mw"],
                None,
                "The paper's figure is about all chargers for 24 hours, or more.",
            ),
            near(f"{who} daily payoff, $", paper.payoff[k], ours["mean"]),
        ]
    order = " > ".join(f"A{ours['aggregator']}" for ours in sorted(players, key=lambda ours: -ours["mean"]))
    bound = game.largest_gain_bound
    proof = "No bound is proven." if bound is None else f"The bidders' model bounds it by {bound:.2%}."
    fast = game.cpu_seconds <= paper.cpu_seconds / paper.speed_up
    hardware = "The hardware differs, and the paper used CPLEX 11."
    speed = (
        f"At most 1/{paper.speed_up} of the paper's?"
        if study.full
        else "Only --full has the paper's scenario counts."
    )
    findings += [
        Finding(f"{paper.name}: order of payoffs", "A1 > A2 > A3", order, order == "A1 > A2 > A3"),
        Finding(
            f"{paper.name}: largest gain from deviating",
            "none",
            f"{game.largest_gain:.2%}",
            game.is_equilibrium,
            f"At most 1%? {proof}",
        ),
        Finding(
            f"{paper.name}: iterations",
            paper.iterations,
            game.found.iterations,
            None,
            "Ours are rounds of best responses.",
        ),
        Finding(
            f"{paper.name}: CPU seconds",
            paper.cpu_seconds,
            game.cpu_seconds,
            fast if study.full else None,
            f"{speed} {hardware}",
        ),
    ]
    return findings, [game.table(), game.picture()]
