"""Each hour's side and limit price. They are set first, so that the amounts are a linear program."""

from dataclasses import replace

import numpy as np

from evgym.baselines.v2g.model import Model, Offering
from evgym.envs.v2g import state as s

# A draw under this share of the plugged power is not worth giving up the hour's sale for.
_IDLE = 0.05
# Over break-even. On a day when a sale is accepted, the recharge is dearer too, and has not been bought ahead.
_MARKUP = 0.4


def sides_and_limits(solved: Model, round_trip: float) -> Offering:
    """From a solved one-scenario model: buy without a limit where it charges, and otherwise offer to sell.

    A sale's limit rests on its break-even price: the discharge tariff, and the recharge at the plan's mean price.
    """
    market, terms = solved.scenarios.markets[0], solved.terms
    plugged_kw = solved.scenarios.fleets[0].cap.sum(axis=1)
    draw = -solved.deliveries()[0, :, 0]
    recharge = np.average(market[:, s.DAY_AHEAD], weights=draw.clip(0) + 1e-9)
    break_even = terms.discharge_tariff_per_mwh + (recharge - terms.charge_tariff_per_mwh) / round_trip
    limit = break_even + _MARKUP * abs(break_even)
    buying = draw > _IDLE * plugged_kw
    least, most = solved.offering.least.copy(), solved.offering.most.copy()
    least[~buying, 0] = most[buying, 0] = 0.0
    # More than the chargers can move could only be bought back.
    least[:, 0], most[:, 0] = np.maximum(least[:, 0], -plugged_kw), np.minimum(most[:, 0], plugged_kw)
    return replace(
        solved.offering, least=least, most=most, limits=np.where(buying, -np.inf, limit), balanced=False
    )
