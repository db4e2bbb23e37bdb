"""V2G's records, and what it tells its baselines. Power is in kW and positive towards the grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from evgym.arrays import Bools, Floats, hot_kernel
from evgym.envs.entries import record_type
from evgym.envs.simulation import state_type
from evgym.fleet.bidirectional import SCRATCH_ROWS, Rules
from evgym.fleet.source import Population
from evgym.fleet.vehicles import FIELDS, HOURS, Vehicles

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

LEDGER = ("energy", "spin", "non_spin", "called", "outage", "imbalance", "penalty", "charging", "owners")
METRICS = (
    *("charged_kwh", "discharged_kwh", "called_kwh", "imbalance_kwh", "unbacked_kwh", "unmet_kwh"),
    *("owner_reserve", "owner_discharge", "owner_charging", "owner_degradation", "owner_profit"),
)
HOURLY_SIZE = 19
"""Entries of the observation that follow from the prices and the hour."""
# More than usual, since every kW by which their headroom errs is reserve unsold or fined.
SHADOW_VEHICLES = 48


class Terms(NamedTuple):
    charge_tariff_per_mwh: float
    discharge_tariff_per_mwh: float
    reserve_tariff_per_mwh: float
    penalty_ratio: float
    degradation_per_mwh: float
    """Of metered discharge."""


PARAMS = record_type(
    *(*Terms._fields, *Rules._fields, "max_kw"),
    *("spin_calls_per_day", "non_spin_calls_per_day", "forced_outage_rate"),
    traded=(np.int8, 2),
)
STATE = state_type(
    LEDGER,
    METRICS,
    weekend=np.int64,
    markets=(float, (HOURS, MARKET_SIZE)),
    forecasts=(float, (HOURS, MARKET_SIZE)),
    guesses=(float, (HOURS, MARKET_SIZE)),  # The markets that the observation assumes while offering.
    records=(float, (HOURS, RECORD_SIZE)),
    shadow_kwh=(float, SHADOW_VEHICLES),
    hourly=(np.float32, (HOURS, HOURLY_SIZE)),
)
LEDGER_TYPE = STATE["ledger"]
SHADOW = record_type(
    fleet=(float, (FIELDS, SHADOW_VEHICLES)),
    plugged=(float, HOURS),  # The expected share of the fleet's full power.
    arriving_kw=(float, HOURS),
    to_come_kwh=(float, HOURS),
    scratch=(float, (SCRATCH_ROWS, SHADOW_VEHICLES)),
    record=(float, RECORD_SIZE),
)
"""For a weekday and a weekend day: a few typical vehicles, which deliver the offers at the guessed prices."""


@hot_kernel
def contract(params: Any) -> tuple[Terms, Rules]:
    """In the types that the optimisers pass too, so that a kernel is compiled once for both."""
    p = params[0]
    tariffs = p.charge_tariff_per_mwh, p.discharge_tariff_per_mwh, p.reserve_tariff_per_mwh
    terms = Terms(*tariffs, p.penalty_ratio, p.degradation_per_mwh)
    return terms, Rules(p.efficiency, p.min_soc, p.min_connection_hours)


@dataclass(frozen=True)
class Present:
    """What is known once the day-ahead market has cleared."""

    hour: int
    """The one whose delivery is due."""
    prices: Floats
    """[hour, price] of the whole day. The real-time price is NaN from `hour` on."""
    sold: Floats
    """[hour, 3]: the position, and spinning and non-spinning reserve."""
    vehicles: Vehicles
    """Those that have arrived, as a batch of one, with the departures that their owners gave."""
    gained_kwh: Floats
    """[vehicle]: the metered charging that each battery's rise since its arrival is worth."""

    @classmethod
    def of(cls, hour: int, markets: Floats, records: Floats, seen: Vehicles, gained_kwh: Floats) -> Self:
        prices = markets[:, :PRICES].copy()
        prices[hour:, REAL_TIME] = np.nan
        return cls(hour, prices, records[:, [POSITION, SPIN, NON_SPIN]], seen, gained_kwh)


@dataclass(frozen=True)
class Known:
    step: int
    """Of the episode, from 0. Steps 0 to 23 offer, and 24 to 47 deliver."""
    vehicles: int
    """The size of the fleet."""
    by_vehicle: bool
    """Whether the action holds a wish for each vehicle."""
    terms: Terms
    """The three tariffs and `penalty_ratio`, named as in the settings, and the owners' `degradation_per_mwh`."""
    rules: Rules
    """The batteries' one-way `efficiency` and `min_soc`, and `min_connection_hours`."""
    event_rates: tuple[float, float, float]
    """Calls a day on spinning and on non-spinning reserve, and the forced outage rate."""
    traded: Bools
    """Whether spinning and non-spinning reserve have prices."""
    full_kw: float
    """The power that an action of 1 stands for."""
    forecast: Floats
    """[hour, price] of day-ahead energy, real-time energy, spinning reserve and non-spinning reserve."""
    past: Floats
    """[day, hour, price] of the days that the forecast rests on, oldest first."""
    population: Population
    """The distribution of vehicles."""
    weekend: int
    """1 on a weekend day, and else 0."""
    present: Present | None
    """While delivering: the `hour`; `prices[hour, price]`, with NaN for real-time prices to come; `sold[hour]`, the
    position and both reserves in kW; the `vehicles` that have arrived, and their `gained_kwh`. Before that, None."""
    _action_for: Callable[[Floats], Floats] | None
    """While offering: gives entries 0 to 3 of the action for an array of this hour's energy in kW, its limit price,
    and spinning and non-spinning reserve in kW. After that, None."""
