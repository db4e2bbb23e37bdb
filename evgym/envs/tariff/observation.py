"""The observation: its entries, and the kernel that fills them."""

import math
from typing import Any

from evgym.arrays import Floats, Floats32, hot_kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.features import put

ENTRIES = (
    Entry(
        "time",
        "The time gone, from −1 to 1; and with n months left, 1/n and exp(−n/12)",
        ("gone", "last_months", "last_years"),
    ),
    Entry("customers", "In thousands: half of their logarithm, and their square root", ("log", "sqrt")),
    Entry("offer", "Five times the logarithm of the rivals' offer, against their first"),
    Entry("owner_profit", "An owner's profit last month, at its yearly rate, as a multiple of the offer"),
)
_AT = positions(ENTRIES)


@hot_kernel
def observe(states: Any, offers: Floats, out: Floats32) -> None:
    steps = 12 * offers.shape[1]
    for m in range(len(states)):
        step, thousands, row = states[m].clock, states[m].customers / 1000, out[m]
        offer = offers[m, min(step, steps - 1) // 12]
        put(row, _AT.time, (2 * step / steps - 1, 1 / max(steps - step, 1), math.exp((step - steps) / 12)))
        put(row, _AT.customers, (math.log(thousands) / 2, math.sqrt(thousands)))
        row[_AT.offer], row[_AT.owner_profit] = (
            5 * math.log(offer / offers[m, 0]),
            states[m].owner_profit / offer,
        )
