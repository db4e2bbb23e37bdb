"""Retail's records, and what it tells its baselines."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.envs.entries import record_type
from evgym.envs.retail import trends
from evgym.envs.retail.settings import RetailSettings
from evgym.envs.simulation import state_type
from evgym.fleet.source import Population
from evgym.fleet.vehicles import HOURS

LEDGER = ("charging", "discharging", "forward", "pool")
METRICS = ("charged_kwh", "discharged_kwh", "pool_kwh", "surplus_kwh")
CHARGED, DISCHARGED, POOL, SURPLUS = range(4)

CHARGE, DISCHARGE = range(2)  # Of a load in metered kWh, and of the curves' posted steps.
TARIFF, SHARE = range(2)  # Of a quota curve's step.
POWER_KW, COST = range(2)  # Of what the signed contracts deliver in an hour.
LAST_HOUR, LAST_DAY = range(2)  # Of the forecast's errors.

PARAMS = record_type("min_index_per_mwh", "peak_kw", repricing=bool, expected=(float, (2, HOURS, 2)))
STATE = state_type(LEDGER, METRICS, index=float, posted=(np.int64, 2), forward=(float, (HOURS, 2)))
HOUR = record_type(
    *("price", "forecast", "last_price", "last_forecast"),
    weekend=np.int64,
    load=(float, 2),
    errors=(float, 2),
    trends=(np.float32, trends.SIZE),
    posted=(np.int64, 2),
)


@dataclass(frozen=True)
class Terms:
    """See `Known.terms`."""

    charge: Floats
    discharge: Floats
    blocks: Floats
    delivers: Floats


@dataclass(frozen=True)
class Known:
    hour: int
    """The hour to be played, or −1 when the contracts are to be signed."""
    settings: RetailSettings
    """The environment's."""
    terms: Terms
    """What is on offer. `charge` and `discharge` are [step, tariff per MWh or share]. `blocks` is [contract, block,
    size in kW or price per MWh], cheapest first, and `delivers` is 1 or 0 for each [contract, hour of the day]."""
    index: float
    """The forecast pool price, weighted by expected charging."""
    forecast: Floats
    """The latest forecast of the pool price, for each hour of the episode's day."""
    past: Floats
    """[day, hour, column] of prices before the episode, oldest first."""
    last_price: float
    """In the pool, in the hour before."""
    errors: Floats
    """The observation's `error`, halved."""
    trends: Floats
    """The observation's `log_price`, halved, and then its `moves` and `rise`, quartered."""
    population: Population
    """The distribution of vehicles."""
    expected: Floats
    """[weekend, hour, charging or discharging]: the whole market's expected kWh."""
    weekend: Ints
    """[day of the episode]: 1 on a weekend day, and else 0."""
    forward_kw: Floats
    """What has been signed, for each hour of the episode's day."""


@dataclass(frozen=True)
class Future:
    prices: Floats
    """[hour]"""
    loads: Floats
    """[hour, load]"""
