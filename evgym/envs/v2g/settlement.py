"""One hour of a bidirectional fleet in the market, and the books of the aggregator and of the owners.

Power is in kW and positive towards the grid. Numbers in brackets are equations of Shafie-khah 2015.
"""

from typing import Any, NamedTuple

import numpy as np

from evgym.arrays import Floats, hot_kernel, kernel
from evgym.fleet import bidirectional as b
from evgym.markets.calls import draw_calls, draw_outages
from evgym.markets.imbalance import imbalance_prices
from evgym.markets.reserves import back
from evgym.uncertainty.counter import bits

# An hour's market: four prices, the called shares, and 1 for a forced outage.
DAY_AHEAD, REAL_TIME, SPIN_PRICE, NON_SPIN_PRICE, SPIN_CALLED, NON_SPIN_CALLED, OUTAGE = range(7)
PRICES, MARKET_SIZE = 4, 7

# An hour's record. The offer: energy to sell (or, if negative, to buy) at a limit price, and the reserves.
ENERGY, LIMIT, SPIN, NON_SPIN = range(4)
OFFER_SIZE = 4
# The energy that the day-ahead market accepted.
POSITION = 4
# The delivery that is asked for: net power before calls, and how much of each reserve is kept available.
POWER, SPIN_KEPT, NON_SPIN_KEPT = range(5, 8)
# How it turned out. BASE is POWER within the fleet's range, which runs from LEAST to MOST.
BASE, LEAST, MOST, SPIN_BACKED, NON_SPIN_BACKED, CALLED, CHARGED, DISCHARGED, UNMET = range(8, 17)
RECORD_SIZE = 17

# Numba compiles `bits` again for each plain constant.
_OUTAGES: Any = np.int64(2)

LEDGER = ("energy", "spin", "non_spin", "called", "outage", "imbalance", "penalty", "charging", "owners")
OWNERS_LEDGER = ("owner_reserve", "owner_discharge", "owner_charging", "owner_degradation")


class Terms(NamedTuple):
    charge_tariff_per_mwh: float
    discharge_tariff_per_mwh: float
    reserve_tariff_per_mwh: float
    penalty_ratio: float
    degradation_per_mwh: float
    """Of metered discharge."""


@kernel
def draw_events(key: np.uint64, spin_calls: float, non_spin_calls: float, outage: float, day: Floats) -> None:
    """Fill the calls (4)-(5) and the outages of a day's markets [hour, column]."""
    for k in range(2):
        draw_calls(bits(key, k), non_spin_calls if k else spin_calls, day[:, SPIN_CALLED + k])
    draw_outages(bits(key, _OUTAGES), outage, day[:, OUTAGE])


@hot_kernel
def clear(record: Floats, price: float) -> None:
    """A sale is accepted at its limit price or above, and a purchase at its limit or below."""
    accepted = price >= record[LIMIT] if record[ENERGY] > 0 else price <= record[LIMIT]
    record[POSITION] = record[ENERGY] if accepted else 0.0


@hot_kernel
def deliver(
    fleet: Floats,
    trips: Floats,
    gained: Floats,
    hour: int,
    market: Floats,
    rules: b.Rules,
    wishes: Floats,
    scratch: Floats,
    record: Floats,
) -> None:
    """Carry out the delivery in `record`, move the vehicles' energy, and fill in the rest of the record.

    Reserve is backed by what the fleet could still give beyond its base: (22)-(25), above the guarantee.
    """
    lo, rest, hi = b.limits(fleet, trips, gained, hour, rules, scratch)
    base = min(max(record[POWER], -hi), -lo)
    prices = market[SPIN_PRICE], market[NON_SPIN_PRICE]
    spin, non_spin, _ = back(-lo - base, record[SPIN_KEPT], record[NON_SPIN_KEPT], 0.0, *prices, 0.0)
    called = spin * market[SPIN_CALLED] + non_spin * market[NON_SPIN_CALLED]
    b.share_out(fleet, gained, hour, -base - called * (1 - market[OUTAGE]), lo, rest, wishes, scratch)
    record[CHARGED], record[DISCHARGED], record[UNMET] = b.flow(fleet, scratch[b.DRAW], hour, rules, gained)
    record[BASE], record[LEAST], record[MOST] = base, -hi, -lo
    record[SPIN_BACKED], record[NON_SPIN_BACKED], record[CALLED] = spin, non_spin, called


@hot_kernel
def settle(record: Floats, market: Floats, terms: Terms, ledger: Floats) -> None:
    """The aggregator's money for the hour (6)-(18), in the order of `LEDGER`."""
    ledger[0] = market[DAY_AHEAD] * record[POSITION]
    ledger[6] = 0.0
    for k in range(2):
        price, backed = market[SPIN_PRICE + k], record[SPIN_BACKED + k]
        ledger[1 + k] = price * backed
        ledger[6] -= terms.penalty_ratio * max(price, 0.0) * (record[SPIN + k] - backed)
    ledger[3] = market[REAL_TIME] * record[CALLED]
    ledger[4] = -market[OUTAGE] * ledger[3]
    # Net power less the position and the called energy that was delivered.
    imbalance = record[BASE] - record[POSITION]
    surplus_price, deficit_price = imbalance_prices(market[DAY_AHEAD], market[REAL_TIME])
    ledger[5] = imbalance * (surplus_price if imbalance > 0 else deficit_price)
    reserve_pay, discharge_pay, charging_cost = _tariffs(record, terms)
    ledger[7], ledger[8] = charging_cost, -reserve_pay - discharge_pay
    for k in range(len(LEDGER)):
        ledger[k] = ledger[k] / 1000 + 0.0


@hot_kernel
def settle_owners(record: Floats, terms: Terms, ledger: Floats) -> None:
    """All owners' money for the hour (42)-(44), in the order of `OWNERS_LEDGER`."""
    reserve_pay, discharge_pay, charging_cost = _tariffs(record, terms)
    ledger[0], ledger[1], ledger[2] = reserve_pay / 1000, discharge_pay / 1000, 0.0 - charging_cost / 1000
    ledger[3] = 0.0 - terms.degradation_per_mwh * record[DISCHARGED] / 1000


@hot_kernel
def _tariffs(record: Floats, terms: Terms) -> tuple[float, float, float]:
    return (
        terms.reserve_tariff_per_mwh * (record[SPIN_BACKED] + record[NON_SPIN_BACKED]),
        terms.discharge_tariff_per_mwh * record[DISCHARGED],
        terms.charge_tariff_per_mwh * record[CHARGED],
    )
