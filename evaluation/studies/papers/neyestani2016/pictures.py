"""The paper's figures 9 to 21."""

from collections.abc import Mapping

import numpy as np

from evgym.arrays import Floats
from evgym.envs import plotting
from evgym.envs.local_market import state as s
from evgym.envs.local_market.siting import GENERATORS_MW, LOAD_SHARE
from evgym.envs.parking_lot.render import CONTRACT_COLOURS
from evgym.evaluation.reports.page import Picture, new_figure
from evgym.evaluation.reports.tables import Table
from evgym.evaluation.studies.papers.neyestani2016 import findings
from evgym.evaluation.studies.papers.neyestani2016.cases import Solved, Sweep
from evgym.fleet import contracts, pooled
from evgym.fleet.vehicles import HOURS


def profits(solved: Mapping[str, Solved]) -> Table:
    rows = [[name, *findings.profits(case).tolist(), case.plan.bound] for name, case in solved.items()]
    note = "No prices earn the aggregator more than the bound."
    return Table("Each party's profit", ["case", *findings.PARTIES, "aggregator's bound"], rows, [note])


def case(name: str, solved: Solved) -> list[Picture]:
    return [_market(name, solved), _charge(name, solved)]


def _market(name: str, solved: Solved) -> Picture:
    figure = new_figure(height=7)
    energy, reserve, balance = plotting.hour_axes(figure, 3, solved.start_hour)
    points, (taken, given, held) = solved.outcome.points, solved.outcome.lot.trades_mw
    generated = points[:, GENERATORS_MW:].sum(axis=1)
    load = points[:, LOAD_SHARE] * solved.market.site.feeder.load_mw.sum()
    for_calls = solved.lot.delivered * solved.prices[:, s.PRICE_OUT]

    def where_traded(price: int, amount: Floats) -> Floats:
        return np.where(amount > 1e-6, solved.prices[:, price], np.nan)

    for axis, values, label, colour, style in (
        (energy, solved.upstream[:, s.ENERGY], "upstream", "black", "-"),
        (energy, where_traded(s.PRICE_GENERATORS, generated), "generators", plotting.UP, "-"),
        (energy, where_traded(s.PRICE_IN, taken), "lot", plotting.DOWN, "-"),
        (energy, solved.prices[:, s.PRICE_RETAILER], "retailer", "#E69F00", ":"),
        (reserve, solved.upstream[:, s.RESERVE], "upstream", "black", "-"),
        (
            reserve,
            where_traded(s.PRICE_RESERVE, held) + for_calls,
            "lot, with expected calls",
            plotting.SPIN,
            "-",
        ),
    ):
        axis.stairs(values, baseline=None, color=colour, linestyle=style, linewidth=1.6, label=label)
    bottom = np.zeros(HOURS)
    for amount, label, colour in (
        (generated, "generators", plotting.UP),
        (given, "lot out", plotting.OTHER),
        (load + taken - given - generated, "upstream", "0.8"),
    ):
        balance.stairs(bottom + amount, baseline=bottom, fill=True, color=colour, label=label)
        bottom = bottom + amount
    balance.stairs(load, baseline=None, color="black", label="load served")
    balance.stairs(load + taken, baseline=None, color=plotting.DOWN, label="with the lot")
    unit = plotting.per_mwh(solved.currency)
    for axis, label in ((energy, f"energy, {unit}"), (reserve, f"reserve, {unit}"), (balance, "MW")):
        axis.set_ylabel(label)
    plotting.legends(energy, reserve, balance)
    return Picture(f"{name}: prices and energy balance", figure, "A party's price is shown while it trades.")


def _charge(name: str, solved: Solved) -> Picture:
    figure = new_figure(height=5)
    pools, leaving = plotting.hour_axes(figure, 2, solved.start_hour)
    most = solved.market.settings.max_soc * solved.tally(pooled.CAPACITY)[:, :HOURS]
    for kind, members, label, colour in (
        (pooled.G2V_STORED, most[: contracts.FIX2], "charge only", plotting.DOWN),
        (pooled.V2G_STORED, most[contracts.FIX2 :], "V2G", plotting.UP),
    ):
        pools.stairs(solved.column(kind)[:HOURS], baseline=None, color=colour, label=label)
        pools.stairs(
            members.sum(axis=0), baseline=None, color=colour, linestyle=":", label=f"{label}, if full"
        )
    pools.stairs(solved.outcome.lot.trades_mw[2], baseline=None, color=plotting.SPIN, label="reserve, MW")
    rows = zip(
        contracts.LABELS, CONTRACT_COLOURS, solved.leaving_mwh(), solved.tally(pooled.TARGET), strict=True
    )
    for label, colour, charge, least in rows:
        leaving.plot(charge, color=colour, label=label)
        leaving.plot(least, color=colour, linestyle=":")
    pools.set_ylabel("parked, MWh")
    leaving.set_ylabel("leaving, MWh")
    plotting.legends(pools, leaving)
    return Picture(
        f"{name}: state of charge by contract", figure, "Below, dotted lines are contracts' minima."
    )


def sweep(swept: Sweep) -> Picture:
    figure, colours = new_figure(height=3.2), (plotting.DOWN, plotting.SPIN, plotting.UP)
    for axis, party in zip(figure.subplots(1, 2), ("aggregator", "lot"), strict=True):
        for g2v3, line, colour in zip(swept.g2v3, getattr(swept, party).T, colours, strict=False):
            axis.plot(swept.g2v2, line, "o-", color=colour, label=f"G2V3 = {g2v3:g}")
        axis.set(xlabel="G2V2, per MWh", ylabel=f"the {party}'s profit", xticks=swept.g2v2)
        plotting.tidy(axis)
    figure.legend(*axis.get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return Picture("Case II for other tariffs", figure)
