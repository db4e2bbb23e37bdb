"""The observation's entries that depend on a day's prices alone. They are worked out once for all its hours."""

import math

from evgym.arrays import Floats, Floats32, Ints, hot_kernel
from evgym.envs.features import squash
from evgym.envs.v2g import actions
from evgym.envs.v2g import settlement as s
from evgym.fleet.vehicles import HOURS

SIZE = 19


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
def level(prices: Floats, plugged: Floats, terms: s.Terms) -> float:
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
def _describe(
    prices: Floats,
    forecast: Floats,
    costs: Floats,
    plugged: Floats,
    weekend: int,
    terms: s.Terms,
    round_trip: float,
    hourly: Floats32,
) -> None:
    size, mean, busy = level(prices, plugged, terms), _mean_price(prices, plugged)[0], 0.0
    logarithm, surprise = math.log(size / 10), math.log(size / level(forecast, plugged, terms))
    for t in range(HOURS):
        busy = max(busy, 0.5 * plugged[t])
    later, later_margin, cheapest = 1e-9, 0.0, 1e9
    for t in range(HOURS - 1, -1, -1):
        row, market, cost = hourly[t], prices[t], costs[t]
        row[0], row[1], row[2] = t / 12 - 1, weekend, plugged[t]
        row[3] = plugged[t + 1] - plugged[t] if t + 1 < HOURS else 0.0
        row[4], row[5], row[6] = logarithm, surprise, squash((terms.charge_tariff_per_mwh - mean) / size)
        cheaper = dearer = 0.0
        for u in range(t + 1, HOURS):
            cheaper += plugged[u] * (costs[u] < cost)
            dearer += plugged[u] * (costs[u] > cost)
        row[7], row[8] = squash(cheaper), squash(dearer)
        recharge = min(cheapest, max(cost, mean))
        row[9] = _sign(cost - recharge, size / 2)
        # The price at which discharging now, and recharging in the cheapest hour to come, breaks even.
        even = terms.discharge_tariff_per_mwh + (recharge - terms.charge_tariff_per_mwh) / round_trip
        row[10], row[11] = _sign(cost - even, 20.0), _sign(market[s.DAY_AHEAD] - even, 20.0)
        row[12] = actions.encode_ask(even, forecast[t, s.DAY_AHEAD], terms.discharge_tariff_per_mwh)
        margin = reserve_margin(market, terms)
        row[13], row[14] = _sign(margin, 0.5), squash(margin / size)
        row[15] = squash(4 * later_margin / later / size)
        lead = market[s.SPIN_PRICE] - market[s.NON_SPIN_PRICE]
        usual_lead = forecast[t, s.SPIN_PRICE] - forecast[t, s.NON_SPIN_PRICE]
        row[16], row[17] = _sign(lead, 1.0), _sign(usual_lead, 1.0)
        row[18] = _sign(margin - reserve_margin(forecast[t], terms), 1 + abs(margin))

        later, later_margin = later + plugged[t], later_margin + plugged[t] * max(margin, 0.0)
        cheapest = min(cheapest, cost) if plugged[t] >= busy else cheapest


@hot_kernel
def prepare(
    members: Ints,
    weekend: Ints,
    prices: Floats,
    forecasts: Floats,
    offering: bool,
    plugged: Floats,
    charge_tariff: float,
    discharge_tariff: float,
    reserve_tariff: float,
    penalty_ratio: float,
    degradation: float,
    round_trip: float,
    costs: Floats,
    hourly: Floats32,
) -> None:
    """Fill the members' `hourly[hour]` entries.

    `plugged[weekend, hour]` is the expected share of the fleet's full power, and `costs[hour]` is scratch.
    """
    terms = s.Terms(charge_tariff, discharge_tariff, reserve_tariff, penalty_ratio, degradation)
    for m in members:
        # Once the market has cleared, more charging sells no more reserve.
        for t in range(HOURS):
            costs[t] = net_cost(prices[m, t], terms) if offering else prices[m, t, s.DAY_AHEAD]
        kind = weekend[m]
        _describe(prices[m], forecasts[m], costs, plugged[kind], kind, terms, round_trip, hourly[m])
