from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.envs.oligopoly import actions, observation
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.episode import Episode
from evgym.envs.oligopoly.power_system import PowerSystem, make_system
from evgym.envs.oligopoly.settings import OligopolySettings
from evgym.envs.oligopoly.state import Conditions, Known
from evgym.envs.simulation import Simulation
from evgym.envs.v2g import state as s
from evgym.envs.v2g.actions import WISHES
from evgym.errors import notice
from evgym.fleet.vehicles import HOURS, Vehicles
from evgym.uncertainty.counter import stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DAY = stream("oligopoly day")
_ENERGIES = ("charged_kwh", "discharged_kwh", "unbacked_kwh", "unmet_kwh", "losses_mwh")


class Oligopoly(Simulation):
    """The V2G fleet among generators and retailers whose costs it does not know (Shafie-khah 2015).

    Action: in the first 24 steps, an hour's bid: energy, its limit price, reserve, its non-spinning part,
    and an asking price for each kind. A unit commitment then clears the day. In the last 24, an hour's real-time
    bid: a move from the position, its limit price, and the reserve kept available. With `control="vehicle"`,
    also each vehicle's wish.
    Observation: the forecast load and prices, and the state that the bids lead to in a shadow fleet. While
    delivering, the cleared prices, what was won, and the vehicles that have arrived.
    Reward: the hour's profit per vehicle, all of it booked on delivery.
    End: terminated after 48 steps.
    """

    settings_class = OligopolySettings
    ledger_names = s.LEDGER
    metric_names = (*_ENERGIES, "owner_profit")
    settings: OligopolySettings

    def __init__(self, settings: OligopolySettings, size: int) -> None:
        super().__init__(settings, size)
        self.steps, self.reward_scale = 2 * HOURS, 1 / settings.vehicles
        wishes = (WISHES._replace(count=settings.vehicles),) * (settings.control == "vehicle")
        self.action_entries, self.physical_entries = (
            actions.ENTRIES + wishes,
            actions.PHYSICAL_ENTRIES + wishes,
        )
        self.observation_entries = observation.ENTRIES
        self.system = make_system(settings)
        _tell_of_scarcity(self.system)
        self._price_range = self.system.market.schedule.limits.floor, settings.price_cap_per_mwh
        self.games: dict[int, Episode] = {}

    def _begin(self, members: Ints, day: str | None) -> None:
        system, settings = self.system, self.settings
        for member in members.tolist():
            rng = np.random.default_rng([int(self.seeds[member]), _DAY])
            weekend = int(rng.random() < 2 / 7)
            errors = rng.standard_normal(1 + system.market.rivals.unknowns).clip(-3, 3)
            fleet = Vehicles.empty(1, settings.vehicles, system.source.expected.trips)
            system.source.fill(fleet, np.arange(1), self.seeds[[member]], np.array([weekend]))
            forecast_mw = system.load_mw * (1 + settings.load_spread * errors[0])
            self.games[member] = Episode(system, system.draw(rng, errors[1:], forecast_mw, fleet, weekend))

    def _advance(self, members: Ints, actions: Floats) -> None:
        # Each member's time goes into its own LPs, so there is nothing to gain from a kernel over the batch.
        for member in members.tolist():
            game = self.games[member]
            game.step(actions[member])
            if (hour := game.clock - 1 - HOURS) < 0:
                continue
            self.ledger[member], metrics = game.day.books[hour].item()
            figures = dict(zip(s.METRICS, metrics, strict=True), losses_mwh=game.day.losses_mw[hour])
            self.metrics[member] = [figures[name] for name in self.metric_names]

    def _observe(self, out: Floats32) -> None:
        for member, game in self.games.items():
            game.observe(out[member])

    def physical_bounds(self) -> tuple[Floats, Floats]:
        wishes = np.outer([-1, 1], np.ones(self.action_size - actions.SIZE))
        low, high = np.hstack(
            [actions.physical_bounds(self.system.full_kw / 1000, *self._price_range), wishes]
        )
        return low, high

    def from_physical(self, member: int, values: Floats) -> Floats:
        game, (delivering, hour) = self.games[member], divmod(self.clock[member], HOURS)
        if delivering:
            record, price = game.day.records[hour], game.day.markets[hour, s.DAY_AHEAD]
            action = actions.from_physical_delivery(values, record, game.full_kw, price, *self._price_range)
        else:
            usual = self.system.usual(game.weekend, hour)
            action = actions.from_physical_bid(values, usual, game.forecast[hour], *self._price_range)
        return np.append(action, values[len(actions.PHYSICAL_ENTRIES) :]).clip(-1, 1)

    def known(self, member: int) -> Known:
        return self.games[member].known()

    def future(self, member: int) -> Conditions:
        return self.games[member].day.conditions

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        hours, bids = min(int(self.clock[member]), HOURS), self.games[member].bids
        mw, price = bids.mw[:hours].T.tolist(), bids.price[:hours].T.tolist()
        # A limit beyond the market's range is none on one side, and a refusal to trade on the other.
        floor, cap = self._price_range
        limits = [
            None if (limit <= floor if energy > 0 else limit >= cap) else min(max(limit, floor), cap)
            for energy, limit in zip(mw[0], price[0], strict=True)
        ]
        return {
            "hour": [f"{(self.system.source.start_hour + hour) % 24:02d}:00" for hour in range(hours)],
            "energy_mw": mw[0],
            "limit_price": limits,
            "spin_mw": mw[1],
            "spin_price": price[1],
            "non_spin_mw": mw[2],
            "non_spin_price": price[2],
        }

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.oligopoly.render import draw

        draw(figure, self.games[member])


def _tell_of_scarcity(system: PowerSystem) -> None:
    """Enough capacity may still be out of reach, behind a line or a slow ramp."""
    offers = system.offers(system.market.rivals.mean)
    short_mw = system.market.clear(offers, system.load_mw, Bids.buying(system.even_mw)).short_mw
    if hours := int((short_mw > 1e-6).sum()):
        notice(
            f"In {hours} of the typical day's hours, load or reserve goes unmet or a line is overloaded, so "
            "scarcity sets prices. If that is not meant, check gencos, retailers, emergency_ratio and vehicles."
        )
