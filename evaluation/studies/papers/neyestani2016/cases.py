"""The paper's runs. Its prices are lost with its figures, so an assumed Spanish winter day stands in."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.base import SolverOptions
from evgym.baselines.local_market import search
from evgym.baselines.local_market.model import Model
from evgym.baselines.parking_lot.model import plan_cars
from evgym.baselines.plan import Plan
from evgym.data.tables import HOUR, PriceTable
from evgym.envs.local_market.dynamics import Outcome
from evgym.envs.local_market.market import Market
from evgym.envs.local_market.simulation import LocalMarket
from evgym.envs.parking_lot.settings import ParkingLotSettings
from evgym.envs.parking_lot.state import params
from evgym.envs.simulation import build
from evgym.evaluation.studies.papers.study import Study
from evgym.fleet import pooled
from evgym.fleet import traffic as t
from evgym.fleet.vehicles import HOURS

MAIN = ("Case I, pay as bid", "Case II, uniform", "Case II at twice the cap")
G2V2, G2V3 = (105.0, 110.0, 115.0, 120.0), (80.0, 90.0, 100.0)

_ENERGY = (45, 38, 33, 30, 30, 33, 40, 48, 52, 55, 56, 55, 54, 53, 50, 48, 48, 52, 60, 66, 68, 64, 56, 48)
_RESERVE = (18, 20, 22, 22, 22, 20, 18, 16, 14, 14, 12, 12, 12, 12, 14, 14, 14, 14, 16, 18, 18, 16, 16, 18)
_CALLED = 0.02
_DAYS, _NEW_YEAR_2014 = 60, 1_388_534_400

Job = tuple[dict[str, Any], int, float]


@dataclass(frozen=True)
class Solved:
    market: Market
    lot: pooled.PooledLot
    cars: Floats
    """[scenario, car, FIELD] that the lot was pooled from."""
    upstream: Floats
    prices: Floats
    """[hour, PRICE]"""
    outcome: Outcome
    plan: Plan
    linear_loss_mw: Floats
    start_hour: int
    currency: str

    def column(self, kind: int) -> Floats:
        """One of the lot's variables by hour, as the mean over its scenarios."""
        return self.outcome.lot.primal.reshape(pooled.KINDS, -1, pooled.PERIODS)[kind].mean(axis=0)

    def tally(self, total: int) -> Floats:
        """[contract, hour]"""
        return self.lot.tally[total].mean(axis=1)

    def leaving_mwh(self) -> Floats:
        """[contract, hour]: the charge that cars leave with."""
        leaving = self.tally(pooled.TARGET)
        leaving[1] = self.column(pooled.FLEX1_LEAVES)
        gained = self.column(pooled.FLEX2_GAINS) - self.column(pooled.FLEX2_GIVES)
        leaving[3] = self.tally(pooled.CAME_WITH)[3] + gained
        return leaving


class Sweep(NamedTuple):
    g2v2: tuple[float, ...]
    g2v3: tuple[float, ...]
    aggregator: Floats
    """[G2V2, G2V3] of profits."""
    lot: Floats


class Pooling(NamedTuple):
    """Each as (pooled, car by car)."""

    lot_profit: tuple[float, float]
    reserve_mwh: tuple[float, float]


def spanish_days() -> PriceTable:
    hours = np.arange(HOURS * _DAYS)
    day = {"energy_da": _ENERGY, "energy_rt": _ENERGY, "spin": _RESERVE, "spin_deployed": (_CALLED,) * HOURS}
    columns = {name: np.tile(np.array(values, dtype=float), _DAYS) for name, values in day.items()}
    return PriceTable(_NEW_YEAR_2014 + HOUR * (hours - 1), np.full(len(hours), HOUR), columns, "EUR")


def jobs(study: Study) -> dict[Any, Job]:
    """Settings, seed and the MILP's seconds. Without `full`, the sweep has one scenario and no MILP."""
    given = {"prices": spanish_days()} | study.settings
    uniform = given | {"pricing": "uniform"}
    settings = build("local_market", uniform).settings
    dearer = uniform | {"price_cap_per_mwh": 2 * settings.price_cap_per_mwh}
    main = (given | {"pricing": "pay_as_bid"}, uniform, dearer)
    runs: dict[Any, Job] = {
        name: (case, study.seed, 60.0 * study.full) for name, case in zip(MAIN, main, strict=True)
    }
    for g2v2, g2v3 in itertools.product(G2V2, G2V3):
        tariffs = settings.tariffs.model_dump() | {"g2v2_per_mwh": g2v2, "g2v3_per_mwh": g2v3}
        case = uniform | {"tariffs": tariffs, "scenarios": settings.scenarios if study.full else 1}
        runs[g2v2, g2v3] = case, study.seed, 10.0 * study.full
    return runs


def solve(settings: Mapping[str, Any], seed: int, time_limit: float) -> Solved:
    """As in the paper, the aggregator knows the upstream prices."""
    simulation = build("local_market", settings)
    assert isinstance(simulation, LocalMarket)
    simulation.reset(simulation.everyone, [seed])
    market, lot, upstream = simulation.market, simulation.lots[0], simulation.future(0).upstream
    model = Model(market, lot, upstream, "HIGHS")
    found, plan = search.find(model, time_limit, gap=1e-4)
    cars = market.traffic.scenarios(
        market.settings.scenarios, simulation.state["weekend"][0], int(simulation.seeds[0])
    )
    return Solved(
        *(market, lot, cars, upstream, found.prices[:, market.posts], found.outcome, plan),
        *(model.network.loss_mw.at(found.outcome.points), simulation.start_hour, simulation.currency),
    )


def sweep(solved: Mapping[Any, Solved]) -> Sweep:
    outcomes = [solved[tariffs].outcome for tariffs in itertools.product(G2V2, G2V3)]
    profits = np.array([(outcome.ledger.sum(), outcome.lot.profit) for outcome in outcomes])
    return Sweep(G2V2, G2V3, *profits.T.reshape(2, len(G2V2), len(G2V3)))


def pooling(case: Solved) -> Pooling:
    """Both lots' optima for the same cars, at the prices that ParkingLot's aggregator would post.

    No reserve is called, because the two models book a call differently.
    """
    market, settings, marks = case.market, case.market.settings, ParkingLotSettings()
    energy, reserve = case.upstream.T
    posted = (
        energy + marks.margin_per_mwh,
        energy - marks.margin_per_mwh,
        (1 - marks.reserve_commission) * reserve,
    )
    never = np.zeros(HOURS)
    lot = pooled.pool(
        case.cars, settings.tariffs, settings.efficiency, settings.max_soc, never, 0.0, market.traded
    )
    promised = market.solver.answer(lot, lot.unit_costs(*posted))

    cars = np.concatenate(case.cars)
    terms, prices = params(settings, market.traded)[0], np.column_stack([*posted, never, never])
    plan, schedule = plan_cars(cars[cars[:, t.STATION] >= 0], prices, terms, SolverOptions())
    return Pooling(
        lot_profit=(promised.profit, plan.objective / len(case.cars)),
        reserve_mwh=(float(promised.trades_mw[2].sum()), float(schedule[1].sum()) / 1000 / len(case.cars)),
    )
