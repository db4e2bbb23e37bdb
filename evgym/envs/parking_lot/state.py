"""ParkingLot's records, and what it tells its baselines."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.envs.entries import record, record_type
from evgym.envs.parking_lot.settings import LotSettings, ParkingLotSettings
from evgym.envs.parking_lot.visitors import Forecaster
from evgym.envs.simulation import state_type
from evgym.fleet import contracts
from evgym.fleet.stations import TIERS
from evgym.fleet.vehicles import HOURS

LEDGER = (
    *("energy_in", "energy_out", "reserve", "reserve_calls", "outage_fines"),
    *("owners_charging", "owners_v2g", "owners_extra", "degradation", "parking"),
)
METRICS = ("energy_kwh", "discharged_kwh", "called_kwh", "turned_away")

# `market[hour, COLUMN]`: prices per MWh, then the shares of the reserve that are called and delivered.
PRICE_IN, PRICE_OUT, PRICE_RESERVE, CALLED, DELIVERED = range(MARKET_SIZE := 5)
# The entries of a fleet action, and of an hour's record in kW.
G2V_IN, V2G_IN, OUT, RESERVE = range(RECORD_SIZE := 4)

PARAMS = record_type(
    *("v2g_per_mwh", "extra_per_mwh", "degradation_per_mwh", "parking_per_hour", "efficiency", "station_kw"),
    charging_per_mwh=(float, len(contracts.NAMES)),
    traded=bool,
)
STATE = state_type(
    LEDGER,
    METRICS,
    weekend=np.int64,
    parked=np.int64,
    next_car=np.int64,
    turned_away=np.int64,  # Of the cars that have just come.
    discharging=float,  # That entry of the last fleet action.
    markets=(float, (HOURS, MARKET_SIZE)),
    forecasts=(float, (HOURS, MARKET_SIZE)),
    records=(float, (HOURS, RECORD_SIZE)),
    room=(float, (TIERS, HOURS)),
)


def params(settings: LotSettings, traded: bool) -> Any:
    tariffs = dict(settings.tariffs, charging_per_mwh=settings.tariffs.charging_per_mwh())
    return record(PARAMS, settings, traded=traded, **tariffs)


@dataclass(frozen=True)
class Known:
    hour: int
    """Of the episode, from 0."""
    settings: ParkingLotSettings
    """The environment's."""
    terms: Any
    """As a record: `charging_per_mwh` by contract, `v2g_per_mwh`, `extra_per_mwh`, `degradation_per_mwh`,
    `parking_per_hour`, `efficiency`, `station_kw`, and `traded`, which is whether reserve has a price."""
    posted: int
    """How many hours' prices have been posted."""
    market: Floats
    """[hour, column]: the price in, the price out, the reserve price, and the shares of the reserve that are called
    and delivered. The shares, and the prices that are not yet posted, are forecasts."""
    forecast: Floats
    """[hour, column] of the upstream market."""
    past: Floats
    """[day, hour, column] of the upstream market on the days that the forecast rests on, oldest first."""
    weekend: int
    """1 on a weekend day, and else 0."""
    cars: Floats
    """[car, column] of those that are parked: the hours of arrival and departure, the contract (0 to 3), the station
    and its kW; then in kWh the battery, the charge on arrival, the least and the most at departure, the least and the
    most while parked, and the part that `extra_per_mwh` is paid on."""
    stored_kwh: Floats
    """[car]: what each of them holds."""
    traffic: Forecaster
    """Its `scenarios(count, weekend, seed=0)` draws possible days of `cars`. One that is turned away has station −1."""
    _bays: Floats
    _room: Floats


@dataclass(frozen=True)
class Future:
    market: Floats
    """[hour, COLUMN]"""
    cars: Floats
    """[car, FIELD]"""
