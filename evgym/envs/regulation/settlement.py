"""One hour of a fleet in the market: what it backs, what it draws and what it earns."""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Bools, Floats, hot_kernel
from evgym.fleet import charging, dispatch
from evgym.fleet.charging import HI, LO
from evgym.markets.reserves import back
from evgym.uncertainty import history as h

# A bid, in kW.
POP, UP, DOWN, SPIN = range(4)
BID_SIZE = 4
CAPACITY_PRICES = (h.REG_UP, h.REG_DOWN, h.SPIN)
DEPLOYMENTS = (h.UP_DEPLOYED, h.DOWN_DEPLOYED, h.SPIN_DEPLOYED)

LEDGER = ("reg_up", "reg_down", "spin", "penalty", "tariff", "energy", "unmet")

# An hour's record: the bid, then how it turned out, in kW and kWh.
APPLIED_POP, BACKED_UP, BACKED_DOWN, BACKED_SPIN, DRAW, TOTAL_LO, TOTAL_HI, OWED = range(4, 12)
RECORD_SIZE = 12


class Terms(NamedTuple):
    tariff_per_mwh: float
    penalty_ratio: float
    unmet_per_mwh: float
    protect: bool


@hot_kernel
def decode(action: Floats, full_kw: float, traded: Bools, bid: Floats) -> None:
    """Each number gives a power of `full_kw`·((a + 1)/2)³; the first is the POP's part above up + spin.

    The cube gives small bids, which are the usual ones, most of the range.
    """
    for k in range(BID_SIZE):
        bid[k] = full_kw * ((action[k] + 1) / 2) ** 3 if k == POP or traded[k - 1] else 0.0
    bid[POP] += bid[UP] + bid[SPIN]


def encode(bids: Floats, full_kw: float) -> Floats:
    """The actions for bids [..., BID_SIZE]: the inverse of `decode`."""
    parts = np.array(bids, dtype=float)
    parts[..., POP] -= parts[..., UP] + parts[..., SPIN]
    return 2 * np.cbrt(np.clip(parts / full_kw, 0.0, 1.0)) - 1


@hot_kernel
def deliver(
    fleet: Floats,
    trips: Floats,
    charged: Floats,
    hour: int,
    market: Floats,
    protect: bool,
    wishes: Floats,
    scratch: Floats,
    record: Floats,
) -> None:
    """Carry out the bid at the head of `record`, charge the vehicles, and fill in the rest of the record.

    The dispatcher shares out whatever `wishes`, which may be empty, leave open.
    """
    lo, hi = charging.limits(fleet, trips, charged, hour, protect, scratch)
    prices = market[h.REG_UP], market[h.REG_DOWN], market[h.SPIN]
    up, down, spin = back(hi - lo, record[UP], record[DOWN], record[SPIN], prices[0], prices[1], prices[2])
    # Capacity is a commitment and energy is not, so the POP gives way as far as the backing needs.
    pop = min(max(record[POP], lo + up + spin), hi - down)
    draw = pop - up * market[h.UP_DEPLOYED] - spin * market[h.SPIN_DEPLOYED] + down * market[h.DOWN_DEPLOYED]
    if draw <= lo or draw >= hi:
        limit = scratch[LO if draw <= lo else HI]
        for i in range(len(charged)):
            charged[i] += limit[i]
    else:
        extra = draw - lo
        if len(wishes):
            extra = dispatch.narrow_to_wishes(scratch[LO], scratch[HI], wishes, extra)
        charging.dispatch(fleet, hour, extra, scratch, charged)
    record[APPLIED_POP], record[BACKED_UP], record[BACKED_DOWN], record[BACKED_SPIN] = pop, up, down, spin
    record[DRAW], record[TOTAL_LO], record[TOTAL_HI] = draw, lo, hi
    record[OWED] = 0.0 if protect else charging.owed(fleet, trips, charged, hour)


@hot_kernel
def settle(record: Floats, market: Floats, terms: Terms, ledger: Floats) -> None:
    """The hour's money, in the order of `LEDGER`."""
    ledger[3] = 0.0
    for k in range(3):
        price, backed = market[CAPACITY_PRICES[k]], record[BACKED_UP + k]
        ledger[k] = price * backed / 1000
        ledger[3] -= terms.penalty_ratio * max(price, 0.0) * (record[UP + k] - backed) / 1000
    ledger[4] = terms.tariff_per_mwh * record[DRAW] / 1000
    ledger[5] = -market[h.ENERGY_RT] * record[DRAW] / 1000
    ledger[6] = 0.0 - terms.unmet_per_mwh * record[OWED] / 1000
