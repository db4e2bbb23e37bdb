"""Actions as offers, and back. Amounts are relative to what the model fleet can do, yet reach any offer."""

import numpy as np

from evgym.arrays import Bools, Floats, hot_kernel
from evgym.envs.v2g import actions
from evgym.envs.v2g import settlement as s

Range = tuple[float, float, float]
"""A fleet's least net power in an hour, its power at rest, and its most."""

# The size of the action that offers an end of the range, and of the one that offers none of a reserve.
_END, _NONE = 0.6, 0.8
# Of the full power. Less energy than this is the rounding of a float32 action that meant none.
_ROUNDING = 3e-7


@hot_kernel
def _energy(action: float, range_kw: Range, full_kw: float) -> float:
    """Rest at 0, the range's ends at ±`_END`, and ±`full_kw` at ±1. It is flat at rest and beyond an end."""
    least, rest, most = range_kw
    end, far = (most, full_kw) if action > 0 else (least, -full_kw)
    if abs(action) <= _END:
        energy = rest + (end - rest) * (action / _END) ** 2
    else:
        energy = end + (far - end) * ((abs(action) - _END) / (1 - _END)) ** 3
    return energy if abs(energy) > _ROUNDING * full_kw else 0.0


def _encode_energy(energy: float, range_kw: Range, full_kw: float) -> float:
    least, rest, most = range_kw
    side, end = (1, most) if energy > rest else (-1, least)
    if side * energy < side * end:
        return float(side * _END * np.sqrt((energy - rest) / (end - rest)))
    beyond = side * (energy - end) / max(full_kw - side * end, 1e-12)
    return float(side * (_END + (1 - _END) * np.cbrt(beyond)))


@hot_kernel
def _headroom(energy: float, range_kw: Range) -> float:
    """The reserve that the fleet backs while it delivers the energy."""
    least, _, most = range_kw
    return most - min(max(energy, least), most)


@hot_kernel
def decode(
    action: Floats,
    range_kw: Range,
    full_kw: float,
    forecast: float,
    terms: s.Terms,
    traded: Bools,
    record: Floats,
) -> None:
    """Reserve is the headroom at 0, and 4·`full_kw` more at 1. The last entry splits it.

    An offer of energy thus moves the reserve with it, and the agent need not keep the two in step.
    """
    record[s.ENERGY] = _energy(action[0], range_kw, full_kw)
    actions.decode_limit(action[1], forecast, terms.discharge_tariff_per_mwh, record)
    headroom = _headroom(record[s.ENERGY], range_kw)
    beyond = headroom * (action[2] / _NONE) ** 3 if action[2] < 0 else 4 * full_kw * action[2] ** 5
    total = max(headroom + beyond, 0.0)
    # Non-spinning is the positive side: while delivering, a negative entry withdraws it, and networks mix the two up.
    share = min(max(0.5 + action[3] / (2 * _NONE), 0.0), 1.0)
    for k in range(2):
        part = (share if k else 1 - share) if traded[1 - k] else 1.0
        record[s.SPIN + k] = min(total * part, 2 * full_kw) if traded[k] else 0.0


def encode(offer: Floats, range_kw: Range, full_kw: float, forecast: float, terms: s.Terms) -> Floats:
    spin, non_spin = offer[s.SPIN : s.OFFER_SIZE].clip(0)
    total, headroom = spin + non_spin, _headroom(offer[s.ENERGY], range_kw)
    energy = _encode_energy(offer[s.ENERGY], range_kw, full_kw)
    limit = actions.encode_limit(offer, forecast, terms.discharge_tariff_per_mwh)
    if total == 0:
        return np.array([energy, limit, -1.0, 0.0])
    beyond = total - headroom
    reserve = _NONE * np.cbrt(beyond / headroom) if beyond < 0 else (beyond / (4 * full_kw)) ** (1 / 5)
    return np.array([energy, limit, reserve, _NONE * (non_spin - spin) / total])
