"""PriceMaker's books, and what it tells its baselines."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats
from evgym.envs.price_maker import actions as a
from evgym.envs.price_maker.fleets import CONNECTED
from evgym.envs.price_maker.pool import Pool
from evgym.envs.price_maker.terms import Terms
from evgym.markets.clearing import Conditions, Day

LEDGER = ("owners", "day_ahead", "regulation", "real_time", "deviation_penalty", "unbacked_penalty")
OWNERS, DAY_AHEAD, REGULATION, REAL_TIME, DEVIATION_PENALTY, UNBACKED_PENALTY = range(len(LEDGER))
METRICS = ("energy_mwh", "awarded_mwh", "regulation_mw", "deviation_mwh", "unbacked_mw", "system_cost")


@dataclass(frozen=True, eq=False)
class Present:
    """What an aggregator has learnt by the time that it delivers."""

    award_mw: Floats
    price: Floats
    """[hour, product], from the day ahead."""
    scheduled_mw: Floats
    """[hour, unit], as the operator publishes it."""
    conditions: Conditions
    """The outages, the load and wind up to and in this hour, and the forecast after it."""
    limits: Floats
    """[row, hour], of the vehicles as they have arrived, or else as expected."""
    charged_mwh: float


@dataclass(frozen=True, eq=False)
class Known:
    hour: int
    """The hour that is bid for or delivered, from 0 at noon."""
    terms: Terms
    """The owners' curve as `block_mw` and `block_price`; `revenue_share`; the `band_mw` around an award, and the
    `deviation_price` beyond it; `unbacked_price`; and the `insistent_markdown` that buys at any price."""
    connected_mw: Floats
    """[hour]: the power that may be bid for."""
    day: Day
    """Which units are `on` [hour, unit], and the `forecast` of `load_mw` [hour, bus] and `wind_mw` [hour, farm]."""
    pool: Pool
    """What holds on all days: the `settings`; the `system`, with its `network` and `units`; the fleet's mean limits,
    `expected[0]`; and `sample(draws, keep, seed)`, which gives scenarios of errors, outages and fleets."""
    present: Present | None
    """None during the bids. At delivery: `award_mw` and `price` [hour, product], the units' `scheduled_mw`, the
    `conditions` so far with the forecast after them, the fleet's `limits` as far as known, and `charged_mwh`."""

    def _action(
        self,
        energy_mw: float = 0.0,
        markdown_per_mwh: float = 0.0,
        reg_up_mw: float = 0.0,
        reg_up_price_per_mwh: float = 0.0,
        reg_down_mw: float = 0.0,
        reg_down_price_per_mwh: float = 0.0,
        draw_mw: float = 0.0,
    ) -> Floats:
        """The action nearest to this bid or, at delivery, to this draw."""
        if present := self.present:
            award_mw, connected_mw = present.award_mw[self.hour], present.limits[CONNECTED, self.hour]
            return a.encode_draw(draw_mw, a.draw_knots_mw(award_mw, connected_mw, self.terms))
        connected_mw = self.connected_mw[self.hour]
        regulation = reg_up_mw, reg_up_price_per_mwh, reg_down_mw, reg_down_price_per_mwh
        bid = np.array([min(energy_mw, connected_mw), markdown_per_mwh, *regulation])
        return a.encode_bids(bid, self.terms, connected_mw)
