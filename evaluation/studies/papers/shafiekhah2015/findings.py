"""What the paper's text states, beside what comes out here. Its tables 1 to 4 could not be read."""

import numpy as np

from evgym.envs.v2g import state as s
from evgym.evaluation.reports.tables import Table
from evgym.evaluation.studies.papers.shafiekhah2015.cases import (
    COMPETITIVE,
    EXPECTED,
    OLIGOPOLY,
    TAKER,
    Contract,
    MarketDay,
    growth,
    surface,
)
from evgym.evaluation.studies.papers.study import Finding

# Per MWh: a smaller change in a price is none.
_SAME = 0.01


def market(days: dict[str, MarketDay]) -> list[Finding]:
    found, oligopoly = [], days[OLIGOPOLY]
    for other, what in (
        (COMPETITIVE, "oligopoly against competition"),
        (TAKER, "price maker against price taker"),
    ):
        change = oligopoly.prices - days[other].prices
        before = days[other].losses_mw.sum()
        after = oligopoly.losses_mw.sum()
        lower = int((change[:, s.DAY_AHEAD] < -_SAME).sum())
        higher = int((change[:, s.SPIN_PRICE] > _SAME).sum())
        energy, spin = change[:, [s.DAY_AHEAD, s.SPIN_PRICE]].mean(axis=0)
        saved = float(100 * (after / before - 1))
        found += [
            Finding(
                f"{what}: hours with a lower energy price",
                "many",
                lower,
                lower >= 8,
                f"Agrees from 8 of 24. The mean change is {energy:+.2f} USD/MWh.",
            ),
            Finding(
                f"{what}: hours with a higher spinning reserve price",
                "most",
                higher,
                higher > 12,
                f"The mean change is {spin:+.2f} USD/MWh.",
            ),
            Finding(
                f"{what}: change in losses, %",
                -2.5,
                saved,
                saved < 0,
                f"Agrees if they fall. From {before:.2f} to {after:.2f} MWh; the paper has 4.56 and 4.44.",
            ),
        ]
    moved = oligopoly.fleet_mw - days[TAKER].fleet_mw, oligopoly.losses_mw - days[TAKER].losses_mw
    together = float(np.ravel(np.corrcoef(moved))[1]) if min(np.ptp(moved, axis=1)) > 0 else 0.0
    loop = oligopoly.loop
    return [
        *found,
        Finding(
            "losses rise in hours when the fleet buys more",
            "yes",
            together,
            together < -0.3,
            "The correlation of the changes in its sales and in losses. Agrees below −0.3.",
        ),
        Finding(
            "the price loop's residual, USD/MWh",
            "converges",
            loop.residuals[-1],
            loop.converged,
            f"From {loop.residuals[0]:.2f} in {len(loop.residuals)} rounds. Agrees at 0.05. "
            "Units switch on and off, so prices can cycle.",
        ),
    ]


def customers(contract: Contract) -> list[Finding]:
    known, best = contract.known, contract.best
    levels = known.offer * np.linspace(0, 2, 41)
    paths = np.array([growth(known, level) for level in levels])
    steepest = float(levels[np.gradient(paths[:, -1]).argmax()])
    faster = bool((np.diff(paths[:, 12]) > 0).all())
    reserves = np.array([best.reserve, best.reserve + 2, 80.0])
    profit, final = surface(contract, np.array([max(best.charge - 10, 0), best.charge, 40.0]), reserves)
    on_ridge = surface(contract, np.array([40.0]), np.linspace(0, 30, 121))[0].max() / best.profit
    more = bool(final[0, 0] > final[0, 1] < final[1, 1])
    return [
        Finding(
            "a higher owners' profit wins customers faster",
            "yes",
            "yes" if faster else "no",
            faster,
            "After one year, for profits from nothing to twice the rivals' offer. "
            "(47) makes owners slowest to switch where the two offers are equal.",
        ),
        Finding(
            "owners' profit at which customers respond most, USD",
            1000.0,
            steepest,
            abs(steepest / known.offer - 1) <= 0.2,
            f"Within 20% of the rivals' offer, {known.offer:,.0f}. It follows from (46).",
        ),
        Finding(
            "cheaper charging or dearer reserve wins customers",
            "yes",
            "yes" if more else "no",
            more,
            "Next to the best tariffs. A reserve tariff above the market's price loses them: no reserve is sold.",
        ),
        Finding(
            "best charging tariff, USD/MWh",
            40.0,
            best.charge,
            abs(best.charge / 40 - 1) <= 0.25,
            "Within 25%. The best pairs form a ridge, along which the two tariffs trade off. "
            f"With 40, the best reserve tariff earns {on_ridge:.1%} of the best profit.",
        ),
        Finding(
            "best reserve tariff, USD/MWh",
            80.0,
            best.reserve,
            abs(best.reserve / 80 - 1) <= 0.25,
            f"Within 25%. Reserve usually sells here for {known.table.reserve_tariffs[-1] / 2:.0f}. "
            f"The paper's pair earns {profit[2, 2]:,.0f} a year, and the best {best.profit:,.0f}.",
        ),
    ]


