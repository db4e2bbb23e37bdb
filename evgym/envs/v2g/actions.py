"""Actions as offers and deliveries, and back. Offers are relative to what the shadow fleet can do, yet reach any."""

import math

import numpy as np

from evgym.arrays import Bools, Floats, hot_kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.v2g import state as s

ENTRIES = (
    Entry(
        "power",
        "**Offering:** energy. 0 buys what the shadow fleet must take. −0.6 buys all that it can take, and 0.6 "
        "sells all that it can give, by a square. From there a cube leads to `±full` at ±1. **Delivering:** the "
        "position plus `2·full·a³`, so 0 delivers what was sold.",
    ),
    Entry(
        "limit_price",
        "**Offering:** with `span = 10 + abs(forecast)`, a sale asks the discharge tariff `+ span·tan(πa/2)`, and a "
        "purchase bids `forecast + span − span·tan(πa/2)`. −1 sets no limit. **Delivering:** ignored.",
    ),
    Entry(
        "reserve",
        "**Offering:** both reserves together. 0 is the shadow fleet's headroom after the energy. Below, it is "
        "`headroom·(1 + (a/0.8)³)`, so none from −0.8 down; above, `headroom + 4·full·a⁵`. **Delivering:** the "
        "share of spinning reserve that stays available: all from −½ up, none at −1. The rest is fined.",
    ),
    Entry(
        "non_spin",
        "**Offering:** the reserve's split: all spinning at −0.8, and all non-spinning at 0.8. A product without "
        "prices gets none. **Delivering:** the share of non-spinning reserve that stays available, as for "
        "spinning.",
    ),
)
WISHES = Entry(
    "wishes",
    'With `control="vehicle"`, while delivering: each vehicle\'s wish, from −1 (`lo`) through 0 (rest) to 1 (`hi`). '
    "The dispatcher makes up the difference from the net power.",
)
PHYSICAL_OFFER = (
    Entry("energy_mw", "Offering: energy to sell or, if negative, to buy"),
    Entry(
        "limit_price_per_mwh",
        "Offering: the least for a sale, or the most for a purchase. The loosest sets no limit.",
    ),
    Entry("spin_mw", "Offering: spinning reserve"),
    Entry("non_spin_mw", "Offering: non-spinning reserve"),
)
PHYSICAL_DELIVERY = (
    Entry("power_mw", "Delivering: the net power to the grid, before calls"),
    Entry("spin_kept_mw", "Delivering: the spinning reserve that stays available, up to what was sold"),
    Entry("non_spin_kept_mw", "Delivering: the same for non-spinning reserve"),
)
AT, SIZE = positions(ENTRIES), len(ENTRIES)
PRICE_RANGE = -10_000.0, 10_000.0
"""Of a physical limit price."""

Range = tuple[float, float, float]
"""A fleet's least net power in an hour, its power at rest, and its most."""

# The size of the action that offers an end of the range, and of the one that offers none of a reserve.
END, NONE = 0.6, 0.8
# Of the full power. Less energy than this is the rounding of a float32 action that meant none.
_ROUNDING = 3e-7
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
def _energy(action: float, range_kw: Range, full_kw: float) -> float:
    """Rest at 0, the range's ends at ±`END`, and ±`full_kw` at ±1. It is flat at rest and beyond an end."""
    least, rest, most = range_kw
    end, far = (most, full_kw) if action > 0 else (least, -full_kw)
    if abs(action) <= END:
        energy = rest + (end - rest) * (action / END) ** 2
    else:
        energy = end + (far - end) * ((abs(action) - END) / (1 - END)) ** 3
    return energy if abs(energy) > _ROUNDING * full_kw else 0.0


def _encode_energy(energy: float, range_kw: Range, full_kw: float) -> float:
    least, rest, most = range_kw
    side, end = (1, most) if energy > rest else (-1, least)
    if side * energy < side * end:
        return float(side * END * np.sqrt((energy - rest) / (end - rest)))
    beyond = side * (energy - end) / max(full_kw - side * end, 1e-12)
    return float(side * (END + (1 - END) * np.cbrt(beyond)))


