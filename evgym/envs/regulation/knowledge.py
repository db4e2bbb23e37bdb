"""What Regulation tells its baselines."""

from dataclasses import dataclass

from evgym.arrays import Bools, Floats, Ints
from evgym.envs.regulation.settings import RegulationSettings
from evgym.envs.regulation.settlement import Terms
from evgym.fleet.source import Population
from evgym.fleet.vehicles import Vehicles


@dataclass(frozen=True)
class Present:
    """What the hour-ahead gate adds."""

    vehicles: Vehicles
    """Those that have arrived, as a batch of one, with the departures that their owners gave."""
    charged_kwh: Floats
    market: Floats
    """[hour, column] of the hours gone by."""


@dataclass(frozen=True)
class Known:
    hour: int
    settings: RegulationSettings
    terms: Terms
    traded: Bools
    """Regulation up, regulation down, spinning reserve."""
    full_kw: float
    """The power that an action of 1 stands for."""
    forecast: Floats
    """[hour, column]"""
    past: Floats
    """[day, hour, column] of the days that the forecast rests on."""
    whole_past: Floats
    """The same for every day before the episode."""
    population: Population
    plugged: Floats
    """[hour]: the share of the full power that is expected to be plugged in."""
    weekend: int
    clock: Ints
    """[hour]: what the local clock shows."""
    present: Present | None
