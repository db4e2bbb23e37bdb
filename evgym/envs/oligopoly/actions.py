"""Actions as bids and deliveries, and back. Amounts are relative to what the fleet usually does in the hour."""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats
from evgym.envs.v2g import actions as v2g
from evgym.envs.v2g import settlement as s

SIZE = v2g.SIZE + 2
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


def _easy_ask(price: float) -> float:
    """It puts the limit of a sale at `price` where that of a purchase is: at an action of 1/2."""
    return price - v2g.LEAST_SPAN - abs(price)


def decode_bid(action: Floats, usual: Usual, forecast: Floats) -> tuple[Floats, Floats]:
    """An hour's amounts in MW and their prices. An ask runs from 0 to twice the forecast."""
    energy_mw = (usual.full_mw + usual.on_arrival_mw) * action[0] ** 3 - usual.on_arrival_mw
    reserve_mw, non_spin = np.interp(action[2], _KNOTS, usual.reserves_mw(energy_mw)), max(action[3], 0.0)
    asks = _usual_asks(forecast) * (1 + action[v2g.SIZE : SIZE])
    return (
        np.array([energy_mw, reserve_mw * (1 - non_spin), reserve_mw * non_spin]),
        np.array([_limit(action[1], energy_mw, forecast[s.DAY_AHEAD]), *asks]),
    )


def encode_bid(mw: Floats, price: Floats, usual: Usual, forecast: Floats) -> Floats:
    (spin_mw, non_spin_mw), day_ahead = mw[1:].clip(0), forecast[s.DAY_AHEAD]
    reserve_mw = spin_mw + non_spin_mw
    return np.array(
        [
            np.cbrt((mw[0] + usual.on_arrival_mw) / (usual.full_mw + usual.on_arrival_mw)),
            v2g.encode_limit(np.array([mw[0], price[0]]), day_ahead, _easy_ask(day_ahead)),
            np.interp(reserve_mw, usual.reserves_mw(mw[0]), _KNOTS),
            non_spin_mw / reserve_mw if reserve_mw > 0 else 0.0,
            *(price[1:] / _usual_asks(forecast) - 1),
        ]
    )


def decode_delivery(action: Floats, full_kw: float, day_ahead: float, record: Floats) -> float:
    """Fill in the record's delivery, and return its limit price, which is set as an offer's is."""
    v2g.decode_delivery(action, full_kw, record)
    return _limit(action[1], action[0], day_ahead)


def encode_delivery(power_kw: float, position_kw: float, full_kw: float) -> Floats:
    """At any price, and with all reserve kept."""
    action = np.append(v2g.encode_delivery(power_kw, position_kw, full_kw), np.zeros(2))
    action[1] = -1.0
    return action
