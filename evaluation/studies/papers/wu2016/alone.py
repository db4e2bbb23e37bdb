"""Cases 1–3, in which the first aggregator is alone in the market."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.price_maker.central import central_awards
from evgym.baselines.price_maker.scenario_market import ScenarioMarket
from evgym.baselines.price_maker.search import Effort
from evgym.baselines.price_maker.whole import solve_whole
from evgym.envs import plotting
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import fleets, render
from evgym.envs.price_maker.dynamics import Episode
from evgym.envs.price_maker.pool import make_pool
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.envs.price_maker.state import LEDGER
from evgym.evaluation.reports.page import Picture, new_figure
from evgym.evaluation.reports.tables import Table
from evgym.evaluation.studies.papers.study import Finding, Study
from evgym.evaluation.studies.papers.wu2016.compare import Part, near
from evgym.progress import progress_bar

_ALPHA = 0.95
_MODES = ("bilevel", "central", "rule")
_TABLE_VI = {"average load cost": (31.6, 31.2, 37.1), "average LMP": (32.8, 32.6, 33.7)}
_SYSTEM_COSTS = (689_541, 687_655, 728_014)
_TABLE_VII = {
    0.0: (2023, 488),
    0.1: (1998, 451),
    0.3: (1946, 413),
    0.5: (1896, 399),
    0.7: (1801, 356),
    0.99: (1647, 277),
}


@dataclass(frozen=True)
class Result:
    """A plan, settled in the markets on every scenario."""

    mean: float
    sd: float
    regulation: float
    delivered_mwh: float
    load_cost: float
    price: float
    system_cost: float


def cases(study: Study, settings: dict[str, Any], draws: int, keep: int) -> Part:
    pool = make_pool(PriceMakerSettings.parse(settings))
    day = pool.draw(study.seed)[0]
    market, plans = ScenarioMarket(pool, day, pool.sample(draws, keep, study.seed)), {}
    with progress_bar("cases 1–3", 1 + len(_TABLE_VII), "plan", study.progress) as bar:
        day_ahead = market.trace_day_ahead(0, market.alone())
        real_time = market.trace_real_time(market.plain_schedule_mw())
        problem = market.problem(0, _ALPHA, [market.alone()], [day_ahead], real_time)
        for alpha in (_ALPHA, *_TABLE_VII):
            # With a low α most scenarios are in the tail, and a closer proof would take many minutes.
            effort = Effort(0.01 if keep * (1 - alpha) <= 40 else 0.06, time_limit=240.0)
            plans[alpha] = solve_whole(replace(problem, alpha=alpha), effort)
            bar.update()
    by_alpha = {alpha: _settle(market, own.award_mw, own.draw_mw) for alpha, (own, _) in plans.items()}

    central_mw = central_awards(pool, day)[0]
    on_arrival_mw = np.diff(market.limits[0, :, fleets.MOST], prepend=0.0)
    modes = (
        by_alpha[_ALPHA],
        _settle(market, central_mw, market.at_fixed_prices(0.0).draws(central_mw)),
        _settle(market, pool.on_arrival_awards(), on_arrival_mw),
    )
    rows = [
        [alpha, paper[0], by_alpha[alpha].mean, paper[1], by_alpha[alpha].sd, f"{plans[alpha][1].gap:.2%}"]
        for alpha, paper in _TABLE_VII.items()
    ]
    by_risk = Table(
        "Table VII: payoff by α", ["α", "paper's mean", "ours", "paper's sd", "ours", "proven gap"], rows
    )
    findings = [*_case_1(by_alpha[_ALPHA]), *_case_2(modes), *_case_3(by_alpha)]
    return findings, [_awards(market, plans[_ALPHA][0].award_mw), by_risk, _risk(by_alpha)]


def _settle(market: ScenarioMarket, award_mw: Floats, draw_mw: Floats) -> Result:
    terms, probability = market.pool.terms[0], market.probability
    settled = market.settle(market.alone(a.quantity_bids(award_mw, terms), draw_mw))
    ledger = dict(zip(LEDGER, probability @ settled.ledger[0], strict=True))
    profits, mean = settled.ledger[0].sum(axis=1), sum(ledger.values())
    load_mw, price = market.day.forecast.load_mw.copy(), settled.schedule.nodal_price
    load_mw[:, market.pool.system.fleet_bus] += settled.schedule.award_mw[:, 0, 0]
    unbacked_cost = -ledger["unbacked_penalty"] / terms.revenue_share if terms.revenue_share else 0.0
    return Result(
        mean=mean,
        sd=np.sqrt(probability @ (profits - mean) ** 2),
        regulation=ledger["regulation"] + ledger["unbacked_penalty"],
        delivered_mwh=probability @ draw_mw.sum(axis=1),
        load_cost=(load_mw * price).sum() / load_mw.sum(),
        price=price.mean(),
        system_cost=float(probability @ settled.system_cost) + unbacked_cost,
    )


def _case_1(ours: Result) -> list[Finding]:
    return [
        near("Table V: expected payoff, $", 1741, ours.mean),
        near(
            "Table V: its standard deviation, $",
            305,
            ours.sd,
            why="It depends on the price cap, which is assumed.",
        ),
        near(
            "Table V: from energy, $",
            641,
            ours.mean - ours.regulation,
            why="Owners pay about 56 $/MWh, and night energy costs about 28.",
        ),
        near(
            "Table V: from regulation, $",
            1100,
            ours.regulation,
            why="The paper's fleet also sells it by day, while away from bus 5.",
        ),
        near(
            "Case 1: energy bought, MWh",
            41.5,
            ours.delivered_mwh,
            0.02,
            "The award plus the mean deviation, against Tables I–III.",
        ),
    ]


def _case_2(modes: tuple[Result, ...]) -> list[Finding]:
    findings = []
    for (quantity, paper), field in zip(_TABLE_VI.items(), ("load_cost", "price"), strict=True):
        for name, figure, ours in zip(_MODES, paper, modes, strict=True):
            findings.append(near(f"Table VI: {quantity}, {name}, $/MWh", figure, getattr(ours, field)))
    note = "The paper's figure does not fit 4,985 MWh at about $32."
    for name, figure, ours in zip(_MODES, _SYSTEM_COSTS, modes, strict=True):
        findings.append(Finding(f"Table VI: system cost, {name}, $", figure, ours.system_cost, None, note))
    order = " < ".join(_MODES[k] for k in np.argsort([ours.system_cost for ours in modes]))
    paper_order = "central < bilevel < rule"
    note = "The mean cost of real-time dispatch and of regulation, with unbacked regulation at its cap."
    return [
        *findings,
        Finding("Table VI: order of system costs", paper_order, order, order == paper_order, note),
    ]


def _case_3(by_alpha: dict[float, Result]) -> list[Finding]:
    findings = []
    for column, (name, field) in enumerate((("expected payoff", "mean"), ("standard deviation", "sd"))):
        paper = [figures[column] for figures in _TABLE_VII.values()]
        ours = [getattr(by_alpha[alpha], field) for alpha in _TABLE_VII]
        findings += [
            near(f"Table VII: {name} at α = {alpha:g}, $", printed, found)
            for alpha, printed, found in zip(_TABLE_VII, paper, ours, strict=True)
        ]
        falls = [f"{1 - series[-1] / series[0]:.1%}" for series in (paper, ours)]
        note = "Is it lower at α = 0.99 than at 0?"
        findings.append(
            Finding(f"Table VII: fall of the {name}", falls[0], falls[1], ours[-1] < ours[0], note)
        )
    return findings


def _awards(market: ScenarioMarket, award_mw: Floats) -> Picture:
    episode = Episode(market.operator, market.day, market.pool.draw(0)[1])
    for action in market.pool.bid_actions(award_mw):
        episode.step(action[None])
    figure = new_figure(8, 6.4)
    render.draw(episode, figure)
    return Picture("Case 1: the awards and their prices (the paper's Fig. 7)", figure)


def _risk(by_alpha: dict[float, Result]) -> Picture:
    figure, alphas = new_figure(8, 3), list(_TABLE_VII)
    for column, (axis, field) in enumerate(zip(figure.subplots(1, 2), ("mean", "sd"), strict=True)):
        axis.plot(alphas, [_TABLE_VII[alpha][column] for alpha in alphas], "o:", color="0.5", label="paper")
        axis.plot(
            alphas,
            [getattr(by_alpha[alpha], field) for alpha in alphas],
            "o-",
            color=plotting.DOWN,
            label="ours",
        )
        axis.set(xlabel="α", ylabel=f"{field} of the payoff, USD")
        plotting.tidy(axis)
        plotting.legends(axis)
    return Picture("Case 3: payoff against risk", figure)
