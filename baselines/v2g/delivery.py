"""A delivery planned for the average fleet, and how it bends to the real one."""

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.expressions import value
from evgym.baselines.v2g.model import Model
from evgym.envs.v2g import state as s
from evgym.envs.v2g.state import Known, Present
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import HOURS, Vehicles


class Delivery:
    """From a one-scenario model of the hours from now, solved with `sample` for the vehicles to come."""

    def __init__(self, known: Known, solved: Model, sample: Vehicles) -> None:
        assert known.present is not None
        self._first = first = known.present.hour
        planned, sold = solved.deliveries()[0], known.present.sold[first:, 1:]
        self._power = planned[:, 0]

        fleet, batteries = sample.fleet[0], solved.batteries
        need = fleet[v.NEED_KWH] * (fleet[v.DEPARTURE] > fleet[v.ARRIVAL]) * known.vehicles / fleet.shape[1]
        arrived = (fleet[v.ARRIVAL] <= np.arange(first, HOURS)[:, None]) @ need
        gains = value(batteries.charged) - value(batteries.discharged) / known.rules.efficiency**2
        self._needed_kwh = _needed_kwh(known.present) + arrived - arrived[0] - (gains.cumsum() - gains)

        # The real fleet may back more than the plan's, so reserve is withdrawn only where the fine is cheaper.
        prices, terms = known.present.prices[first:, s.SPIN_PRICE :], known.terms
        losing = prices + terms.penalty_ratio * prices.clip(0) < terms.reserve_tariff_per_mwh
        self._kept = np.where(losing, (planned[:, 1:] / np.maximum(sold, 1e-12)).clip(0, 1), 1.0)

    def power(self, present: Present) -> float:
        """What the real fleet needs beyond the plan is spread over the plan's charging, in proportion.

        Left alone, the vehicles would take it just before they leave, at any price and with no headroom.
        """
        step = present.hour - self._first
        draws = (-self._power[step:]).clip(0)
        behind_kwh = max(_needed_kwh(present) - self._needed_kwh[step], 0.0)
        return float(self._power[step] - behind_kwh * draws[0] / max(draws.sum(), 1e-6))

    def kept(self, present: Present) -> Floats:
        """The share of each reserve that stays available."""
        return self._kept[present.hour - self._first]


def _needed_kwh(present: Present) -> float:
    return float((present.vehicles.fleet[0, v.NEED_KWH] - present.gained_kwh).sum())
