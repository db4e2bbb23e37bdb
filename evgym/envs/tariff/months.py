"""A month: the solved days at the month's tariffs and size, and the owners' answer (42)-(48) of Shafie-khah 2015."""

import math
from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, hot_kernel, kernel
from evgym.envs.tariff.settings import MAX_CHARGE, MAX_PREMIUM, MAX_RESERVE, TariffSettings

DAYS_PER_MONTH = 365 / 12
# A solved day, for the whole fleet: its money from the markets, and its MWh charged, discharged and held in reserve.
MARKET, CHARGED, DISCHARGED, RESERVE = range(4)
LEDGER = ("market", "charging", "discharge", "reserve")
# A month's outcome: the ledger, an owner's profit at its yearly rate, and the customers at its end.
OWNER_PROFIT, CUSTOMERS, OUTCOME_SIZE = range(4, 7)
ROUND_TRIP, WEAR, EQUIPMENT, SENSITIVITY, BASE_RATE, RATE_GAIN = range(6)
# (48) never reaches zero, but its floating-point value would.
FEWEST = 1.0


class Table(NamedTuple):
    sizes: Floats
    reserve_tariffs: Floats
    days: Floats
    """[size, reserve tariff, no premium or the most, column]"""


def constants(settings: TariffSettings) -> Floats:
    owners = settings.terms().degradation_per_mwh, settings.equipment_per_year()
    switching = settings.sensitivity, settings.base_rate_per_year, settings.rate_gain_per_year
    return np.array([settings.fleet.efficiency**2, *owners, *switching])


@hot_kernel
def decode(action: Floats) -> tuple[float, float, float]:
    """The charging tariff, the discharge premium and the reserve tariff. Powers favour the low ones."""
    charge, premium, reserve = (action[0] + 1) / 2, (action[1] + 1) / 2, (action[2] + 1) / 2
    return MAX_CHARGE * charge**2, MAX_PREMIUM * premium, MAX_RESERVE * reserve**4


def encode(charge: Floats | float, premium: Floats | float, reserve: Floats | float) -> Floats:
    """Actions (..., 3), rounded as an environment gets them."""
    shares = np.sqrt(charge / MAX_CHARGE), premium / MAX_PREMIUM, (reserve / MAX_RESERVE) ** 0.25
    return (
        (2 * np.stack(np.broadcast_arrays(*shares), axis=-1) - 1).clip(-1, 1).astype(np.float32).astype(float)
    )


def tariffs(action: Floats, round_trip: float) -> tuple[float, float, float]:
    """For charging, discharging and reserve."""
    charge, premium, reserve = decode(action)
    return charge, charge / round_trip + premium, reserve


@hot_kernel
def _between(nodes: Floats, x: float) -> tuple[int, int, float]:
    """The nodes on either side, and the weight of the upper one. Beyond the ends, the end."""
    upper = 0
    while upper < len(nodes) - 1 and nodes[upper] < x:
        upper += 1
    if upper == 0:
        return 0, 0, 0.0
    return upper - 1, upper, min((x - nodes[upper - 1]) / (nodes[upper] - nodes[upper - 1]), 1.0)


@hot_kernel
def next_customers(customers: float, owner_profit: float, offer: float, total: float, rules: Floats) -> float:
    """(46)-(48) over a month. ½(1 + tanh x) is written as a logistic, which keeps its small values."""
    lead = (owner_profit - offer) / offer
    inverse_final = (1 + math.exp(min(-2 * rules[SENSITIVITY] * lead, 500.0))) / total
    kept = math.exp(-(rules[BASE_RATE] + rules[RATE_GAIN] * abs(lead)) / 12)
    return max(1 / (kept / customers + (1 - kept) * inverse_final), FEWEST)


@hot_kernel
def settle(
    charge: float,
    premium: float,
    reserve: float,
    customers: float,
    sizes: Floats,
    reserve_tariffs: Floats,
    days: Floats,
    rules: Floats,
) -> tuple[tuple[float, float, float, float], float]:
    """The ledger, and (42): an owner's yearly profit. The day is a mix of the eight solved ones around it."""
    smaller, larger, by_size = _between(sizes, customers)
    lower, higher, by_tariff = _between(reserve_tariffs, reserve)
    by_premium, scale = premium / MAX_PREMIUM, DAYS_PER_MONTH * min(customers / sizes[0], 1.0)
    market = charged = discharged = held = 0.0
    for i, a in ((smaller, 1 - by_size), (larger, by_size)):
        for j, b in ((lower, 1 - by_tariff), (higher, by_tariff)):
            for k, c in ((0, 1 - by_premium), (1, by_premium)):
                day, weight = days[i, j, k], scale * a * b * c
                market, charged = market + weight * day[MARKET], charged + weight * day[CHARGED]
                discharged, held = discharged + weight * day[DISCHARGED], held + weight * day[RESERVE]
    billed, bought, rented = (
        charge * charged,
        (charge / rules[ROUND_TRIP] + premium) * discharged,
        reserve * held,
    )
    owner = 12 * (bought + rented - billed - rules[WEAR] * discharged) / customers - rules[EQUIPMENT]
    return (market, billed, -bought, -rented), owner


@kernel
def play(
    actions: Floats,
    customers: Floats,
    offers: Floats,
    totals: Floats,
    sizes: Floats,
    reserve_tariffs: Floats,
    days: Floats,
    rules: Floats,
) -> Floats:
    """An outcome for each row."""
    out = np.empty((len(actions), OUTCOME_SIZE))
    for row in range(len(actions)):
        charge, premium, reserve = decode(actions[row])
        ledger, owner = settle(charge, premium, reserve, customers[row], sizes, reserve_tariffs, days, rules)
        for column in range(len(ledger)):
            out[row, column] = ledger[column]
        out[row, OWNER_PROFIT] = owner
        out[row, CUSTOMERS] = next_customers(customers[row], owner, offers[row], totals[row], rules)
    return out
