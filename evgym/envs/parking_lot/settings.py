from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from evgym.envs.simulation import MAX_VEHICLES
from evgym.envs.world import Control, Vehicles, WorldSettings
from evgym.fleet.contracts import DepartureSoc, Price, Shares, Tariffs
from evgym.fleet.traffic import Traffic
from evgym.settings import Share

_Size = Annotated[float, Field(ge=0.01, le=10_000)]

RESERVE_COLUMNS = ("spin", "spin_deployed")
"""What a lot needs of the prices, beside energy."""


class LotSettings(WorldSettings):
    """The lot, which both of the paper's environments have."""

    vehicles: Vehicles = 500
    """The cars that come in a day. Those that find no free station are turned away."""
    stations: Annotated[int, Field(ge=1, le=MAX_VEHICLES)] = 250
    """The lot's size."""
    station_kw: _Size = 11.0
    """A station's power, in either direction."""
    battery_kwh: _Size = 30.0
    """A car's battery, unless the sessions give it (assumed)."""
    efficiency: Annotated[float, Field(ge=0.1, le=1)] = 0.9
    """Of charging, and of discharging (assumed)."""
    min_soc: Share = 0.2
    """No battery goes below it (assumed)."""
    max_soc: Share = 0.95
    """No battery goes above it (assumed)."""
    traffic: Traffic = Traffic()
    """Arrivals, stays and the charge on arrival, when there are no `sessions`."""
    contract_shares: Shares = Shares()
    """The shares of fix1, flex1, fix2 and flex2 among short, middle and long stays."""
    departure_soc: DepartureSoc = DepartureSoc()
    """The state of charge that each contract asks for after a short, middle and long stay."""
    tariffs: Tariffs = Tariffs()
    """What owners pay and are paid (assumed)."""
    outage_rate: Share = 0.02
    """The chance that the lot fails to deliver in an hour when its reserve is called (assumed)."""
    surcharge_per_mwh: Annotated[float, Field(ge=-1e6, le=1e6)] = 30.0
    """What the distribution level adds to the day-ahead price."""
    start_hour: Annotated[int, Field(ge=0, le=23)] | None = None
    """The local hour at which an episode starts: by default 0, or the sessions' quietest hour."""

    @model_validator(mode="after")
    def _usable_battery(self) -> Self:
        if self.min_soc >= self.max_soc:
            raise ValueError(f"min_soc={self.min_soc:g} must be below max_soc={self.max_soc:g}.")
        return self


class ParkingLotSettings(LotSettings):
    control: Control = "fleet"
    """With `vehicle`, the action sets each station's power and reserve."""
    posting: Literal["hourly", "day_ahead"] = "hourly"
    """When the aggregator posts an hour's prices: as it begins, or all at the episode's start."""
    margin_per_mwh: Price = 20.0
    """What the aggregator adds to energy that it sells to the lot, and takes off energy that it buys."""
    reserve_commission: Share = 0.2
    """The share of the reserve price that the aggregator keeps (assumed)."""