@hot_kernel
def _headroom(energy: float, range_kw: Range) -> float:
    """The reserve that the fleet backs while it delivers the energy."""
    least, _, most = range_kw
    return most - min(max(energy, least), most)


@hot_kernel
def decode_offer(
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
    record[s.ENERGY] = _energy(action[AT.power], range_kw, full_kw)
    decode_limit(action[AT.limit_price], forecast, terms.discharge_tariff_per_mwh, record)
    headroom, reserve = _headroom(record[s.ENERGY], range_kw), action[AT.reserve]
    beyond = headroom * (reserve / NONE) ** 3 if reserve < 0 else 4 * full_kw * reserve**5
    total = max(headroom + beyond, 0.0)
    # Non-spinning is the positive side: while delivering, a negative entry withdraws it, and networks mix the two up.
    share = min(max(0.5 + action[AT.non_spin] / (2 * NONE), 0.0), 1.0)
    for k in range(2):
        part = (share if k else 1 - share) if traded[1 - k] else 1.0
        record[s.SPIN + k] = min(total * part, 2 * full_kw) if traded[k] else 0.0


def encode_offer(range_kw: Range, full_kw: float, forecast: float, terms: s.Terms, offer: Floats) -> Floats:
    spin, non_spin = offer[s.SPIN : s.OFFER_SIZE].clip(0)
    total, headroom = spin + non_spin, _headroom(offer[s.ENERGY], range_kw)
    energy = _encode_energy(offer[s.ENERGY], range_kw, full_kw)
    limit = encode_limit(offer, forecast, terms.discharge_tariff_per_mwh)
    if total == 0:
        return np.array([energy, limit, -1.0, 0.0])
    beyond = total - headroom
    reserve = NONE * np.cbrt(beyond / headroom) if beyond < 0 else (beyond / (4 * full_kw)) ** (1 / 5)
    return np.array([energy, limit, reserve, NONE * (non_spin - spin) / total])


@hot_kernel
def decode_delivery(action: Floats, full_kw: float, record: Floats) -> None:
    """Net power is the position plus 2·`full_kw`·a³. A reserve is kept in full from −1/2 up, and not at −1."""
    record[s.POWER] = record[s.POSITION] + 2 * full_kw * action[AT.power] ** 3
    for k in range(2):
        record[s.SPIN_KEPT + k] = record[s.SPIN + k] * min(2 * (action[AT.reserve + k] + 1), 1.0)


def encode_delivery(power: float, position: float, full_kw: float, kept: Floats | None = None) -> Floats:
    """`kept` is the share of each reserve that stays available; by default all."""
    reserves = np.zeros(2) if kept is None else kept / 2 - 1
    return np.array([np.cbrt((power - position) / (2 * full_kw)), 0.0, *reserves])


def physical_bounds(full_mw: float, lowest: float, highest: float) -> tuple[Floats, Floats]:
    """[least and most, entry] of an offer whose limit price has this range, and of a delivery."""
    amounts = full_mw * np.array([[-1.0, 0, 0], [1, 2, 2]])
    return np.insert(amounts, s.LIMIT, [lowest, highest], axis=1), amounts


def loosest_as_none(limit: float, selling: bool, lowest: float, highest: float) -> float:
    if selling:
        return -np.inf if limit <= lowest else limit
    return np.inf if limit >= highest else limit


def from_physical_delivery(mw: Floats, record: Floats, full_kw: float) -> Floats:
    """`mw` is a `PHYSICAL_DELIVERY`, and `record` holds what was sold."""
    kept = 1000 * mw[1:] / np.maximum(record[s.SPIN : s.OFFER_SIZE], 1e-12)
    return encode_delivery(1000 * mw[0], record[s.POSITION], full_kw, kept.clip(0, 1))
