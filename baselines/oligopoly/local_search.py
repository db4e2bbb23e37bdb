"""A local search over reserve bids, for one who can clear the real day as often as it likes."""

from collections.abc import Iterator

import numpy as np

from evgym.baselines.oligopoly.equilibrium import play
from evgym.envs.oligopoly.auctions import Bids
from evgym.envs.oligopoly.dynamics import Day
from evgym.envs.oligopoly.power_system import PowerSystem
from evgym.envs.oligopoly.state import Conditions
from evgym.envs.v2g import state as s

_AMOUNTS, _ASKS = (0.5, 0.7, 0.85, 0.95, 1.1, 1.4), (0.7, 0.85, 1.1, 1.2, 1.4, 1.8)


def improved(system: PowerSystem, case: Conditions, bids: Bids, sweeps: int) -> Bids:
    """Change every hour at once, keep each hour's best change, and take the result if the day then earns more."""
    offers, day, hours = system.offers(case.costs), play(system, case, bids), np.arange(len(bids.mw))
    for product in [1, 2] * sweeps:
        changes, margins = [bids, *_changes(bids, day, product)], []
        for change in changes:
            cleared = system.market.clear(offers, case.forecast_mw, change)
            reserve = cleared.reserve_price - system.settings.reserve_tariff_per_mwh
            prices = np.column_stack([cleared.energy_price[:, system.market.bus], reserve])
            margins.append((prices * cleared.fleet_mw).sum(axis=1))
        best = np.argmax(margins, axis=0)
        mw, price = np.array([(change.mw, change.price) for change in changes]).swapaxes(0, 1)[:, best, hours]
        # Hours are tied by the commitment, so the mix may do worse than one change throughout.
        for trial in (Bids(mw, price, bids.allowance), changes[np.sum(margins, axis=1).argmax()]):
            if (tried := play(system, case, trial)).profit > day.profit:
                bids, day = trial, tried
    return bids


def _changes(bids: Bids, day: Day, product: int) -> Iterator[Bids]:
    headroom_mw = (day.records[:, s.MOST] - day.records[:, s.BASE]) * day.weight / 1000
    room_mw = (headroom_mw - bids.mw[:, 3 - product]).clip(0)
    highest = 2 * day.system.forecast()[:, s.SPIN_PRICE + product - 1]
    for amount, ask in [*((amount, 1.0) for amount in _AMOUNTS), *((1.0, ask) for ask in _ASKS)]:
        mw, price = bids.mw.copy(), bids.price.copy()
        mw[:, product] = np.minimum(amount * mw[:, product], room_mw)
        price[:, product] = np.minimum(ask * price[:, product], highest)
        yield Bids(mw, price, bids.allowance)
