"""The observation: its entries, and the code that fills them."""

import math

import numpy as np

from evgym.arrays import Floats, Floats32
from evgym.envs.entries import Entry, positions
from evgym.envs.oligopoly.dynamics import Day, FleetState
from evgym.envs.v2g import state as s
from evgym.fleet import bidirectional as b
from evgym.fleet import vehicles as v
from evgym.fleet.vehicles import HOURS

ENTRIES = (
    Entry("delivering", "1 while delivering"),
    Entry(
        "fleet",
        "The range of power, the headroom and the energy still needed: of a shadow fleet that has followed the "
        "bids, and then of the vehicles that have arrived",
        ("least", "rest", "most", "headroom", "needed"),
    ),
    Entry(
        "sold",
        "While delivering: what was won, the headroom that it leaves, the energy bought for the hours to come, "
        "the need beyond that, and the charging that the vehicles force beyond the position",
        ("position", "spin", "non_spin", "spare", "bought", "shortfall", "forced"),
    ),
    Entry("last_spread", "While delivering: the last hour's real-time price less its day-ahead price"),
    Entry("time", "The hour, and its sine and cosine", ("hour", "sin", "cos")),
    Entry("weekend", "Whether the day is a weekend day"),
    Entry(
        "plugged",
        "The expected share of chargers in use, now and next hour, and its square root",
        ("now", "next", "root"),
    ),
    Entry("load", "The forecast load against the typical day's"),
    Entry(
        "required",
        "The reserves that the operator requires, against the fleet's full power",
        ("spin", "non_spin"),
    ),
    Entry(
        "prices",
        "Forecast and then cleared, against the forecast's mean energy price",
        ("energy", "spin", "non_spin"),
    ),
)
_AT = positions(ENTRIES)


def hourly(day: Day, forecast: Floats, markets: Floats) -> Floats:
    """(hours, entries from `time` on). `markets` is the forecast, and later what has cleared."""
    system, load_mw, weekend = day.system, day.conditions.forecast_mw, day.conditions.weekend
    hours, plugged = np.arange(HOURS), system.plugged[weekend]
    scale = max(forecast[:, s.DAY_AHEAD].mean(), 1.0)
    return np.column_stack(
        [
            *(hours / 12 - 1, np.sin(hours * math.pi / 12), np.cos(hours * math.pi / 12)),
            np.full(HOURS, weekend),
            *(plugged, np.append(plugged[1:], 0.0), 2 * np.sqrt(plugged) - 1),
            10 * (load_mw.sum(axis=1) / system.load_mw.sum(axis=1) - 1),
            np.cbrt(1000 * system.market.required_mw(load_mw) / system.full_kw),
            np.arcsinh(10 * (markets[:, s.DAY_AHEAD] / scale - 1)),
            np.arcsinh(5 * markets[:, s.SPIN_PRICE : s.PRICES] / scale),
        ]
    )


def observe(day: Day, shadow: FleetState, hours: Floats, step: int, out: Floats32) -> None:
    """`hours` is from `hourly`."""
    out[:] = 0.0
    if step == 2 * HOURS:
        return
    delivering, hour = divmod(step, HOURS)
    out[_AT.delivering], out[_AT.time :] = delivering, hours[hour]
    state, until = (day.fleet, hour) if delivering else (shadow, hour + 1)
    fleet, full_kw = state.fleet, state.size * day.system.max_kw
    state.limits(hour)
    # Only vehicles that have arrived can be seen.
    share = ((fleet[v.ARRIVAL] <= until) & (fleet[v.LEAVES] > hour)) / full_kw
    lo, rest, hi = (state.scratch[: b.HI + 1] @ share).tolist()
    needed = max(float((fleet[v.NEED_KWH] - state.gained_kwh) @ share), 0.0)
    headroom = math.sqrt(2 * max(rest - lo, 0.0)) - 1
    out[_AT.fleet : _AT.sold] = -math.cbrt(hi), -math.cbrt(rest), -lo, headroom, math.sqrt(needed)
    if delivering:
        spin, non_spin, position = (day.records[hour, s.SPIN : s.POWER] / full_kw).tolist()
        bought = -day.records[hour:, s.POSITION].sum() / full_kw
        won, spare = (math.cbrt(position), spin, non_spin), math.asinh(4 * (-lo - position - spin - non_spin))
        out[_AT.sold : _AT.last_spread] = *won, spare, bought, needed - bought, rest + position
        if hour > 0:
            last = day.markets[hour - 1]
            out[_AT.last_spread] = math.asinh((last[s.REAL_TIME] - last[s.DAY_AHEAD]) / 5)
