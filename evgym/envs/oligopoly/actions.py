"""Actions as bids and deliveries, and back. Amounts are relative to what the fleet usually does in the hour."""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats
from evgym.envs.entries import Entry, positions
from evgym.envs.v2g import actions as v2g
from evgym.envs.v2g import state as s

ENTRIES = (
    Entry(
        "power",
        "**Day ahead:** energy to sell, (full power + L) × a³ − L. **Real time:** a move from the position, 2 × "
        "full power × a³.",
    ),
    Entry(
        "limit_price",
        "Its limit price, with none at −1. **Day ahead:** the forecast at ½. **Real time:** the day-ahead price "
        "at ½.",
    ),
    Entry(
        "reserve",
        "**Day ahead:** both reserves together, H × (1 + 0.4·a) within ±¾; beyond, down to none and up to 1.3·H + "
        "2 × full power. **Real time:** spinning reserve kept available, all from −½ up.",
    ),
    Entry(
        "non_spin",
        "**Day ahead:** the reserve's non-spinning part, none up to 0 and all at 1. **Real time:** non-spinning "
        "reserve kept available, as for spinning.",
    ),
    Entry(
        "spin_price",
        "**Day ahead:** spinning reserve's asking price, the forecast × (a + 1). **Real time:** ignored.",
    ),
    Entry("non_spin_price", "The same for non-spinning reserve"),
)
PHYSICAL_ENTRIES = (
    *v2g.PHYSICAL_OFFER,
    Entry(
        "spin_price_per_mwh", "Offering: spinning reserve's asking price. It is cut to twice the forecast."
    ),
    Entry("non_spin_price_per_mwh", "Offering: the same for non-spinning reserve"),
    *v2g.PHYSICAL_DELIVERY,
    Entry(
        "real_time_limit_per_mwh",
        "Delivering: the limit price of the move from the position. The loosest sets no limit.",
    ),
)
AT, SIZE, _PHYSICAL = positions(ENTRIES), len(ENTRIES), positions(PHYSICAL_ENTRIES)
# Most of the reserve's range lies near the usual headroom, where an error costs most.
_KNOTS = (-1.0, -0.75, 0.75, 1.0)
_LEAST_HEADROOM = 0.01


class Usual(NamedTuple):
    """The fleet's power in an hour."""

    full_mw: float
    plugged_mw: float
    """Expected, as is the next."""
    on_arrival_mw: float

    def reserves_mw(self, energy_mw: float) -> tuple[float, float, float, float]:
        """At `_KNOTS`. Reserve can come from stopping a purchase as well as from discharging."""
        headroom_mw = max(self.plugged_mw - energy_mw, _LEAST_HEADROOM * self.full_mw)
        return 0.0, 0.7 * headroom_mw, 1.3 * headroom_mw, 1.3 * headroom_mw + 2 * self.full_mw


def _usual_asks(forecast: Floats) -> Floats:
    # The floor keeps an ask adjustable around a forecast of zero.
    return np.maximum(forecast[s.SPIN_PRICE : s.PRICES], 1.0)


def _limit(action: float, energy: float, price: float) -> float:
    offer = np.full(s.OFFER_SIZE, energy)
    v2g.decode_limit(action, price, _easy_ask(price), offer)
    return float(offer[s.LIMIT])


def _encode_limit(limit: float, energy: float, price: float) -> float:
    return v2g.encode_limit(np.array([energy, limit]), price, _easy_ask(price))


def _easy_ask(price: float) -> float:
    """It puts the limit of a sale at `price` where that of a purchase is: at an action of 1/2."""
    return price - v2g.LEAST_SPAN - abs(price)


def decode_bid(action: Floats, usual: Usual, forecast: Floats) -> tuple[Floats, Floats]:
    """An hour's amounts in MW and their prices. An ask runs from 0 to twice the forecast."""
    energy_mw = (usual.full_mw + usual.on_arrival_mw) * action[AT.power] ** 3 - usual.on_arrival_mw
    reserve_mw, non_spin = (
        np.interp(action[AT.reserve], _KNOTS, usual.reserves_mw(energy_mw)),
        max(action[AT.non_spin], 0.0),
    )
    asks = _usual_asks(forecast) * (1 + action[AT.spin_price : SIZE])
    return (
        np.array([energy_mw, reserve_mw * (1 - non_spin), reserve_mw * non_spin]),
        np.array([_limit(action[AT.limit_price], energy_mw, forecast[s.DAY_AHEAD]), *asks]),
    )


def encode_bid(mw: Floats, price: Floats, usual: Usual, forecast: Floats) -> Floats:
    spin_mw, non_spin_mw = mw[1:].clip(0)
    reserve_mw = spin_mw + non_spin_mw
    return np.array(
        [
            np.cbrt((mw[0] + usual.on_arrival_mw) / (usual.full_mw + usual.on_arrival_mw)),
            _encode_limit(price[0], mw[0], forecast[s.DAY_AHEAD]),
            np.interp(reserve_mw, usual.reserves_mw(mw[0]), _KNOTS),
            non_spin_mw / reserve_mw if reserve_mw > 0 else 0.0,
            *(price[1:] / _usual_asks(forecast) - 1),
        ]
    )


def decode_delivery(action: Floats, full_kw: float, day_ahead: float, record: Floats) -> float:
    """Fill in the record's delivery, and return its limit price, which is set as an offer's is."""
    v2g.decode_delivery(action, full_kw, record)
    return _limit(action[AT.limit_price], action[AT.power], day_ahead)


def encode_delivery(power_kw: float, position_kw: float, full_kw: float) -> Floats:
    """At any price, and with all reserve kept."""
    action = np.append(v2g.encode_delivery(power_kw, position_kw, full_kw), np.zeros(2))
    action[AT.limit_price] = -1.0
    return action


def physical_bounds(full_mw: float, floor: float, cap: float) -> Floats:
    """[least and most, entry], in a market with these price limits."""
    offer, delivery = v2g.physical_bounds(full_mw, floor, cap)
    return np.hstack([offer, [[0.0, 0.0], [cap, cap]], delivery, [[floor], [cap]]])


def from_physical_bid(values: Floats, usual: Usual, forecast: Floats, floor: float, cap: float) -> Floats:
    at = _PHYSICAL
    limit = v2g.loosest_as_none(values[at.limit_price_per_mwh], values[at.energy_mw] > 0, floor, cap)
    price = np.array([limit, values[at.spin_price_per_mwh], values[at.non_spin_price_per_mwh]])
    return encode_bid(values[[at.energy_mw, at.spin_mw, at.non_spin_mw]], price, usual, forecast)


def from_physical_delivery(
    values: Floats, record: Floats, full_kw: float, day_ahead: float, floor: float, cap: float
) -> Floats:
    at = _PHYSICAL
    action = v2g.from_physical_delivery(values[at.power_mw : at.real_time_limit_per_mwh], record, full_kw)
    limit = v2g.loosest_as_none(values[at.real_time_limit_per_mwh], action[AT.power] > 0, floor, cap)
    action[AT.limit_price] = _encode_limit(limit, action[AT.power], day_ahead)
    return np.append(action, np.zeros(SIZE - v2g.SIZE))
