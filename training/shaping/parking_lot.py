"""ParkingLot's profit, with each hour's trades paid for at once by what they do to the batteries' worth."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, simd_kernel
from evgym.envs.features import squashed
from evgym.envs.parking_lot import observation
from evgym.envs.parking_lot import state as s
from evgym.envs.parking_lot.simulation import ParkingLot
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FIX2, FLEX1, FLEX2
from evgym.fleet.vehicles import HOURS
from evgym.training.shaping import Shaper

_NOT_OWNERS = np.array([not name.startswith(("owners", "parking")) for name in s.LEDGER])

# The layers of a battery. V2G energy backs reserve up to an hour's worth above the car's floor.
_G2V_OWED, _G2V_OPTIONAL, _V2G_OWED, _V2G_BACKING, _V2G_TOP = range(5)
_LAYERS = 5
# Prices per MWh of a layer: its worth as the hour ends and begins, and the gains from buying and from selling it.
_ENDS, _BEGINS, _BUYING, _SELLING = range(4)
# A station's power lets only part of a layer be traded in one hour.
_TRADABLE = 0.5


class ParkingLotShaper(Shaper):
    """The advantage, with a square root beyond the ordinary, so that spikes do not drown the other hours.

    Discharging pays in few hours, and every action below 0 means none. A learner would sink there for good, so
    going below 0 costs in the hours when a sale pays, and going far below always does. At 0 nothing is due.
    """

    def __init__(self, simulation: ParkingLot) -> None:
        super().__init__(simulation)
        self._stored_before = simulation.stored_kwh.copy()

    def __call__(self, members: Ints) -> Floats:
        gain, unsold = squashed(100 * self.simulation.reward_scale * self.assess(members))
        below = np.maximum(-self.simulation.state["discharging"][members], 0.0)
        return gain - below * unsold - np.maximum(below - 0.5, 0.0) ** 2

    def assess(self, members: Ints) -> Floats:
        """[advantage or what selling the stored energy would have gained, member], once for each step.

        The advantage is the hour's trade plus the change in the stored energy's worth, at the prices expected as the
        hour began. If those come true, a day's sum is its profit less what no action changes.
        """
        lot, out = self.simulation, np.zeros((2, len(members)))
        _worth(
            members, lot.params, lot.state, lot.day_ahead, lot.cars, self._stored_before, lot.stored_kwh, *out
        )
        out[0] += lot.ledger[members] @ _NOT_OWNERS
        return out


@simd_kernel
def _worth(
    members: Ints,
    params: Any,
    states: Any,
    day_ahead: bool,
    cars: Floats,
    before: Floats,
    after: Floats,
    gains: Floats,
    sales: Floats,
) -> None:
    expected, worth = np.empty((HOURS, s.MARKET_SIZE)), np.empty((HOURS, _LAYERS, 4))
    terms, valued = params[0], np.empty(HOURS, dtype=np.bool_)
    premium = terms.v2g_per_mwh - terms.charging_per_mwh[FLEX2]
    for place, member in enumerate(members):
        state, day = states[member], cars[member]
        hour, total, unsold = state.clock - 1, 0.0, 0.0
        observation.expect(
            state.markets, state.forecasts, observation.hours_posted(hour, day_ahead), expected
        )
        valued[:] = False
        for i in range(len(day)):
            if day[i, t.ARRIVAL] > hour:
                break
            last = int(day[i, t.DEPARTURE]) - 1
            if last < hour:
                continue
            if not valued[last]:
                _value_layers(expected[hour : last + 1], terms, worth[last])
                valued[last] = True
            came_with, v2g = day[i, t.ARRIVAL_KWH], day[i, t.CONTRACT] >= FIX2
            old = came_with if day[i, t.ARRIVAL] == hour else before[member, i]
            new = before[member, i] = after[member, i]
            least, target, full = day[i, t.LEAST_KWH], day[i, t.TARGET_KWH], day[i, t.FULL_KWH]
            backing = min(max(least + day[i, t.MAX_KW] / terms.efficiency, target), full) if v2g else full
            edges = least, target, backing, full
            for k in range(2 + v2g):
                layer, low, size = k + _V2G_OWED * v2g, edges[k], edges[k + 1] - edges[k]
                had, has = min(max(old - low, 0.0), size), min(max(new - low, 0.0), size)
                total += has * worth[last, layer, _ENDS] - had * worth[last, layer, _BEGINS]
                # No action changes this, and it leaves a good hour's advantage near 0.
                total -= size * worth[last, layer, _BUYING]
                unsold += had * worth[last, layer, _SELLING]
            # An owner who leaves with less than on arrival is paid more than the charging tariff.
            total += premium * (min(max(new, target), came_with) - min(max(old, target), came_with))
        gains[place], sales[place] = total / 1000, unsold / 1000


@simd_kernel
def _value_layers(stay: Floats, terms: Any, out: Floats) -> None:
    """For a car that is parked in the hours of `stay`, fill `out[LAYER, PRICE]` for the first of them.

    From the departure backwards, worth grows by the reserve backed, and is drawn into each hour's spread.
    """
    efficiency = terms.efficiency
    for layer in range(_LAYERS):
        v2g, owed = layer >= _V2G_OWED, layer in (_G2V_OWED, _V2G_OWED)
        wear, begins = terms.degradation_per_mwh * v2g, terms.charging_per_mwh[FLEX2 if v2g else FLEX1]
        for hour in range(len(stay) - 1, -1, -1):
            leaves, reserve = hour == len(stay) - 1, efficiency * stay[hour, s.PRICE_RESERVE]
            buy = (stay[hour, s.PRICE_IN] + wear) / efficiency
            ends = buy if owed and leaves else begins
            backs = layer == _V2G_BACKING or layer == (_V2G_TOP if leaves else _V2G_OWED)
            held = ends + reserve * backs
            # Discharging takes the station's power from the reserve.
            sell = efficiency * (stay[hour, s.PRICE_OUT] - wear) - reserve * (not backs)
            buying, selling = _TRADABLE * max(held - buy, 0.0), _TRADABLE * max(sell - held, 0.0) * v2g
            begins = held - buying + selling
        out[layer, _ENDS], out[layer, _BEGINS] = ends, begins
        out[layer, _BUYING], out[layer, _SELLING] = buying, selling
