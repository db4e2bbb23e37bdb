"""The runs behind sections 6.1 and 6.2."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from tqdm.auto import tqdm

from evgym.arrays import Floats
from evgym.baselines.oligopoly.bidding import Solving
from evgym.baselines.oligopoly.equilibrium import Game, draw_cases, find_equilibrium
from evgym.baselines.tariff.days import Days
from evgym.baselines.tariff.foresight import candidates
from evgym.baselines.tariff.policies import held
from evgym.envs.oligopoly.dynamics import Day
from evgym.envs.oligopoly.power_system import make_system
from evgym.envs.oligopoly.price_loop import Loop
from evgym.envs.oligopoly.settings import OligopolySettings
from evgym.envs.simulation import build
from evgym.envs.tariff.actions import encode, from_physical
from evgym.envs.tariff.dynamics import DAYS_PER_MONTH, next_customers, replay
from evgym.envs.tariff.settings import MAX_PREMIUM, TariffSettings
from evgym.envs.tariff.state import TARIFFS, Known
from evgym.envs.v2g import state as s
from evgym.evaluation.studies.papers.study import Study

COMPETITIVE, TAKER, OLIGOPOLY = "competitive", "strategic rivals, price taker", "oligopoly"
EXPECTED = "expected"
_QUICK_TABLE = {"sizes": [500, 1200, 4000], "reserve_tariffs": 6, "scenarios": 1, "rounds": 2}
# In standard deviations: the outer segments of the five-segment normal.
_EXTREME = 2


@dataclass(frozen=True)
class MarketDay:
    """Means over the cases of the rivals' costs."""

    loop: Loop
    prices: Floats
    """(hours, columns), as in V2G's settlement."""
    losses_mw: Floats
    fleet_mw: Floats
    profit: float
    start_hour: int


def _own(study: Study, fields: Any) -> dict[str, Any]:
    return {name: value for name, value in study.settings.items() if name in fields}


def typical_day(study: Study) -> dict[str, MarketDay]:
    """Steps 0 to 6, and then the last round's bids cleared by the exact commitment."""
    found, count = {}, study.episodes or (9 if study.full else 3)
    markets = (COMPETITIVE, "competitive", 0), (TAKER, "strategic", 0), (OLIGOPOLY, "strategic", 10)
    for name, rivals, rungs in tqdm(markets, "the typical day", unit="market", disable=not study.progress):
        system = make_system(
            OligopolySettings.parse(_own(study, OligopolySettings.model_fields) | {"rivals": rivals})
        )
        events = system.mean_events()
        drawn = [
            case._replace(events=events) for case in draw_cases(system, system.load_mw, 0, count, study.seed)
        ]
        game = Game(30 if study.full else 10, 0.5, rungs, rivals_learn=True)
        loop, rounds = find_equilibrium(system, drawn, events, game, Solving(cohorts=16))
        days = [Day(system, case) for case in drawn]
        for day, expected in zip(days, loop.prices, strict=True):
            day.clear(rounds[-1].bids, exact=True, expected=expected)
            day.deliver_as_sold(rounds[-1].bids)
        hourly = [(day.markets, day.losses_mw, day.cleared.fleet_mw[:, 0]) for day in days]
        prices, losses_mw, fleet_mw = (np.mean(part, axis=0) for part in zip(*hourly, strict=True))
        profit = float(np.mean([day.profit for day in days]))
        found[name] = MarketDay(
            loop, prices[:, : s.PRICES], losses_mw, fleet_mw, profit, system.source.start_hour
        )
    return found


