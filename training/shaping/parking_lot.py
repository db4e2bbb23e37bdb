"""ParkingLot's profit, with each hour's trades paid for at once by what they do to the batteries' worth."""

from weakref import WeakKeyDictionary

import numpy as np

from evgym.arrays import Floats, Ints, simd_kernel
from evgym.envs.features import squashed
from evgym.envs.parking_lot import outlook
from evgym.envs.parking_lot import settlement as m
from evgym.envs.parking_lot.simulation import ParkingLot
from evgym.fleet import traffic as t
from evgym.fleet.contracts import FIX2, FLEX1, FLEX2
from evgym.fleet.vehicles import HOURS

_NOT_OWNERS = np.array([not name.startswith(("owners", "parking")) for name in m.LEDGER])
_stored_before: WeakKeyDictionary[ParkingLot, Floats] = WeakKeyDictionary()

# The layers of a battery. V2G energy backs reserve up to an hour's worth above the car's floor.
_G2V_OWED, _G2V_OPTIONAL, _V2G_OWED, _V2G_BACKING, _V2G_TOP = range(5)
_LAYERS = 5
# Prices per MWh of a layer: its worth as the hour ends and begins, and the gains from buying and from selling it.
_ENDS, _BEGINS, _BUYING, _SELLING = range(4)
_DISCHARGING = 2
# A station's power lets only part of a layer be traded in one hour.
_TRADABLE = 0.5


def reward(simulation: ParkingLot) -> Floats:
    """The advantage, with a square root beyond the ordinary, so that spikes do not drown the other hours.

    Discharging pays in few hours, and every action below 0 means none. A learner would sink there for good, so
    going below 0 costs in the hours when a sale pays, and going far below always does. At 0 nothing is due.
    """
    gain, unsold = 100 * simulation.reward_scale * _assess(simulation)
    rewards = squashed(gain)
    if simulation.settings.control == "fleet":
        below = np.maximum(-simulation.actions[:, _DISCHARGING], 0.0)
        rewards -= below * squashed(unsold) + np.maximum(below - 0.5, 0.0) ** 2
    return rewards


def advantage(simulation: ParkingLot) -> Floats:
    """The hour's trade plus the change in the stored energy's worth, at the prices expected as the hour began.

    If those come true, a day's sum is its profit less what no action changes. Call it once after every step.
    """
    return _assess(simulation)[0]


def _assess(simulation: ParkingLot) -> Floats:
    """[advantage or what selling the stored energy would have gained, member]"""
    if simulation not in _stored_before:
        _stored_before[simulation] = simulation.stored_kwh.copy()
    out = np.array([simulation.ledger @ _NOT_OWNERS, np.zeros(simulation.size)])
    _add_worth(
        *(simulation.clock, simulation.cars, _stored_before[simulation], simulation.stored_kwh),
        *(simulation.markets, simulation.forecasts, simulation.settings.posting == "day_ahead"),
        *(simulation.terms, out),
    )
    return out


@simd_kernel
def _add_worth(
    clock: Ints,
    cars: Floats,
    before: Floats,
    after: Floats,
    markets: Floats,
    forecasts: Floats,
    day_ahead: bool,
    terms: Floats,
    out: Floats,
) -> None:
    expected, worth = np.empty((HOURS, m.MARKET_SIZE)), np.empty((HOURS, _LAYERS, 4))
    valued, edges = np.empty(HOURS, dtype=np.bool_), np.empty(4)
    premium = terms[m.V2G_PRICE] - terms[FLEX2]
    for member in range(len(clock)):
        hour, total, unsold = clock[member] - 1, 0.0, 0.0
        outlook.expect(markets[member], forecasts[member], outlook.hours_posted(hour, day_ahead), expected)
        valued[:] = False
        for i in range(cars.shape[1]):
            if cars[member, i, t.ARRIVAL] > hour:
                break
            last = int(cars[member, i, t.DEPARTURE]) - 1
            if last < hour:
                continue
            if not valued[last]:
                _value_layers(expected[hour : last + 1], terms, worth[last])
                valued[last] = True
            came_with, v2g = cars[member, i, t.ARRIVAL_KWH], cars[member, i, t.CONTRACT] >= FIX2
            old = came_with if cars[member, i, t.ARRIVAL] == hour else before[member, i]
            new = before[member, i] = after[member, i]
            edges[0], edges[1] = cars[member, i, t.LEAST_KWH], cars[member, i, t.TARGET_KWH]
            edges[2] = edges[3] = cars[member, i, t.FULL_KWH]
            if v2g:
                backing = edges[0] + cars[member, i, t.MAX_KW] / terms[m.EFFICIENCY]
                edges[2] = min(max(backing, edges[1]), edges[3])
            for k in range(2 + v2g):
                layer, low, size = k + _V2G_OWED * v2g, edges[k], edges[k + 1] - edges[k]
                had, has = min(max(old - low, 0.0), size), min(max(new - low, 0.0), size)
                total += has * worth[last, layer, _ENDS] - had * worth[last, layer, _BEGINS]
                # No action changes this, and it leaves a good hour's advantage near 0.
                total -= size * worth[last, layer, _BUYING]
                unsold += had * worth[last, layer, _SELLING]
            # An owner who leaves with less than on arrival is paid more than the charging tariff.
            total += premium * (min(max(new, edges[1]), came_with) - min(max(old, edges[1]), came_with))
        out[0, member] += total / 1000
        out[1, member] += unsold / 1000


@simd_kernel
def _value_layers(stay: Floats, terms: Floats, out: Floats) -> None:
    """For a car that is parked in the hours of `stay`, fill `out[LAYER, PRICE]` for the first of them.

    From the departure backwards, worth grows by the reserve backed, and is drawn into each hour's spread.
    """
    efficiency = terms[m.EFFICIENCY]
    for layer in range(_LAYERS):
        v2g, owed = layer >= _V2G_OWED, layer in (_G2V_OWED, _V2G_OWED)
        wear, begins = terms[m.DEGRADATION] * v2g, terms[FLEX2 if v2g else FLEX1]
        for hour in range(len(stay) - 1, -1, -1):
            leaves, reserve = hour == len(stay) - 1, efficiency * stay[hour, m.PRICE_RESERVE]
            buy = (stay[hour, m.PRICE_IN] + wear) / efficiency
            ends = buy if owed and leaves else begins
            backs = layer == _V2G_BACKING or layer == (_V2G_TOP if leaves else _V2G_OWED)
            held = ends + reserve * backs
            # Discharging takes the station's power from the reserve.
            sell = efficiency * (stay[hour, m.PRICE_OUT] - wear) - reserve * (not backs)
            buying, selling = _TRADABLE * max(held - buy, 0.0), _TRADABLE * max(sell - held, 0.0) * v2g
            begins = held - buying + selling
        out[layer, _ENDS], out[layer, _BEGINS] = ends, begins
        out[layer, _BUYING], out[layer, _SELLING] = buying, selling
