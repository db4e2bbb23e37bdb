"""V2G's profit, with each decision paid at once and the day's luck taken out.

A twin of the real fleet delivers the offers as they were sold. An offer earns what the twin makes of it at the
day's true prices, and a delivery its lead over the twin's. Both add the change in what the charging that is
still due will earn, so a learner need hardly look ahead.
"""

from weakref import WeakKeyDictionary

import numpy as np

from evgym.arrays import Floats, Ints, simd_kernel
from evgym.envs.v2g import margins, outlook, stepping
from evgym.envs.v2g import settlement as s
from evgym.envs.v2g.simulation import V2G
from evgym.fleet import bidirectional as b
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import HOURS

# Each twin's `gained`, and the worth of the charging due that has been paid out so far.
_twins: WeakKeyDictionary[V2G, tuple[Floats, Floats]] = WeakKeyDictionary()
# It brings a step's reward to about 1.
_SCALE = 200.0
# What an imbalance usually costs beyond the day-ahead price, as a share of the spreads' scale.
_PREMIUM = 0.08


def reward(simulation: V2G) -> Floats:
    """It must be called after every step. Money is per vehicle and relative to the day's price level."""
    if simulation not in _twins:
        _twins[simulation] = np.zeros_like(simulation.gained_kwh), np.zeros(simulation.size)
    profit = np.empty(simulation.size)
    _shaped(
        *(simulation.clock, *simulation.vehicles, simulation.gained_kwh, simulation.records),
        *(simulation.markets, simulation.guesses, simulation.plugged, simulation.weekend),
        *(*simulation.terms, *simulation.rules),
        *(*_twins[simulation], profit),
    )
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
    return money - abs(due_kwh - bought_kwh) * _PREMIUM * outlook.spread_scale(cheapest) / 1000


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
def _money(record: Floats, market: Floats, terms: s.Terms) -> float:
    ledger, money = np.empty(len(s.LEDGER)), 0.0
    s.settle(record, market, terms, ledger)
    for part in ledger:
        money += part
    return money


@simd_kernel
def _shaped(
    clock: Ints,
    fleets: Floats,
    trips: Floats,
    gained: Floats,
    records: Floats,
    markets: Floats,
    guesses: Floats,
    plugged: Floats,
    weekend: Ints,
    charge_tariff: float,
    discharge_tariff: float,
    reserve_tariff: float,
    penalty_ratio: float,
    degradation: float,
    efficiency: float,
    min_soc: float,
    min_connection_hours: float,
    twins: Floats,
    worths: Floats,
    profit: Floats,
) -> None:
    terms = s.Terms(charge_tariff, discharge_tariff, reserve_tariff, penalty_ratio, degradation)
    rules = b.Rules(efficiency, min_soc, min_connection_hours)
    market, record = np.empty(s.MARKET_SIZE), np.empty(s.RECORD_SIZE)
    scratch = np.empty((b.SCRATCH_ROWS, fleets.shape[2]))
    for m in range(len(clock)):
        delivering, hour = divmod(clock[m] - 1, HOURS)
        fleet, twin, day = fleets[m], twins[m], markets[m]
        if hour == 0:
            twin[:] = 0.0
            worths[m] = 0.0 if delivering else _worth_to_offer(fleet, twin, hour, day, guesses[m], terms)

        # An offer meets the mean call, and a real-time spike counts up to a bound.
        for column in range(s.MARKET_SIZE):
            market[column] = (
                day[hour, column] if delivering or column < s.PRICES else guesses[m, hour, column]
            )
        price, widest = market[s.DAY_AHEAD], outlook.spread_scale(market[s.DAY_AHEAD])
        market[s.REAL_TIME] = min(max(market[s.REAL_TIME], price - widest), price + widest)

        rest_kw = b.limits(fleet, trips[m], twin, hour, rules, scratch)[1]
        stepping.as_sold(records[m, hour], 1.0, price, rest_kw, record)
        s.deliver(fleet, trips[m], twin, hour, market, rules, record[:0], scratch, record)
        if delivering:
            money = _money(records[m, hour], market, terms) - _money(record, market, terms)
            prices, positions = day[:, s.DAY_AHEAD], records[m, :, s.POSITION]
            worth = _worth_to_deliver(fleet, gained[m], hour + 1, prices, positions, terms)
            worth -= _worth_to_deliver(fleet, twin, hour + 1, prices, positions, terms)
        else:
            # What a charged fleet's headroom would fetch is luck: no action changes it.
            headroom_kw = -b.limits(fleet, trips[m], fleet[v.NEED_KWH], hour, rules, scratch)[0]
            money = _money(record, market, terms)
            money -= max(margins.reserve_margin(market, terms), 0.0) * headroom_kw / 1000
            worth = _worth_to_offer(fleet, twin, hour + 1, day, guesses[m], terms)

        level = margins.level(day, plugged[weekend[m]], terms)
        if not delivering:
            # The true level alone makes light of surprises, and the guessed one lets a spike drown the rest.
            level = level**0.25 * margins.level(guesses[m], plugged[weekend[m]], terms) ** 0.75
        profit[m], worths[m] = (money + worth - worths[m]) / level, worth