def variants(study: Study) -> dict[str, dict[str, Any]]:
    """Tariff's settings for the expected case, the competitive market, and scenarios A to E."""
    base = _own(study, TariffSettings.model_fields)
    if not study.full:
        given = TariffSettings.parse(base).table.model_dump(exclude_unset=True)
        base["table"] = _QUICK_TABLE | given
    parsed = TariffSettings.parse(base)

    def costs(sign: int) -> dict[str, Any]:
        names, gencos = ("quadratic", "linear", "no_load", "startup", "shutdown"), []
        for genco in parsed.gencos:
            moved = {name: getattr(genco, name) * (1 + sign * _EXTREME * genco.spread) for name in names}
            gencos.append(genco.model_dump() | moved | {"spread": 0.0})
        return {"gencos": gencos}

    earlier = [h.model_dump() | {"arrival_hour": max(h.arrival_hour - 1, 0)} for h in parsed.fleet.habits]
    return {
        EXPECTED: base,
        COMPETITIVE: base | {"rivals": "competitive"},
        "A": base | costs(-1),
        "B": base | costs(1),
        "C": base | {"fleet": parsed.fleet.model_dump() | {"habits": earlier}},
        "D": base | {"lateness_hours": min(parsed.lateness_hours + 1, 4)},
        "E": base | {"lateness_hours": 0.0},
    }


@dataclass(frozen=True)
class Result:
    """Of fixed tariffs. Profits are yearly means over the horizon."""

    charge: float
    discharge: float
    reserve: float
    profit: float
    owner_profit: float
    customers: float
    """At the end."""


@dataclass(frozen=True)
class Contract:
    known: Known
    today: Result
    best: Result


def contract(settings: dict[str, Any]) -> Contract:
    simulation = build("tariff", settings)
    simulation.reset(simulation.everyone, [0])
    known = simulation.known(0)
    today = from_physical(np.array(known.settings.terms()[:3]), known.terms.round_trip)
    actions = np.vstack([today, candidates(known.table, 201)])
    outcomes = held(known, actions)
    yearly = 12 * outcomes["profit"].mean(axis=0)

    def result(row: int) -> Result:
        owner, customers = outcomes["owner_profit"][:, row].mean(), outcomes["customers"][-1, row]
        posted = (outcomes[name][0, row] for name in TARIFFS)
        return Result(*map(float, (*posted, yearly[row], owner, customers)))

    return Contract(known, result(0), result(int(yearly.argmax())))


def surface(contract: Contract, charges: Floats, reserves: Floats) -> tuple[Floats, Floats]:
    """The yearly profit and the final customers [reserve tariff, charging tariff], at the best premium."""
    premium = contract.best.discharge - contract.best.charge / contract.known.terms.round_trip
    actions = encode(charges[None], premium, reserves[:, None])
    outcomes = held(contract.known, actions.reshape(-1, 3))
    shape = actions.shape[:2]
    return 12 * outcomes["profit"].mean(axis=0).reshape(shape), outcomes["customers"][-1].reshape(shape)


def growth(known: Known, owner_profit: float) -> Floats:
    """The customers in each month, if owners always made this much."""
    customers = [known.customers]
    for total in known.totals.repeat(12):
        customers.append(next_customers(customers[-1], owner_profit, known.offer, total, known.terms))
    return np.array(customers)


def interpolation_error(contract: Contract, study: Study) -> tuple[float, int]:
    """The table against days solved between its points: the mean relative error of profit, and how many days."""
    known, rng, errors = contract.known, np.random.default_rng(study.seed), []
    sizes = known.table.sizes[known.table.sizes <= 4 * contract.best.customers]
    for size in np.sqrt(sizes[1:] * sizes[:-1]).round() if len(sizes) > 1 else known.table.sizes[:1]:
        days, pairs = Days(known.settings, int(size)), []
        for reserve in np.linspace(0.05, 0.65, 4) * known.table.reserve_tariffs[-2]:
            charge, premium = rng.uniform(20, 80), rng.uniform(0, MAX_PREMIUM)
            prices = np.array([1, charge, -charge / known.terms.round_trip - premium, -reserve])
            month = replay(known, encode(charge, premium, reserve)[None], size, known.offer, 0)["profit"][0]
            pairs.append((days.solve(premium, reserve, charge) @ prices, month / DAYS_PER_MONTH))
        solved, mixed = np.transpose(pairs)
        errors += (np.abs(solved - mixed) / np.abs(solved).mean()).tolist()
    return float(np.mean(errors)), len(errors)
