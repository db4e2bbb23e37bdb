"""V2G's actions, with an asking price for each reserve and a limit price in real time."""

import numpy as np

from evgym.arrays import Floats
from evgym.envs.v2g import actions as v2g
from evgym.envs.v2g import settlement as s

SIZE = v2g.SIZE + 2
_BOTH = np.ones(2, dtype=bool)


def _usual_asks(forecast: Floats) -> Floats:
    # The floor keeps an ask adjustable around a forecast of zero.
    return np.maximum(forecast[s.SPIN_PRICE : s.PRICES], 1.0)


def decode_bid(action: Floats, full_kw: float, forecast: Floats) -> tuple[Floats, Floats]:
    """An hour's amounts in MW and their prices. An ask runs from 0 to twice the forecast."""
    offer = np.empty(s.OFFER_SIZE)
    v2g.decode_offer(action, full_kw, forecast[s.DAY_AHEAD], _BOTH, offer)
    asks = _usual_asks(forecast) * (1 + action[v2g.SIZE : SIZE])
    return offer[[s.ENERGY, s.SPIN, s.NON_SPIN]] / 1000, np.array([offer[s.LIMIT], *asks])


def encode_bid(mw: Floats, price: Floats, full_kw: float, forecast: Floats) -> Floats:
    offer = np.array([1000 * mw[0], price[0], *(1000 * mw[1:])])
    return np.append(
        v2g.encode_offer(offer, full_kw, forecast[s.DAY_AHEAD]), price[1:] / _usual_asks(forecast) - 1
    )


def decode_delivery(action: Floats, full_kw: float, day_ahead: float, record: Floats) -> float:
    """Fill in the record's delivery, and return its limit price, which is set as an offer's is."""
    offer = np.empty(s.OFFER_SIZE)
    v2g.decode_offer(action, full_kw, day_ahead, _BOTH, offer)
    v2g.decode_delivery(action, full_kw, record)
    return float(offer[s.LIMIT])


def encode_delivery(power_kw: float, position_kw: float, full_kw: float) -> Floats:
    """At any price, and with all reserve kept."""
    action = np.append(v2g.encode_delivery(power_kw, position_kw, full_kw), np.zeros(2))
    action[1] = -1.0
    return action
