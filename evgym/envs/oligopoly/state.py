"""An Oligopoly day's conditions, and what its baselines are told. An hour's record is V2G's."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from evgym.arrays import Floats
from evgym.envs.oligopoly.rivals import Costs
from evgym.envs.oligopoly.settings import OligopolySettings
from evgym.envs.v2g.state import Present
from evgym.fleet.source import Population
from evgym.fleet.vehicles import Vehicles

if TYPE_CHECKING:
    from evgym.envs.oligopoly.power_system import PowerSystem


class Conditions(NamedTuple):
    """A day, as it really is (the oracle's future) or as a scenario has it."""

    costs: Costs
    forecast_mw: Floats
    """(hours, retailers): the load that is bought a day ahead. Everyone knows it."""
    load_mw: Floats
    events: Floats
    """(hours, 3): the called shares of both reserves, and 1 for a forced outage."""
    vehicles: Vehicles
    weekend: int


@dataclass(frozen=True, eq=False)
class Known:
    step: int
    """Of the episode, from 0. Steps 0 to 23 bid a day ahead, and 24 to 47 deliver."""
    settings: OligopolySettings
    """The environment's, with the rivals' limits and the distribution of their costs."""
    full_kw: float
    """The fleet's full power."""
    forecast: Floats
    """[hour, price] of day-ahead energy, real-time energy, spinning reserve and non-spinning reserve."""
    load_forecast_mw: Floats
    """[hour, retailer]: the load that is bought a day ahead."""
    population: Population
    """The distribution of vehicles."""
    weekend: int
    """1 on a weekend day, and else 0."""
    present: Present | None
    """While delivering: the prices, what was won and the vehicles that have arrived, as in V2G. Before that, None."""
    _action_for: Callable[[Floats, Floats], Floats] | None
    """While bidding: gives entries 0 to 5 of the action for two arrays, this hour's MW and their prices, each of
    energy, spinning reserve and non-spinning reserve. After that, None."""
    _system: PowerSystem
    _records: Floats
    """Of the hours that have been delivered, as are `_markets`."""
    _markets: Floats
