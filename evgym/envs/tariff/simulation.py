from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, Seeds, kernel
from evgym.envs.simulation import Simulation
from evgym.envs.tariff import months as m
from evgym.envs.tariff.settings import TariffSettings
from evgym.uncertainty.counter import bits, normal, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OFFERS = stream("rival offers")


@dataclass(frozen=True)
class Known:
    settings: TariffSettings
    table: m.Table
    rules: Floats
    totals: Floats
    """[year]: all electric vehicles in the area."""
    step: int
    customers: float
    offer: float
    """The rivals', this year."""

    def play(self, actions: Floats, customers: Floats | float, offer: Floats | float, year: int) -> Floats:
        """The outcome of a month for each row of `actions`."""
        ones = np.ones(len(actions))
        return m.play(
            actions, customers * ones, offer * ones, self.totals[year] * ones, *self.table, self.rules
        )


class Tariff(Simulation):
    """The aggregator competing for customers over years (Shafie-khah 2015).

    Action: the month's tariffs for charging, discharging and reserve.
    Observation: the time, the customers, the rivals' offer, and what an owner made last month.
    Reward: the month's profit, from solved market days, per electric vehicle in the area.
    End: terminated after 120 months.
    """

    settings_class = TariffSettings
    ledger_names = m.LEDGER
    metric_names = ("customers_gained", "profit_per_owner")
    settings: TariffSettings

    def __init__(self, settings: TariffSettings, size: int, days: m.Table) -> None:
        super().__init__(settings, size)
        self.steps, self.reward_scale = 12 * settings.years, 1 / settings.total_vehicles
        self.action_size, self.observation_size = 3, 7
        self.table, self.rules = days, m.constants(settings)
        self.totals = (
            settings.total_vehicles / (1 + settings.growth_per_year) ** np.arange(settings.years)[::-1]
        )
        self.offers = np.full((size, settings.years), settings.rival_offer)
        self.customers = np.ones(size)
        self.actions = np.zeros((size, self.steps, self.action_size))
        self.outcomes = np.zeros((size, self.steps, m.OUTCOME_SIZE))

    def _begin(self, members: Ints, day: str | None) -> None:
        self.customers[members] = self.settings.first_customers
        _draw_offers(members, self.seeds, self.settings.rival_offer_spread, self.offers)

    def _advance(self, members: Ints, actions: Floats) -> None:
        _step(
            *(members, self.clock, actions, self.offers, self.totals, *self.table, self.rules),
            *(self.customers, self.actions, self.outcomes, self.ledger, self.metrics),
        )

    def _observe(self, out: Floats32) -> None:
        _look(self.clock, self.customers, self.offers, self.outcomes, out)

    def known(self, member: int) -> Known:
        step = int(self.clock[member])
        offer = float(self.offers[member, min(step, self.steps - 1) // 12])
        return Known(
            self.settings, self.table, self.rules, self.totals, step, float(self.customers[member]), offer
        )

    def future(self, member: int) -> Floats:
        """The rivals' offer in each year."""
        return self.offers[member].copy()

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        months = int(self.clock[member])
        posted = [m.tariffs(action, self.rules[m.ROUND_TRIP]) for action in self.actions[member, :months]]
        names = ("charge_tariff_per_mwh", "discharge_tariff_per_mwh", "reserve_tariff_per_mwh")
        return {
            "month": list(range(1, months + 1)),
            # Further digits are the rounding of a float32 action.
            **{name: [round(float(month[k]), 4) for month in posted] for k, name in enumerate(names)},
            "customers": self.outcomes[member, :months, m.CUSTOMERS].tolist(),
        }

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.tariff.picture import draw

        draw(self, member, figure)


@kernel
def _draw_offers(members: Ints, seeds: Seeds, spread: float, offers: Floats) -> None:
    """The first year's stays as it is. Each later one has the last as its mean."""
    for member in members:
        key = bits(seeds[member], _OFFERS)
        for year in range(1, offers.shape[1]):
            offers[member, year] = offers[member, year - 1] * math.exp(
                spread * normal(key, year) - spread**2 / 2
            )


@kernel
def _step(
    members: Ints,
    clock: Ints,
    chosen: Floats,
    offers: Floats,
    totals: Floats,
    sizes: Floats,
    reserve_tariffs: Floats,
    days: Floats,
    rules: Floats,
    customers: Floats,
    actions: Floats,
    outcomes: Floats,
    ledger: Floats,
    metrics: Floats,
) -> None:
    rows, state = np.empty((len(members), 3)), np.empty((3, len(members)))
    for k, member in enumerate(members):
        year = clock[member] // 12
        state[0, k], state[1, k], state[2, k] = customers[member], offers[member, year], totals[year]
        for column in range(3):
            rows[k, column] = actions[member, clock[member], column] = chosen[member, column]
    played = m.play(rows, state[0], state[1], state[2], sizes, reserve_tariffs, days, rules)
    for k, member in enumerate(members):
        for column in range(m.OUTCOME_SIZE):
            outcomes[member, clock[member], column] = played[k, column]
        for column in range(len(m.LEDGER)):
            ledger[member, column] = played[k, column] + 0.0
        metrics[member, 0] = played[k, m.CUSTOMERS] - customers[member]
        metrics[member, 1] = played[k, m.OWNER_PROFIT] / 12
        customers[member] = played[k, m.CUSTOMERS]


@kernel
def _look(clock: Ints, customers: Floats, offers: Floats, outcomes: Floats, out: Floats32) -> None:
    steps = outcomes.shape[1]
    for member in range(len(clock)):
        step, year = clock[member], min(clock[member], steps - 1) // 12
        out[member, 0], out[member, 1] = 2 * step / steps - 1, 1 / max(steps - step, 1)
        out[member, 2], out[member, 3] = math.exp((step - steps) / 12), math.log(customers[member] / 1000) / 2
        out[member, 4] = math.sqrt(customers[member] / 1000)
        out[member, 5] = 5 * math.log(offers[member, year] / offers[member, 0])
        out[member, 6] = outcomes[member, step - 1, m.OWNER_PROFIT] / offers[member, year] if step else 0.0
