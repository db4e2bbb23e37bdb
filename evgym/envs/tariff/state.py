"""Tariff's records, and what it tells its baselines."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from evgym.arrays import Floats
from evgym.envs.entries import record_type
from evgym.envs.simulation import state_type
from evgym.envs.tariff.settings import TariffSettings

LEDGER = ("market", "charging", "discharge", "reserve")
METRICS = ("customers_gained", "profit_per_owner")
TARIFFS = ("charge_tariff_per_mwh", "discharge_tariff_per_mwh", "reserve_tariff_per_mwh")
# A solved day, for the whole fleet: its money from the markets, and its MWh charged, discharged and held in reserve.
MARKET, CHARGED, DISCHARGED, RESERVE = range(4)

_SWITCHING = ("sensitivity", "base_rate_per_year", "rate_gain_per_year")
PARAMS = record_type("round_trip", "wear_per_mwh", "annuity", *_SWITCHING)
STATE = state_type(LEDGER, METRICS, customers=float, owner_profit=float)
MONTH = record_type(*TARIFFS, "profit", "owner_profit", "customers")
"""An owner's profit is at its yearly rate, and the customers are those at the month's end."""


class Table(NamedTuple):
    sizes: Floats
    reserve_tariffs: Floats
    days: Floats


@dataclass(frozen=True)
class Known:
    month: int
    """Of the episode, from 0."""
    settings: TariffSettings
    """The environment's."""
    terms: Any
    """A record: the `round_trip` efficiency, an owner's `wear_per_mwh` discharged and yearly `annuity`, and the
    settings of (46) and (47)."""
    table: Table
    """The solved `days` [size, reserve tariff, no premium or the most, column], at its `sizes` and `reserve_tariffs`.
    The columns are the fleet's money from the markets, and its MWh charged, discharged and held in reserve."""
    totals: Floats
    """[year]: all electric vehicles in the area."""
    customers: float
    """The aggregator's, at the start of the month."""
    offer: float
    """An owner's yearly profit with the rivals, this year."""


@dataclass(frozen=True)
class Future:
    offers: Floats
    """[year]"""
