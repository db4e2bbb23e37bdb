"""The demand for the fleet's reserve that the rivals leave over, found by offering at a ladder of prices."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.rivals import Offers
from evgym.envs.oligopoly.world import World

# Just under a rival's offer, so that the fleet wins the tie.
_UNDERCUT = 0.02
# Over the plugged power: a vehicle can stop charging as well as discharge.
_MOST_RESERVE = 1.4


@dataclass(frozen=True, eq=False)
class ResidualDemand:
    """(rungs, hours, 2) each, by rising price."""

    price: Floats
    mw: Floats

    def sale(self, mw: Floats, ask: Floats) -> tuple[Floats, Floats]:
        """The amount sold and the clearing price, for offers (..., hours, 2)."""
        mw, ask = mw[..., None, :, :], ask[..., None, :, :]
        sold = np.where(self.price >= ask, np.minimum(self.mw, mw), 0.0).max(axis=-3)
        return sold, np.where(self.mw >= mw, np.maximum(self.price, ask), ask).max(axis=-3)


def probe(
    world: World, offers: Offers, load_mw: Floats, bids: Bids, weekend: int, rungs: int
) -> ResidualDemand:
    """Clear the day at each rung, with the fleet's energy as in `bids` and all the reserve that it might have.

    Offering more would mislead: a large offer wins at a high price by saving a start-up, where a small one cannot.
    """
    market, asks = world.market, _ladder(offers, rungs)
    most_mw = _MOST_RESERVE * world.plugged[weekend, :, None] * world.full_kw / 1000
    mw = np.column_stack([bids.mw[:, 0], np.minimum(market.required_mw(load_mw), most_mw)])
    days = (market.clear(offers, load_mw, Bids(mw, np.column_stack([bids.price[:, 0], ask]))) for ask in asks)
    return ResidualDemand(asks, np.array([day.fleet_mw[:, 1:] for day in days]))


def _ladder(offers: Offers, rungs: int) -> Floats:
    """Asks (rungs, hours, 2) just under the rivals' offers, from the cheapest to the dearest but a few."""
    stacked = np.sort(offers.reserve.transpose(1, 3, 0, 2).reshape(-1, len(offers.reserve), 2), axis=0)
    chosen = np.round(0.8 * (len(stacked) - 1) * np.linspace(0, 1, rungs) ** 1.3).astype(int)
    return stacked[chosen] - _UNDERCUT
