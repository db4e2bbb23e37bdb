"""What ParkingLot tells its baselines."""

from dataclasses import dataclass

from evgym.arrays import Floats
from evgym.envs.parking_lot.settings import ParkingLotSettings
from evgym.envs.parking_lot.visitors import Forecaster


@dataclass(frozen=True)
class Known:
    hour: int
    settings: ParkingLotSettings
    traded: bool
    """Whether there is a market for reserve."""
    posted: int
    """How many hours' prices have been posted."""
    market: Floats
    """[hour, COLUMN]: the prices posted so far, and forecasts of the other prices and of the calls."""
    forecast: Floats
    """[hour, column] of the upstream market."""
    past: Floats
    """[day, hour, column] of the upstream market before the episode."""
    traffic: Forecaster
    weekend: int
    cars: Floats
    """[car, FIELD] of those that are parked."""
    bays: Floats
    """[ROW, car] of the same cars: their charge, and their limits in this hour."""
    room: Floats
    """[TIER, LATER]"""


@dataclass(frozen=True)
class Future:
    market: Floats
    """[hour, COLUMN]"""
    cars: Floats
    """[car, FIELD]"""
