from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints, Seeds, kernel
from evgym.envs.simulation import Simulation
from evgym.envs.tariff import actions, dynamics, observation
from evgym.envs.tariff import state as s
from evgym.envs.tariff.settings import TariffSettings
from evgym.uncertainty.counter import bits, normal, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OFFERS = stream("rival offers")


class Tariff(Simulation):
    """The aggregator competing for customers over years (Shafie-khah 2015).

    Action: the month's tariffs for charging, discharging and reserve.
    Observation: the time, the customers, the rivals' offer, and what an owner made last month.
    Reward: the month's profit, from solved market days, per electric vehicle in the area.
    End: terminated after 120 months.
    """

    settings_class = TariffSettings
    ledger_names, metric_names, state_type = s.LEDGER, s.METRICS, s.STATE
    observation_entries, action_entries = observation.ENTRIES, actions.ENTRIES
    physical_entries = actions.PHYSICAL_ENTRIES
    settings: TariffSettings

    def __init__(self, settings: TariffSettings, size: int, days: s.Table) -> None:
        super().__init__(settings, size)
        self.steps, self.reward_scale = 12 * settings.years, 1 / settings.total_vehicles
        self.table, self.params = days, dynamics.parameters(settings)
        years_left = np.arange(settings.years)[::-1]
        self.totals = settings.total_vehicles / (1 + settings.growth_per_year) ** years_left
        self.offers = np.full((size, settings.years), settings.rival_offer)
        self.months = np.zeros((size, self.steps), s.MONTH)
        self.state["customers"] = settings.first_customers

    def _begin(self, members: Ints, day: str | None) -> None:
        self.state["customers"][members] = self.settings.first_customers
        self.state["owner_profit"][members] = 0.0
        _draw_offers(members, self.seeds, self.settings.rival_offer_spread, self.offers)

    def _advance(self, members: Ints, actions: Floats) -> None:
        dynamics.step(
            members, actions, self.params, self.state, self.months, self.offers, self.totals, *self.table
        )

    def _observe(self, out: Floats32) -> None:
        observation.observe(self.state, self.offers, out)

    def physical_bounds(self) -> tuple[Floats, Floats]:
        return actions.physical_bounds(self.params[0].round_trip)

    def from_physical(self, member: int, values: Floats) -> Floats:
        return actions.from_physical(values, self.params[0].round_trip)

    def known(self, member: int) -> s.Known:
        month, customers = int(self.clock[member]), float(self.state["customers"][member])
        offer = float(self.offers[member, min(month, self.steps - 1) // 12])
        table = s.Table(*(part.copy() for part in self.table))
        return s.Known(
            month, self.settings, self.params.copy()[0], table, self.totals.copy(), customers, offer
        )

    def future(self, member: int) -> s.Future:
        return s.Future(self.offers[member].copy())

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        months = self.months[member, : self.clock[member]]
        return {
            "month": list(range(1, len(months) + 1)),
            # Further digits are the rounding of a float32 action.
            **{name: months[name].round(4).tolist() for name in s.TARIFFS},
            "customers": months["customers"].tolist(),
        }

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.tariff.render import draw

        draw(figure, self.settings, self.months[member, : self.clock[member]], self.offers[member])


@kernel
def _draw_offers(members: Ints, seeds: Seeds, spread: float, offers: Floats) -> None:
    """The first year's stays as it is. Each later one has the last as its mean."""
    for member in members:
        key = bits(seeds[member], _OFFERS)
        for year in range(1, offers.shape[1]):
            offers[member, year] = offers[member, year - 1] * math.exp(
                spread * normal(key, year) - spread**2 / 2
            )
