"""Rashidizadeh-Kermani et al. (2018): an aggregator in the futures and pool markets."""

from collections.abc import Iterator, Sequence

import numpy as np

from evgym.baselines.retail.planning import Solution
from evgym.envs import plotting
from evgym.envs.retail.state import POOL, TARIFF
from evgym.evaluation.reports.page import Picture, new_figure
from evgym.evaluation.reports.tables import Table, number
from evgym.evaluation.studies.frontier import Frontier, draw_curve, frontier
from evgym.evaluation.studies.papers.rashidizadeh2018 import case, published
from evgym.evaluation.studies.papers.rashidizadeh2018.published import BETAS, Row
from evgym.evaluation.studies.papers.study import Finding, Reproduction, Study

_TOLERANCE = 1e-3
_PARTICIPATION = {
    "10% fewer sellers": (0.9, published.FEWER_SELLERS, plotting.UP),
    "base case": (1.0, published.BASE_CASE, "black"),
    "10% more sellers": (1.1, published.MORE_SELLERS, plotting.DOWN),
}


def reproduce(study: Study) -> Reproduction:
    """The case study has no settings. A user's own add the same sweep on `Retail-v0`, out of sample."""
    # First, so that a mistake in them is refused at once.
    own = _own_frontier(study) if study.settings or study.episodes or study.full else None
    at_rows = [case.solve(beta, 1.0, row) for beta, row in zip(BETAS, published.BASE_CASE, strict=True)]
    free = {
        name: [case.solve(beta, factor) for beta in BETAS] for name, (factor, *_) in _PARTICIPATION.items()
    }
    findings = [
        *_optimum(free["base case"][0]),
        *_tables(at_rows),
        *_participation(),
        *_risk(at_rows, free["base case"]),
    ]
    sections: list[Table | Picture] = [
        _frontier_picture(at_rows, free["base case"]),
        _participation_picture(),
        _choices(free),
    ]
    if own is not None:
        findings += _out_of_sample(own)
        sections += [own.table(), own.picture()]
    return Reproduction("Rashidizadeh 2018, on hourly profiles rebuilt from its totals", findings, sections)


def _own_frontier(study: Study) -> Frontier:
    return frontier(
        *("retail", {"repricing": False} | study.settings),
        values=BETAS,
        episodes=study.episodes,
        seed=study.seed,
        jobs=study.jobs,
        progress=study.progress,
    )


def _out_of_sample(own: Frontier) -> Iterator[Finding]:
    first, *_, last = (point["realised"] for point in own.summary["points"])
    note = f"Realised in {own.summary['episodes']} episodes. No other row depends on your settings."
    for key, name in (("mean", "mean profit"), ("cvar", "CVaR")):
        ours = f"{number(first[key])} to {number(last[key])}"
        yield Finding(f"on Retail-v0: {name} from β=0 to 15", None, ours, None, note)


def _mean(values: np.ndarray) -> np.ndarray:
    return case.scenarios().probability @ values


def _row(solution: Solution) -> Row:
    """The tariffs hold only for a solution that could choose among all steps."""
    terms, (charge, discharge) = case.terms(), solution.decisions.posted[0]
    forward_kw, pool_kwh = solution.decisions.signed_kw.sum(), _mean(solution.metrics)[POOL]
    return Row(
        *map(float, (forward_kw, pool_kwh, terms.charge[charge, TARIFF], terms.discharge[discharge, TARIFF]))
    )


def _compare(quantity: str, paper: float, ours: float, note: str = "") -> Finding:
    return Finding(quantity, float(paper), float(ours), abs(ours / paper - 1) <= _TOLERANCE, note)


def _optimum(solution: Solution) -> Iterator[Finding]:
    ours, paper, (revenue, *costs) = _row(solution), published.BASE_CASE[0], published.TABLE_3[0]
    note = (
        f"Chosen by the MILP ({solution.plan.status}). Agreement is within 0.1% unless a note says otherwise."
    )
    yield _compare("optimum at β=0: charge tariff, €/MWh", paper.charge_tariff, ours.charge_tariff, note)
    yield _compare("optimum at β=0: discharge tariff, €/MWh", paper.discharge_tariff, ours.discharge_tariff)
    yield _compare("optimum at β=0: forward, kW", paper.forward_kw, ours.forward_kw)
    yield _compare("optimum at β=0: expected profit, €", revenue - sum(costs), solution.plan.objective)


def _tables(at_rows: Sequence[Solution]) -> Iterator[Finding]:
    notes: dict[tuple[float, int], str] = {
        (0, 0): "Each row is solved at its printed tariffs. The profiles' totals come from these tables.",
        (1, 1): "At 38 €/MWh: the printed 39 fits neither this cost nor the share of 32%.",
    }
    for beta, money, solution in zip(BETAS, published.TABLE_3, at_rows, strict=True):
        ledger = np.abs(_mean(solution.ledgers))
        for k, title in enumerate(published.LEDGER_TITLES):
            yield _compare(f"Table 3, β={beta:g}: {title}, €", money[k], ledger[k], notes.get((beta, k), ""))
    for beta, paper, solution in zip(BETAS, published.BASE_CASE, at_rows, strict=True):
        yield _compare(f"Table 5, β={beta:g}: forward, kW", paper.forward_kw, _row(solution).forward_kw)
        yield _compare(f"Table 5, β={beta:g}: pool, kWh", paper.pool_kwh, _row(solution).pool_kwh)


