"""LocalMarket's records, and what it tells its baselines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from evgym.arrays import Floats
from evgym.envs.entries import record_type
from evgym.envs.local_market.settings import LocalMarketSettings
from evgym.envs.simulation import state_type
from evgym.fleet import contracts
from evgym.fleet.pooled import PooledLot
from evgym.fleet.vehicles import HOURS

if TYPE_CHECKING:
    from evgym.envs.local_market.market import Market

LEDGER = (
    *("upstream_energy", "upstream_reserve", "lot_energy_in", "lot_energy_out", "lot_reserve"),
    *("generators", "retailer", "losses", "limit_penalty"),
)
UPSTREAM_ENERGY, UPSTREAM_RESERVE, LOT_ENERGY_IN, LOT_ENERGY_OUT, LOT_RESERVE = range(5)
GENERATORS, RETAILER, LOSSES, LIMIT_PENALTY = range(5, 9)

METRICS = (
    *("lot_profit", "generator_profit", "retailer_profit", "interrupted_kwh", "loss_kwh"),
    *("hours_over_limit", "voltage_excess_pu", "current_excess"),
)
LOT_PROFIT, GENERATOR_PROFIT, RETAILER_PROFIT, INTERRUPTED_KWH, LOSS_KWH = range(5)
HOURS_OVER_LIMIT, VOLTAGE_EXCESS, CURRENT_EXCESS = range(5, 8)

# `prices[hour, PRICE]`
PRICE_IN, PRICE_OUT, PRICE_RESERVE, PRICE_GENERATORS, PRICE_RETAILER = range(PRICES := 5)
# `upstream[hour, COLUMN]`
ENERGY, RESERVE = range(UPSTREAM_SIZE := 2)
# `demand[hour, COLUMN]`
SHAPE, FULL_MW, INTERRUPTIBLE, TIME_OF_USE, INCENTIVE = range(DEMAND_SIZE := 5)
# `units[generator, COLUMN]`
MAX_MW, COST = range(2)

PARAMS = record_type(
    "price_cap_per_mwh", "reserve_cap_per_mwh", demand=(float, (HOURS, DEMAND_SIZE)), posts=(np.int64, PRICES)
)
STATE = state_type(
    LEDGER,
    METRICS,
    weekend=np.int64,
    upstream=(float, (HOURS, UPSTREAM_SIZE)),
    forecasts=(float, (HOURS, UPSTREAM_SIZE)),
    prices=(float, (HOURS, PRICES)),
    # The lot's energy in, energy out and reserve, once it has answered.
    trades_mw=(float, (PRICE_GENERATORS, HOURS)),
    occupancy=(float, (len(contracts.NAMES), HOURS)),  # The expected share of the stations.
    # What a MW of reserve is forecast to earn upstream, less what it costs the lot.
    reserve_margins=(float, HOURS),
)


@dataclass(frozen=True)
class Known:
    """As in the paper, the aggregator knows its followers' programs."""

    hour: int
    """Of the episode, from 0."""
    settings: LocalMarketSettings
    """The environment's."""
    forecast: Floats
    """[hour, column] of the upstream prices: energy with the surcharge, and reserve."""
    load_mw: Floats
    """[hour]: the retailer's, if nothing is interrupted."""
    generators: Floats
    """[generator, column], cheapest first: its MW, and its cost per MWh."""
    lot: PooledLot
    """The lot's linear program. It minimises `(cost + unit_costs(price_in, price_out, price_reserve) @
    structure.expectation) @ y`, with `y` between `lower` and `upper`, and `structure.matrix @ y` between `row_lower`
    and `row_upper`. Then `structure.expectation @ y` is its MW in, out and in reserve, 24 hours of each."""
    replay: Callable[[Floats], Any]
    """Plays a day's prices, [hour, five as under pay as bid], at the forecast. The result's `ledger` holds the day's
    sums in the order of `info["ledger"]`."""
    _market: "Market"


@dataclass(frozen=True)
class Future:
    upstream: Floats
    """[hour, COLUMN]"""
