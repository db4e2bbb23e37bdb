from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.envs.oligopoly import actions
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.episode import OBSERVATION_SIZE, Episode, Known
from evgym.envs.oligopoly.settings import OligopolySettings
from evgym.envs.oligopoly.world import Conditions, World, make_world
from evgym.envs.simulation import Simulation
from evgym.envs.v2g import settlement as s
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
    Observation: the forecast load and prices, and the state that the bids lead to in a model fleet. While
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
        self.action_size = actions.SIZE + settings.vehicles * (settings.control == "vehicle")
        self.observation_size = OBSERVATION_SIZE
        self.world = make_world(settings)
        _tell_of_scarcity(self.world)
        self.games: dict[int, Episode] = {}

    def _begin(self, members: Ints, day: str | None) -> None:
        world, settings = self.world, self.settings
        for member in members.tolist():
            rng = np.random.default_rng([int(self.seeds[member]), _DAY])
            weekend = int(rng.random() < 2 / 7)
            errors = rng.standard_normal(1 + world.market.rivals.unknowns).clip(-3, 3)
            fleet = Vehicles.empty(1, settings.vehicles, world.source.expected.trips)
            world.source.fill(fleet, np.arange(1), self.seeds[[member]], np.array([weekend]))
            forecast_mw = world.load_mw * (1 + settings.load_spread * errors[0])
            self.games[member] = Episode(world, world.draw(rng, errors[1:], forecast_mw, fleet, weekend))

    def _advance(self, members: Ints, actions: Floats) -> None:
        # Each member's time goes into its own LPs, so there is nothing to gain from a kernel over the batch.
        for member in members.tolist():
            game = self.games[member]
            game.step(actions[member])
            if (hour := game.clock - 1 - HOURS) < 0:
                continue
            record, owners = game.day.records[hour], np.empty(len(s.OWNERS_LEDGER))
            s.settle_owners(record, game.day.terms, owners)
            unbacked = record[s.SPIN] - record[s.SPIN_BACKED] + record[s.NON_SPIN] - record[s.NON_SPIN_BACKED]
            energies = (
                record[s.CHARGED],
                record[s.DISCHARGED],
                unbacked,
                record[s.UNMET],
                game.day.losses_mw[hour],
            )
            self.ledger[member], self.metrics[member] = game.day.ledgers[hour], (*energies, owners.sum())

    def _observe(self, out: Floats32) -> None:
        for member, game in self.games.items():
            game.observe(out[member])

    def known(self, member: int) -> Known:
        return self.games[member].known()

    def future(self, member: int) -> Conditions:
        return self.games[member].day.conditions

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        hours, bids = min(int(self.clock[member]), HOURS), self.games[member].bids
        mw, price = bids.mw[:hours].T.tolist(), bids.price[:hours].T.tolist()
        # A limit beyond the market's range is none on one side, and a refusal to trade on the other.
        floor, cap = self.world.market.schedule.limits.floor, self.settings.price_cap_per_mwh
        limits = [
            None if (limit <= floor if energy > 0 else limit >= cap) else min(max(limit, floor), cap)
            for energy, limit in zip(mw[0], price[0], strict=True)
        ]
        return {
            "hour": [f"{(self.world.source.start_hour + hour) % 24:02d}:00" for hour in range(hours)],
            "energy_mw": mw[0],
            "limit_price": limits,
            "spin_mw": mw[1],
            "spin_price": price[1],
            "non_spin_mw": mw[2],
            "non_spin_price": price[2],
        }

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.oligopoly.picture import draw

        draw(self.games[member], figure)


def _tell_of_scarcity(world: World) -> None:
    """Enough capacity may still be out of reach, behind a line or a slow ramp."""
    offers = world.offers(world.market.rivals.mean)
    short_mw = world.market.clear(offers, world.load_mw, Bids.buying(world.even_mw)).short_mw
    if hours := int((short_mw > 1e-6).sum()):
        notice(
            f"In {hours} of the typical day's hours, load or reserve goes unmet or a line is overloaded, so "
            "scarcity sets prices. If that is not meant, check gencos, retailers, emergency_ratio and vehicles."
        )