def _participation() -> Iterator[Finding]:
    cases = (
        ("10% more sellers", 1.1, published.MORE_SELLERS, "Over its 12 purchases, at the printed tariffs."),
        ("10% fewer sellers", 0.9, published.FEWER_SELLERS, "The paper's figures are those of 20% fewer."),
        ("the same, solved with 20% fewer", 0.8, published.FEWER_SELLERS, ""),
    )
    for name, factor, rows, note in cases:
        ours = [_row(case.solve(beta, factor, row))[:2] for beta, row in zip(BETAS, rows, strict=True)]
        error = float(np.abs(np.array(ours) / np.array(rows)[:, :2] - 1).max())
        yield Finding(f"Table 5, {name}: largest error, %", None, 100 * error, error <= _TOLERANCE, note)


def _point(solution: Solution) -> tuple[float, float]:
    assert solution.plan.cvar is not None
    assert solution.plan.mean is not None
    return solution.plan.cvar, solution.plan.mean


def _risk(at_rows: Sequence[Solution], free: Sequence[Solution]) -> Iterator[Finding]:
    (first_cvar, first_mean), (last_cvar, last_mean) = _point(at_rows[0]), _point(at_rows[-1])
    fall = 100 * (1 - last_mean / first_mean)
    agrees = round(fall, 1) == published.PROFIT_FALL
    yield Finding(
        "profit given up from β=0 to 15, %", published.PROFIT_FALL, fall, agrees, "To the printed digit."
    )
    note = f"No check: its scenarios are not published, and our price deviation of {case.PRICE_SD:.0%}"
    note += " is fitted to this figure."
    yield Finding(
        "CVaR gained from β=0 to 15, %", published.CVAR_RISE, 100 * (last_cvar / first_cvar - 1), None, note
    )
    for name in ("charge", "discharge"):
        paper, ours = (
            " ".join(f"{getattr(row, f'{name}_tariff'):g}" for row in rows)
            for rows in (published.BASE_CASE, map(_row, free))
        )
        yield Finding(
            f"{name} tariff chosen at each β", paper, ours, None, "Rests on the unpublished scenarios."
        )
    steps = np.diff([_point(solution) for solution in free], axis=0)
    trades = bool((steps[:, 0] >= -1e-6).all() and (steps[:, 1] <= 1e-6).all() and steps[:, 0].sum() > 1e-6)
    yield Finding(
        "a higher β trades mean for CVaR", "yes", "yes" if trades else "no", trades, "Its Figure 7."
    )
    note = "22 of its 25 are near 300 €, though Table 3 gives a revenue of only 85.59 €."
    profits = at_rows[-1].ledgers.sum(axis=1)
    ours = f"{profits.min():.2f} to {profits.max():.2f}"
    yield Finding("Table 4: scenarios' profits at β=15, €", "-156.37 to 316.75", ours, None, note)


def _frontier_picture(at_rows: Sequence[Solution], free: Sequence[Solution]) -> Picture:
    figure = new_figure(width=9)
    panels = {"At the paper's tariffs": at_rows, "At the MILP's own": free}
    for axis, (title, solutions) in zip(
        figure.subplots(1, 2, sharex=True, sharey=True), panels.items(), strict=True
    ):
        draw_curve(axis, dict(zip(BETAS, map(_point, solutions), strict=True)))
        axis.set(title=title, xlabel="CVaR, €", ylabel="expected profit, €")
    return Picture("The frontier (Figure 7)", figure, "Labels give β. The CVaR is that of our own scenarios.")


def _participation_picture() -> Picture:
    figure = new_figure(width=9)
    axes = figure.subplots(1, 2)
    for k, (axis, label) in enumerate(zip(axes, ("forward, kW", "pool, kWh"), strict=True)):
        for name, (factor, rows, colour) in _PARTICIPATION.items():
            ours = [_row(case.solve(beta, factor, row))[k] for beta, row in zip(BETAS, rows, strict=True)]
            axis.plot(ours, color=colour, linewidth=1, label=name)
            axis.plot([row[k] for row in rows], "o", color=colour, markerfacecolor="none")
        axis.set_xticks(range(len(BETAS)), map(str, BETAS))
        axis.set(xlabel="β", ylabel=label)
        plotting.tidy(axis)
    axes[0].legend(frameon=False)
    caption = "Rings are the paper's purchases. Lines are ours, at the same tariffs."
    return Picture("The participation study (Table 5)", figure, caption)


def _choices(free: dict[str, list[Solution]]) -> Table:
    rows = [
        [name, f"{beta:g}", *_row(solution), *_point(solution)]
        for name, solutions in free.items()
        for beta, solution in zip(BETAS, solutions, strict=True)
    ]
    header = [
        "case",
        "β",
        "forward, kW",
        "pool, kWh",
        "charge, €/MWh",
        "discharge, €/MWh",
        "CVaR, €",
        "mean, €",
    ]
    return Table("What the MILP chooses on our scenarios", header, rows)
