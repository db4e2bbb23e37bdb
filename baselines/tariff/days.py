"""Solving Tariff's market days. As a program, it reads settings from stdin and prints a line for each size."""

import json
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.oligopoly.bidding import Bidder, Solving, with_tariffs
from evgym.baselines.oligopoly.equilibrium import Game, draw_cases, find_equilibrium, play
from evgym.envs.oligopoly.dynamics import Day
from evgym.envs.oligopoly.power_system import PowerSystem, make_system
from evgym.envs.oligopoly.price_loop import REAL_TIME, SPIN
from evgym.envs.oligopoly.settings import OligopolySettings
from evgym.envs.tariff.settings import MAX_PREMIUM, TariffSettings
from evgym.envs.v2g import state as s
from evgym.errors import InputError
from evgym.fleet.source import FleetSource

_SOLVING, _SAMPLE, _RUNGS, _DAMPING = Solving(cohorts=8), 500, 8, 0.7
# Owners need the same energy at any charging tariff, so one serves for all.
_CHARGE_TARIFF = 40.0


class Days:
    """The typical weekday with a fleet of one size, once the rivals have adapted to that fleet."""

    def __init__(self, settings: TariffSettings, vehicles: int) -> None:
        shared = {
            name: getattr(settings, name)
            for name in OligopolySettings.model_fields
            if hasattr(settings, name)
        }
        self._round_trip = settings.fleet.efficiency**2
        self.system = system = make_system(OligopolySettings.parse(shared | {"vehicles": vehicles}))
        count, events = settings.table.scenarios, system.mean_events()
        drawn = draw_cases(system, system.load_mw, 0, count, seed=0)
        planned = system.source.expected.scenarios(1, _SAMPLE, 0)
        self._planned = [
            case._replace(events=events, load_mw=case.forecast_mw, vehicles=planned) for case in drawn
        ]
        habits = [
            habit.model_copy(update={"arrival_hour": habit.arrival_hour + settings.lateness_hours})
            for habit in settings.fleet.habits
        ]
        late = FleetSource(settings.fleet.model_copy(update={"habits": habits}), None, "all", None, None)
        self._late = late.expected.scenarios(1, _SAMPLE, 0)
        # Among competitive rivals the fleet offers at cost as well.
        game = Game(
            settings.table.rounds, _DAMPING, _RUNGS * (settings.rivals == "strategic"), rivals_learn=True
        )
        loop, rounds = find_equilibrium(
            self._at(_CHARGE_TARIFF, MAX_PREMIUM / 2, 0.0), self._planned, events, game, _SOLVING
        )
        self._prices, self._last = loop.prices, rounds[-1]

    def _at(self, charge: float, premium: float, reserve: float) -> PowerSystem:
        return with_tariffs(self.system, charge, charge / self._round_trip + premium, reserve)

    def solve(self, premium: float, reserve: float, charge: float = _CHARGE_TARIFF) -> Floats:
        """A day's row of the table."""
        system, last = self._at(charge, premium, reserve), self._last
        bidder = Bidder(system, self._planned[:1], system.mean_events(), _SOLVING)
        bids, _ = bidder.bid(self._prices.mean(axis=0), last.bids.mw[:, 0], last.demands)
        cases = zip(self._planned, self._prices, strict=True)
        return np.mean(
            [_row(play(system, case._replace(vehicles=self._late), bids, own)) for case, own in cases], axis=0
        )

    def reserve_tariffs(self, count: int) -> list[float]:
        """Even steps towards the usual spinning price, and one at which no reserve is worth selling."""
        usual = max(float(np.median(self.system.expected.prices[:, SPIN:REAL_TIME].max(axis=1))), 1.0)
        return [*np.linspace(0, 1.1 * usual, count - 1).tolist(), 2 * usual]


def _row(day: Day) -> Floats:
    market = day.ledgers[:, : s.LEDGER.index("charging")].sum()
    kwh = day.records.sum(axis=0)
    amounts = np.array([kwh[s.CHARGED], kwh[s.DISCHARGED], kwh[s.SPIN_BACKED] + kwh[s.NON_SPIN_BACKED]])
    return day.weight * np.append(market, amounts / 1000)


def solve_sizes(values: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    # Each day is solved at tariffs of its own, and the default contract does not suit every efficiency.
    settings = TariffSettings.parse({**values, "charge_tariff_per_mwh": 0.0, "discharge_tariff_per_mwh": 0.0})
    tariffs: Sequence[float] = ()
    for size in settings.sizes():
        days = Days(settings, size)
        tariffs = tariffs or days.reserve_tariffs(settings.table.reserve_tariffs)
        rows = [
            [days.solve(premium, tariff).tolist() for premium in (0.0, MAX_PREMIUM)] for tariff in tariffs
        ]
        yield {"size": size, "reserve_tariffs": tariffs, "days": rows}


if __name__ == "__main__":
    try:
        for solved in solve_sizes(json.load(sys.stdin)):
            print(json.dumps(solved), flush=True)
    except InputError as error:
        print(json.dumps({"error": str(error)}))