def three_cases(contracts: dict[str, Contract]) -> list[Finding]:
    first, second, third = contracts[COMPETITIVE].today, contracts[EXPECTED].today, contracts[EXPECTED].best
    market, tariffs = second.profit - first.profit, third.profit - second.profit
    owners = third.owner_profit - second.owner_profit
    return [
        Finding(
            "case 2 less case 1 (oligopoly), USD a year",
            "a gain",
            market,
            market > 0,
            "Both keep today's tariffs.",
        ),
        Finding(
            "case 3 less case 2 (best tariffs), USD a year",
            "a large gain",
            tariffs,
            tariffs > 0.1 * abs(second.profit),
            "Agrees above 10% of case 2: the search includes today's tariffs, so some gain is certain.",
        ),
        Finding("an owner's gain in case 3, USD a year", "a gain", owners, owners > 0),
        Finding(
            "tariffs matter more than the market model",
            "yes",
            "yes" if tariffs > market else "no",
            tariffs > market,
        ),
    ]


def scenarios(contracts: dict[str, Contract]) -> list[Finding]:
    def change(quantity: str, field: str, name: str, other: str, paper: str, sign: int) -> Finding:
        before, after = (getattr(contracts[each].best, field) for each in (other, name))
        gain, share = after - before, f", or {(after - before) / abs(before):+.1%}" if before else ""
        note = f"From {before:,.1f} to {after:,.1f}{share}. Agrees if the sign does."
        note += " Weak: the best tariffs lie on a flat ridge." * ("tariff" in quantity)
        return Finding(f"{name} less {other}: {quantity}", paper, gain, sign * gain > 0, note)

    return [
        change("reserve tariff", "reserve", "B", EXPECTED, "+18.3%", 1),
        change("discharge tariff", "discharge", "B", EXPECTED, "+4.9%", 1),
        change("aggregator's profit", "profit", "B", "A", "higher", 1),
        change("owner's profit", "owner_profit", "B", "A", "higher", 1),
        change("aggregator's profit", "profit", "C", "D", "higher", 1),
        change("reserve tariff", "reserve", "D", "E", "lower", -1),
        change("discharge tariff", "discharge", "D", "E", "lower", -1),
        change("charging tariff", "charge", "D", "E", "higher", 1),
        change("aggregator's profit", "profit", "D", EXPECTED, "−0.7%", -1),
        change("owner's profit", "owner_profit", "D", EXPECTED, "−46%", -1),
    ]


def interpolation(error: float, days: int) -> Finding:
    return Finding(
        "error of the table of solved days, %",
        None,
        100 * error,
        None,
        f"Mean, in profit, against {days} days solved between its points.",
    )


def table(contracts: dict[str, Contract]) -> Table:
    rows = {
        "case 1": contracts[COMPETITIVE].today,
        "case 2": contracts[EXPECTED].today,
        "case 3": contracts[EXPECTED].best,
    }
    rows |= {f"scenario {name}": contracts[name].best for name in "ABCDE"}
    return Table(
        "The three cases (figure 18) and scenarios A to E (table 4)",
        ["", "charge", "discharge", "reserve", "profit a year", "an owner's", "final customers"],
        [[name, *vars(result).values()] for name, result in rows.items()],
        [
            "A and B: the generators' costs are two standard deviations lower and higher.",
            "C: vehicles arrive an hour earlier, as planned.",
            "D: they arrive a further hour later than planned. E: exactly as planned.",
        ],
    )
