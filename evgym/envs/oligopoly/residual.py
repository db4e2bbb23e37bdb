"""The demand for the fleet's reserve that the rivals leave over, found by offering at a grid of prices."""

from dataclasses import dataclass, replace

import numpy as np

from evgym.arrays import Floats
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.power_system import PowerSystem
from evgym.envs.oligopoly.rivals import Offers

# Just under a rival's offer, so that the fleet wins the tie.
_UNDERCUT = 0.02
# Over the plugged power: a vehicle can stop charging as well as discharge.
_MOST_RESERVE = 1.4


@dataclass(frozen=True, eq=False)
class ResidualDemand:
    offers: Offers
    price: Floats
    """(rungs, hours, 2), and rising. `mw` is what sells at each."""
    mw: Floats

    def sale(self, mw: Floats, ask: Floats) -> tuple[Floats, Floats]:
        """The amount sold and the clearing price, for offers (..., hours, 2)."""
        mw, ask = mw[..., None, :, :], ask[..., None, :, :]
        sold = np.where(self.price >= ask, np.minimum(self.mw, mw), 0.0).max(axis=-3)
        return sold, np.where(self.mw >= mw - 1e-9, np.maximum(self.price, ask), ask).max(axis=-3)


def with_all_reserve(system: PowerSystem, bids: Bids, load_mw: Floats, weekend: int) -> Bids:
    """The same energy, and as much of each reserve as the fleet might have and the operator might take."""
    most_mw = _MOST_RESERVE * system.plugged[weekend, :, None] * system.full_kw / 1000
    return replace(
        bids, mw=np.column_stack([bids.mw[:, 0], np.minimum(system.market.required_mw(load_mw), most_mw)])
    )


def probe(system: PowerSystem, offers: Offers, load_mw: Floats, bids: Bids, rungs: int) -> ResidualDemand:
    """Clear the day with the amounts in `bids`, asking each rung's price for the reserves."""
    asks = _price_grid(offers, rungs)
    days = (Bids(bids.mw, np.column_stack([bids.price[:, 0], ask])) for ask in asks)
    return ResidualDemand(
        offers, asks, np.array([system.market.clear(offers, load_mw, day).fleet_mw[:, 1:] for day in days])
    )


def _price_grid(offers: Offers, rungs: int) -> Floats:
    """Asks (rungs, hours, 2) just under the rivals' offers, from the cheapest to the dearest but a few."""
    stacked = np.sort(offers.reserve.transpose(1, 3, 0, 2).reshape(-1, len(offers.reserve), 2), axis=0)
    chosen = np.round(0.8 * (len(stacked) - 1) * np.linspace(0, 1, rungs) ** 1.3).astype(int)
    return stacked[chosen] - _UNDERCUT
