"""A month: the solved days at the month's tariffs and size, and the owners' answer (42)-(48) of Shafie-khah 2015."""

import math
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, hot_kernel, kernel
from evgym.envs.entries import record
from evgym.envs.tariff import state as s
from evgym.envs.tariff.actions import decode
from evgym.envs.tariff.settings import MAX_PREMIUM, TariffSettings

DAYS_PER_MONTH = 365 / 12
# (48) never reaches zero, but its floating-point value would.
FEWEST = 1.0
Ledger = tuple[float, float, float, float]


def parameters(settings: TariffSettings) -> Any:
    wear, annuity = settings.terms().degradation_per_mwh, settings.equipment_per_year()
    return record(
        s.PARAMS, settings, round_trip=settings.fleet.efficiency**2, wear_per_mwh=wear, annuity=annuity
    )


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
def next_customers(customers: float, owner_profit: float, offer: float, total: float, terms: Any) -> float:
    """(46)-(48) over a month. ½(1 + tanh x) is written as a logistic, which keeps its small values."""
    lead = (owner_profit - offer) / offer
    inverse_final = (1 + math.exp(min(-2 * terms.sensitivity * lead, 500.0))) / total
    kept = math.exp(-(terms.base_rate_per_year + terms.rate_gain_per_year * abs(lead)) / 12)
    return max(1 / (kept / customers + (1 - kept) * inverse_final), FEWEST)


@hot_kernel
def settle(tariffs: Any, customers: float, table: Any, terms: Any) -> tuple[Ledger, float]:
    """The ledger, and (42): an owner's yearly profit. The day is a mix of the eight solved ones around it."""
    (charge, premium, reserve), (sizes, reserve_tariffs, days) = tariffs, table
    smaller, larger, by_size = _between(sizes, customers)
    lower, higher, by_tariff = _between(reserve_tariffs, reserve)
    by_premium, scale = premium / MAX_PREMIUM, DAYS_PER_MONTH * min(customers / sizes[0], 1.0)
    market = charged = discharged = held = 0.0
    for i, a in ((smaller, 1 - by_size), (larger, by_size)):
        for j, b in ((lower, 1 - by_tariff), (higher, by_tariff)):
            for k, c in ((0, 1 - by_premium), (1, by_premium)):
                day, weight = days[i, j, k], scale * a * b * c
                market, charged = market + weight * day[s.MARKET], charged + weight * day[s.CHARGED]
                discharged, held = discharged + weight * day[s.DISCHARGED], held + weight * day[s.RESERVE]
    billed, rented = charge * charged, reserve * held
    bought = (charge / terms.round_trip + premium) * discharged
    owner = 12 * (bought + rented - billed - terms.wear_per_mwh * discharged) / customers - terms.annuity
    return (market, billed, -bought, -rented), owner


@hot_kernel
def _play(
    action: Floats, customers: float, offer: float, total: float, table: Any, terms: Any, month: Any
) -> Ledger:
    """Fill the month's record."""
    charge, premium, reserve = tariffs = decode(action)
    ledger, month.owner_profit = settle(tariffs, customers, table, terms)
    month.charge_tariff_per_mwh, month.reserve_tariff_per_mwh = charge, reserve
    month.discharge_tariff_per_mwh, month.profit = charge / terms.round_trip + premium, sum(ledger)
    month.customers = next_customers(customers, month.owner_profit, offer, total, terms)
    return ledger


@kernel
def step(
    members: Ints,
    actions: Floats,
    params: Any,
    states: Any,
    months: Any,
    offers: Floats,
    totals: Floats,
    *table: Floats,
) -> None:
    for m in members:
        state, books = states[m], states[m].ledger
        month, year = months[m, state.clock], state.clock // 12
        market, billed, bought, rented = _play(
            actions[m], state.customers, offers[m, year], totals[year], table, params[0], month
        )
        # Adding 0 turns −0 into 0.
        books.market, books.charging, books.discharge, books.reserve = (
            market,
            billed,
            bought + 0.0,
            rented + 0.0,
        )
        state.metrics.customers_gained = month.customers - state.customers
        state.metrics.profit_per_owner = month.owner_profit / 12
        state.customers, state.owner_profit = month.customers, month.owner_profit


def replay(
    known: s.Known, actions: Floats, customers: Floats | float, offer: Floats | float, year: int
) -> Any:
    """A `MONTH` record for each row of `actions`."""
    ones, months = np.ones(len(actions)), np.empty(len(actions), s.MONTH)
    _replay(
        actions, customers * ones, offer * ones, known.totals[year], tuple(known.table), known.terms, months
    )
    return months


@hot_kernel
def _replay(
    actions: Floats, customers: Floats, offers: Floats, total: float, table: Any, terms: Any, months: Any
) -> None:
    for row in range(len(actions)):
        _play(actions[row], customers[row], offers[row], total, table, terms, months[row])
