from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.envs.price_maker import observation
from evgym.envs.price_maker import settlement as s
from evgym.envs.price_maker.episode import METRICS, Episode, Known
from evgym.envs.price_maker.fleets import HOURS, START_HOUR
from evgym.envs.price_maker.scenarios import Scenarios
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.envs.price_maker.world import Operator, World, make_world
from evgym.envs.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def bid_columns(bids: Floats, terms: s.Terms) -> dict[str, list[float]]:
    """Bids [hour, part] as a market takes them. The demand curve falls in equal steps, from its first price."""
    energy_mw, markdown, up_mw, up_price, down_mw, down_price = bids.T
    last = np.clip(np.ceil(energy_mw / terms.block_mw) - 1, 0, s.BID_BLOCKS - 1).astype(int)
    columns = {
        "energy_mw": energy_mw,
        # No price passes the cap, so a bid above it is a bid at any price.
        "energy_first_price": np.minimum(terms.block_price[0] - markdown, terms.price_cap),
        "energy_last_price": np.minimum(terms.block_price[last] - markdown, terms.price_cap),
        "markdown": markdown,
        "reg_up_mw": up_mw,
        "reg_up_price": up_price,
        "reg_down_mw": down_mw,
        "reg_down_price": down_price,
    }
    return {name: values.tolist() for name, values in columns.items()}


def clock_hours() -> list[str]:
    return [f"{(START_HOUR + hour) % 24:02d}:00" for hour in range(HOURS)]


class PriceMaker(Simulation):
    """A fleet whose bids move the nodal and regulation prices that it pays and earns (Wu 2016).

    Action: in the first 24 steps an hour's bid, which is a quantity, the mark-down of its demand curve, and
    the quantity and price of regulation up and of regulation down. The market then clears. In the last 24
    steps, the hour's draw, measured against the range that its awards leave free of penalties.
    Observation: the forecast and what is still uncovered; at delivery also the awards, the prices, outages
    and what the fleet must and can draw.
    Reward: the hour's profit per vehicle, at delivery.
    End: terminated after 48 steps.
    """

    settings_class = PriceMakerSettings
    ledger_names = s.LEDGER
    metric_names = METRICS
    settings: PriceMakerSettings

    def __init__(self, settings: PriceMakerSettings, size: int) -> None:
        super().__init__(settings, size)
        self.inhabit(make_world(settings))
        self.action_size, self.observation_size = s.ACTION_SIZE, observation.SIZE
        self.days: dict[int, Episode] = {}
        self._observers: dict[int, observation.Observer] = {}

    def inhabit(self, world: World) -> None:
        """Play this world from the next reset on."""
        self.world, self.operator, self.hashes = world, Operator(world), world.hashes
        self.steps, self.reward_scale = 2 * world.hours, 1 / world.aggregators[0].vehicles

    def _begin(self, members: Ints, day: str | None) -> None:
        for member in members.tolist():
            self.days[member] = Episode(self.operator, *self.world.draw(int(self.seeds[member])))
            self._observers[member] = observation.Observer(self.days[member], 0)

    def _advance(self, members: Ints, actions: Floats) -> None:
        # Each member's time goes into its own LPs, so there is nothing to gain from a kernel over the batch.
        for member in members.tolist():
            episode = self.days[member]
            episode.step(actions[member : member + 1])
            self.ledger[member], self.metrics[member] = episode.ledger[0], episode.metrics[0]

    def _observe(self, out: Floats32) -> None:
        for member, observer in self._observers.items():
            observer.observe(out[member])

    def known(self, member: int) -> Known:
        return self.days[member].known(0)

    def future(self, member: int) -> Scenarios:
        return self.days[member].actual

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        bids = self.days[member].bids()[0]
        hours = clock_hours()[: len(bids)]
        return {"hour": hours, **bid_columns(bids, self.world.terms[0])}

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.price_maker.picture import draw

        draw(self.days[member], figure)
