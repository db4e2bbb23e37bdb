"""What an oracle is told of a fleet's day in a market."""

from dataclasses import dataclass

from evgym.arrays import Floats
from evgym.fleet.vehicles import Vehicles


@dataclass(frozen=True)
class Future:
    market: Floats
    """[hour, column]"""
    vehicles: Vehicles
