"""Actions as limit prices and deliveries, and back. A cube gives small amounts most of the range."""

import math

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.v2g import settlement as s

SIZE = 4
# Per MWh. It keeps limit prices adjustable around a forecast of zero.
LEAST_SPAN = 10.0


@hot_kernel
def _span(forecast: float) -> float:
    return LEAST_SPAN + abs(forecast)


@hot_kernel
def decode_limit(action: float, forecast: float, usual_ask: float, record: Floats) -> None:
    """The limit price of the record's energy grows stricter with the action, from none at −1.

    At 0 a sale asks `usual_ask`, and a purchase pays about twice the forecast.
    """
    stricter = _span(forecast) * math.tan(math.pi / 2 * action) if action > -1 else -math.inf
    record[s.LIMIT] = usual_ask + stricter if record[s.ENERGY] > 0 else forecast + _span(forecast) - stricter


def encode_limit(offer: Floats, forecast: float, usual_ask: float) -> float:
    span, limit = _span(forecast), offer[s.LIMIT]
    stricter = limit - usual_ask if offer[s.ENERGY] > 0 else forecast + span - limit
    return 2 / math.pi * math.atan(stricter / span)


@hot_kernel
def encode_ask(ask: float, forecast: float, usual_ask: float) -> float:
    """As `encode_limit`, for kernels: of a sale with a finite limit."""
    return 2 / math.pi * math.atan((ask - usual_ask) / _span(forecast))


@hot_kernel
def decode_delivery(action: Floats, full_kw: float, record: Floats) -> None:
    """Net power is the position plus 2·`full_kw`·a³. A reserve is kept in full from −1/2 up, and not at −1."""
    record[s.POWER] = record[s.POSITION] + 2 * full_kw * action[0] ** 3
    for k in range(2):
        record[s.SPIN_KEPT + k] = record[s.SPIN + k] * min(2 * (action[2 + k] + 1), 1.0)


def encode_delivery(power: float, position: float, full_kw: float, kept: Floats | None = None) -> Floats:
    """`kept` is the share of each reserve that stays available; by default all."""
    reserves = np.zeros(2) if kept is None else kept / 2 - 1
    return np.array([np.cbrt((power - position) / (2 * full_kw)), 0.0, *reserves])
