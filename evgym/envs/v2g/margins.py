"""The observation's entries that depend on a day's prices alone. They are worked out once for all its hours."""

import math
from typing import Any

from evgym.arrays import Floats, Ints, hot_kernel
from evgym.envs.entries import Entry, positions
from evgym.envs.features import put, squash
from evgym.envs.v2g import actions
from evgym.envs.v2g import state as s
from evgym.fleet.vehicles import HOURS

ENTRIES = (
    Entry("hour", "The hour of the episode's day, from −1"),
    Entry("weekend", "Whether the day is a weekend day"),
    Entry("plugged", "The expected share of chargers in use, and its next change", ("now", "change")),
    Entry(
        "price_scale", "The price scale, and its ratio to the forecast's, as logarithms", ("size", "surprise")
    ),
    Entry("tariff_margin", "The charge tariff's margin over the mean price"),
    Entry(
        "later_hours",
        "How many cost less, and how many more, weighted by the chargers in use",
        ("cheaper", "dearer"),
    ),
    Entry("cost_over_recharge", "The hour's cost against that of a later recharge"),
    Entry(
        "break_even",
        "The cost and the price against the break-even price of a discharge and recharge; that price as an action",
        ("cost", "price", "limit_price"),
    ),
    Entry(
        "reserve_margin",
        "The dearer reserve's margin over the tariff, on two scales, and its mean over later hours",
        ("sign", "now", "later"),
    ),
    Entry(
        "spin_lead",
        "The lead of spinning over non-spinning, and the same in the forecast",
        ("now", "forecast"),
    ),
    Entry("reserve_surprise", "The reserve's margin against the forecast's"),
)
_AT = positions(ENTRIES)


@hot_kernel
def reserve_margin(market: Floats, terms: s.Terms) -> float:
    """What the dearer reserve pays beyond the owners' tariff."""
    return max(market[s.SPIN_PRICE], market[s.NON_SPIN_PRICE]) - terms.reserve_tariff_per_mwh


@hot_kernel
def net_cost(market: Floats, terms: s.Terms) -> float:
    """The price of charging, less the reserve that it backs. It is also what a sale earns."""
    return market[s.DAY_AHEAD] - max(reserve_margin(market, terms), 0.0)


@hot_kernel
def _mean_price(prices: Floats, plugged: Floats) -> tuple[float, float]:
    """Weighted by the chargers in use, whose sum comes second."""
    total, paid = 1e-9, 0.0
    for t in range(HOURS):
        total, paid = total + plugged[t], paid + plugged[t] * prices[t, s.DAY_AHEAD]
    return paid / total, total


@hot_kernel
def price_scale(prices: Floats, plugged: Floats, terms: s.Terms) -> float:
    """The size of the margins that a day's prices offer, per MWh: between hours, and on reserve."""
    (mean, total), margins = _mean_price(prices, plugged), 0.0
    for t in range(HOURS):
        reserve = max(reserve_margin(prices[t], terms), 0.0)
        margins += plugged[t] * (abs(prices[t, s.DAY_AHEAD] - mean) / 2 + 2 * reserve)
    return 1 + margins / total


@hot_kernel
def _sign(value: float, width: float) -> float:
    return value / (width + abs(value))


@hot_kernel
def describe(members: Ints, params: Any, states: Any, shadows: Any, offering: bool, costs: Floats) -> None:
    """Fill the members' `hourly`, from the guessed prices or the cleared ones. `costs[hour]` is scratch."""
    terms, rules = s.contract(params)
    for m in members:
        state = states[m]
        prices = state.guesses if offering else state.markets
        # Once the market has cleared, more charging sells no more reserve.
        for t in range(HOURS):
            costs[t] = net_cost(prices[t], terms) if offering else prices[t, s.DAY_AHEAD]
        _describe(state, prices, costs, shadows[state.weekend].plugged, terms, rules.efficiency**2)


@hot_kernel
def _describe(
    state: Any, prices: Floats, costs: Floats, plugged: Floats, terms: s.Terms, round_trip: float
) -> None:
    forecast = state.forecasts
    size, mean, busy = price_scale(prices, plugged, terms), _mean_price(prices, plugged)[0], 0.0
    logarithm, surprise = math.log(size / 10), math.log(size / price_scale(forecast, plugged, terms))
    for t in range(HOURS):
        busy = max(busy, 0.5 * plugged[t])
    later, later_margin, cheapest = 1e-9, 0.0, 1e9
    for t in range(HOURS - 1, -1, -1):
        row, market, cost = state.hourly[t], prices[t], costs[t]
        row[_AT.hour], row[_AT.weekend] = t / 12 - 1, state.weekend
        put(row, _AT.plugged, (plugged[t], plugged[t + 1] - plugged[t] if t + 1 < HOURS else 0.0))
        put(row, _AT.price_scale, (logarithm, surprise))
        row[_AT.tariff_margin] = squash((terms.charge_tariff_per_mwh - mean) / size)
        cheaper = dearer = 0.0
        for u in range(t + 1, HOURS):
            cheaper += plugged[u] * (costs[u] < cost)
            dearer += plugged[u] * (costs[u] > cost)
        put(row, _AT.later_hours, (squash(cheaper), squash(dearer)))
        recharge = min(cheapest, max(cost, mean))
        row[_AT.cost_over_recharge] = _sign(cost - recharge, size / 2)
        # The price at which discharging now, and recharging in the cheapest hour to come, breaks even.
        even = terms.discharge_tariff_per_mwh + (recharge - terms.charge_tariff_per_mwh) / round_trip
        ask = actions.encode_ask(even, forecast[t, s.DAY_AHEAD], terms.discharge_tariff_per_mwh)
        put(row, _AT.break_even, (_sign(cost - even, 20.0), _sign(market[s.DAY_AHEAD] - even, 20.0), ask))
        margin, to_come = reserve_margin(market, terms), squash(4 * later_margin / later / size)
        put(row, _AT.reserve_margin, (_sign(margin, 0.5), squash(margin / size), to_come))
        lead = market[s.SPIN_PRICE] - market[s.NON_SPIN_PRICE]
        usual_lead = forecast[t, s.SPIN_PRICE] - forecast[t, s.NON_SPIN_PRICE]
        put(row, _AT.spin_lead, (_sign(lead, 1.0), _sign(usual_lead, 1.0)))
        row[_AT.reserve_surprise] = _sign(margin - reserve_margin(forecast[t], terms), 1 + abs(margin))

        later, later_margin = later + plugged[t], later_margin + plugged[t] * max(margin, 0.0)
        cheapest = min(cheapest, cost) if plugged[t] >= busy else cheapest
