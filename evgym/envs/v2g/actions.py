"""Actions as offers and deliveries, and back. Cubes and squares give small amounts most of the range."""

import math

import numpy as np

from evgym.arrays import Bools, Floats, hot_kernel
from evgym.envs.v2g import settlement as s

SIZE = 4
# Per MWh. It keeps limit prices adjustable around a forecast of zero.
_LEAST_SPAN = 10.0


@hot_kernel
def decode_offer(action: Floats, full_kw: float, forecast: float, traded: Bools, record: Floats) -> None:
    """Energy is `full_kw`·a³, and each reserve 2·`full_kw`·((a + 1)/2)².

    The limit price grows stricter with a: none at −1, and the forecast at 1/2.
    """
    record[s.ENERGY] = full_kw * action[0] ** 3
    strictness = math.tan(math.pi / 2 * action[1]) - 1 if action[1] > -1 else -math.inf
    side = 1.0 if record[s.ENERGY] > 0 else -1.0
    record[s.LIMIT] = forecast + side * (_LEAST_SPAN + abs(forecast)) * strictness
    for k in range(2):
        record[s.SPIN + k] = full_kw * (action[2 + k] + 1) ** 2 / 2 if traded[k] else 0.0


def encode_offer(offer: Floats, full_kw: float, forecast: float) -> Floats:
    side = 1.0 if offer[s.ENERGY] > 0 else -1.0
    strictness = side * (offer[s.LIMIT] - forecast) / (_LEAST_SPAN + abs(forecast))
    reserves = np.sqrt(2 * offer[s.SPIN : s.OFFER_SIZE].clip(0) / full_kw) - 1
    return np.array([np.cbrt(offer[s.ENERGY] / full_kw), 2 / np.pi * np.arctan(strictness + 1), *reserves])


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
