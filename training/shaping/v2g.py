"""V2G's profit, with each decision paid at once and the day's luck taken out.

A shadow of the real fleet delivers the offers as they were sold. An offer earns what the shadow makes of it at the
day's true prices, and a delivery its lead over the shadow's. Both add the change in what the charging that is
still due will earn, so a learner need hardly look ahead.
"""

from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints, simd_kernel
from evgym.envs.v2g import dynamics, margins, observation
from evgym.envs.v2g import state as s
from evgym.envs.v2g.simulation import V2G
from evgym.fleet import bidirectional as b
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import HOURS
from evgym.training.shaping import Shaper

# It brings a step's reward to about 1.
_SCALE = 200.0
# What an imbalance usually costs beyond the day-ahead price, as a share of the spreads' scale.
_PREMIUM = 0.08


class V2GShaper(Shaper):
    """Money is per vehicle, and relative to the day's price scale."""

    unseen = "the real fleet and the day's true prices, while offering"
    simulation: V2G

    def __init__(self, simulation: V2G) -> None:
        super().__init__(simulation)
        self._shadow_kwh = np.zeros_like(simulation.gained_kwh)
        self._paid = np.zeros(simulation.size)
        """The worth of the charging due that has been paid out so far."""

    def __call__(self, members: Ints) -> Floats:
        simulation = self.simulation
        fleets = *simulation.vehicles, simulation.gained_kwh, simulation.shadows["plugged"]
        profit = _shaped(members, simulation.params, simulation.state, *fleets, self._shadow_kwh, self._paid)
        return _SCALE * simulation.reward_scale * profit


@simd_kernel
def _charging_due(
    fleet: Floats, gained: Floats, hour: int, order: Ints, earnings: Floats
) -> tuple[float, float]:
    """The energy and the money, from `hour` on, if each vehicle meets its need in the hours' `order`."""
    needed, total_kwh, money = np.maximum(fleet[v.NEED_KWH] - gained, 0.0), 0.0, 0.0
    for t in order:
        if t >= hour:
            drawn = 0.0
            for i in range(len(needed)):
                stay = max(min(fleet[v.LEAVES, i], t + 1.0) - max(fleet[v.ARRIVAL, i], t), 0.0)
                draw = min(needed[i], stay * fleet[v.MAX_KW, i])
                needed[i] -= draw
                drawn += draw
            total_kwh, money = total_kwh + drawn, money + drawn * earnings[t] / 1000
    return total_kwh, money


@simd_kernel
def _worth_to_offer(
    fleet: Floats, gained: Floats, hour: int, markets: Floats, guesses: Floats, terms: s.Terms
) -> float:
    """The hours are chosen by the guess and paid as they turn out, or waiting would look better than it is."""
    guessed, earnings = np.empty(HOURS), np.empty(HOURS)
    for t in range(HOURS):
        guessed[t] = margins.net_cost(guesses[t], terms)
        earnings[t] = terms.charge_tariff_per_mwh - margins.net_cost(markets[t], terms)
    return _charging_due(fleet, gained, hour, _cheapest_first(guessed), earnings)[1]


@simd_kernel
def _worth_to_deliver(
    fleet: Floats, gained: Floats, hour: int, prices: Floats, positions: Floats, terms: s.Terms
) -> float:
    """What is due beyond the positions, or short of them, will be an imbalance."""
    earnings, bought_kwh, cheapest = np.empty(HOURS), 0.0, prices[HOURS - 1]
    for t in range(hour, HOURS):
        earnings[t] = terms.charge_tariff_per_mwh - prices[t]
        bought_kwh, cheapest = bought_kwh - positions[t], min(cheapest, prices[t])
    due_kwh, money = _charging_due(fleet, gained, hour, _cheapest_first(prices), earnings)
    return money - abs(due_kwh - bought_kwh) * _PREMIUM * observation.spread_scale(cheapest) / 1000


@simd_kernel
def _cheapest_first(prices: Floats) -> Ints:
    # Numba's own sort takes seconds to compile.
    order = np.empty(HOURS, dtype=np.int64)
    for t in range(HOURS):
        rank = 0
        for u in range(HOURS):
            rank += (prices[u] < prices[t]) | ((prices[u] == prices[t]) & (u < t))
        order[rank] = t
    return order


@simd_kernel
def _shaped(
    members: Ints,
    params: Any,
    states: Any,
    fleets: Floats,
    trips: Floats,
    gained: Floats,
    plugged: Floats,
    shadow_kwh: Floats,
    paid: Floats,
) -> Floats:
    terms, rules = s.contract(params)
    market, record, ledgers = np.empty(s.MARKET_SIZE), np.empty(s.RECORD_SIZE), np.empty(1, s.LEDGER_TYPE)
    scratch, profit = np.empty((b.SCRATCH_ROWS, fleets.shape[2])), np.empty(len(members))
    for k, m in enumerate(members):
        state, fleet, shadow = states[m], fleets[m], shadow_kwh[m]
        delivering, hour = divmod(state.clock - 1, HOURS)
        day, guesses, records = state.markets, state.guesses, state.records
        if hour == 0:
            shadow[:] = 0.0
            paid[m] = 0.0 if delivering else _worth_to_offer(fleet, shadow, hour, day, guesses, terms)

        # An offer meets the mean call, and a real-time spike counts up to a bound.
        for column in range(s.MARKET_SIZE):
            market[column] = day[hour, column] if delivering or column < s.PRICES else guesses[hour, column]
        price, widest = market[s.DAY_AHEAD], observation.spread_scale(market[s.DAY_AHEAD])
        market[s.REAL_TIME] = min(max(market[s.REAL_TIME], price - widest), price + widest)

        rest_kw = b.limits(fleet, trips[m], shadow, hour, rules, scratch)[1]
        dynamics.as_sold(records[hour], 1.0, price, rest_kw, record)
        dynamics.deliver(fleet, trips[m], shadow, hour, market, rules, record[:0], scratch, record)
        money = dynamics.settle(record, market, terms, ledgers[0])
        if delivering:
            money = dynamics.settle(records[hour], market, terms, ledgers[0]) - money
            prices, positions = day[:, s.DAY_AHEAD], records[:, s.POSITION]
            worth = _worth_to_deliver(fleet, gained[m], hour + 1, prices, positions, terms)
            worth -= _worth_to_deliver(fleet, shadow, hour + 1, prices, positions, terms)
        else:
            # What a charged fleet's headroom would fetch is luck: no action changes it.
            headroom_kw = -b.limits(fleet, trips[m], fleet[v.NEED_KWH], hour, rules, scratch)[0]
            money -= max(margins.reserve_margin(market, terms), 0.0) * headroom_kw / 1000
            worth = _worth_to_offer(fleet, shadow, hour + 1, day, guesses, terms)

        scale = margins.price_scale(day, plugged[state.weekend], terms)
        if not delivering:
            # The true scale alone makes light of surprises, and the guessed one lets a spike drown the rest.
            scale = scale**0.25 * margins.price_scale(guesses, plugged[state.weekend], terms) ** 0.75
        profit[k], paid[m] = (money + worth - paid[m]) / scale, worth
    return profit
