from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats, Floats32, Ints
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker import observation
from evgym.envs.price_maker.dynamics import Episode
from evgym.envs.price_maker.fleets import HOURS, START_HOUR
from evgym.envs.price_maker.pool import Operator, Pool, make_pool
from evgym.envs.price_maker.scenarios import Scenarios
from evgym.envs.price_maker.settings import PriceMakerSettings
from evgym.envs.price_maker.state import LEDGER, METRICS, Known
from evgym.envs.price_maker.terms import BID_BLOCKS, Terms
from evgym.envs.simulation import Simulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def bid_columns(bids: Floats, terms: Terms) -> dict[str, list[float]]:
    """Bids [hour, part] as a market takes them. The demand curve falls in equal steps, from its first price."""
    energy_mw, markdown, up_mw, up_price, down_mw, down_price = bids.T
    last = np.clip(np.ceil(energy_mw / terms.block_mw) - 1, 0, BID_BLOCKS - 1).astype(int)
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
    ledger_names = LEDGER
    metric_names = METRICS
    settings: PriceMakerSettings

    def __init__(self, settings: PriceMakerSettings, size: int) -> None:
        super().__init__(settings, size)
        self.inhabit(make_pool(settings))
        self.action_entries, self.observation_entries = a.ENTRIES, observation.ENTRIES
        self.physical_entries = a.PHYSICAL_ENTRIES
        self.days: dict[int, Episode] = {}
        self._observers: dict[int, observation.Observer] = {}

    def inhabit(self, pool: Pool) -> None:
        """Play this pool from the next reset on."""
        self.pool, self.operator, self.hashes = pool, Operator(pool), pool.hashes
        self.steps, self.reward_scale = 2 * pool.hours, 1 / pool.aggregators[0].vehicles

    def _begin(self, members: Ints, day: str | None) -> None:
        for member in members.tolist():
            self.days[member] = Episode(self.operator, *self.pool.draw(int(self.seeds[member])))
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

    def physical_bounds(self) -> tuple[Floats, Floats]:
        return a.physical_bounds(self.pool.terms[0], self.pool.connected_mw.max())

    def from_physical(self, member: int, values: Floats) -> Floats:
        return self.known(member)._action(*values)

    def known(self, member: int) -> Known:
        return self.days[member].known(0)

    def future(self, member: int) -> Scenarios:
        return self.days[member].actual

    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        bids = self.days[member].bids()[0]
        hours = clock_hours()[: len(bids)]
        return {"hour": hours, **bid_columns(bids, self.pool.terms[0])}

    def draw(self, member: int, figure: Figure) -> None:
        from evgym.envs.price_maker.render import draw

        draw(self.days[member], figure)
