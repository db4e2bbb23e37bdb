"""The settings that environments share, and the price history and fleets that they lead to."""

import functools
from typing import Annotated, Literal

from pydantic import Field, field_validator

from evgym.data.options import DataSettings
from evgym.envs.simulation import MAX_VEHICLES
from evgym.fleet.mobility import Fleet
from evgym.fleet.source import FleetSource
from evgym.uncertainty.generator import Generator
from evgym.uncertainty.history import History
from evgym.uncertainty.split import Split, SplitDates

Vehicles = Annotated[int, Field(ge=1, le=MAX_VEHICLES)]
Control = Literal["fleet", "vehicle"]

_history = functools.lru_cache(maxsize=6)(History)


class WorldSettings(DataSettings):
    """For an environment that takes its prices from a history."""

    split: Split = "train"
    """The part of the history that episodes come from: train, validation, test (70/10/20 by time) or all."""
    split_dates: SplitDates | None = None
    """The two days on which validation and test begin, instead of 70/10/20."""
    generator: Generator = Field(default_factory=Generator)
    """The synthetic history that serves without `prices`, and the source of missing deployments."""

    @field_validator("split_dates")
    @classmethod
    def _in_order(cls, dates: SplitDates | None) -> SplitDates | None:
        if dates is not None and dates[0] >= dates[1]:
            raise ValueError("validation must begin before test. Give the earlier day first.")
        return dates

    def history(self, uses: tuple[str, ...], start_hour: int, hours: int = 24) -> History:
        """`uses` names the capacity and deployment columns needed; gaps in the others do no harm."""
        table = self.price_table() or self.generator.table()
        return _history(table, self.generator, uses, self.split, self.split_dates, start_hour, hours)

    def hashes(self) -> dict[str, str]:
        tables = (self.price_table(), self.session_table())
        return {name: digest for table in tables if table for name, digest in table.hashes.items()}


class FleetSettings(WorldSettings):
    """For an environment with a day's vehicles."""

    vehicles: Vehicles = 100
    """The size of the fleet."""
    fleet: Fleet = Field(default_factory=lambda: Fleet.preset("home"))
    """A preset (home, workplace, paper), or a table with `base` and what to change."""
    control: Control = "fleet"
    """With `vehicle`, the action also says how the fleet's power is shared out."""
    start_hour: Annotated[int, Field(ge=0, le=23)] | None = None
    """The local hour at which an episode starts; by default one when few vehicles are plugged in."""

    def fleet_source(self) -> FleetSource:
        return FleetSource(self.fleet, self.session_table(), self.split, self.split_dates, self.start_hour)
