from pathlib import Path
from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from evgym.envs.world import Vehicles
from evgym.settings import Settings, Share


class PriceMakerSettings(Settings):
    network: str | Path = "six_bus"
    """six_bus, ieee118, or a MATPOWER case file."""
    bus: int | None = None
    """Where the fleets charge: by default bus 5, bus 95, or the bus with the most load in a file."""
    aggregator: Annotated[int, Field(ge=1, le=3)] = 1
    """Which of the paper's three aggregators this is. In the game, further players are the next in turn."""
    vehicles: Vehicles = 1500
    """The size of the paper's first aggregator. The second has 13/15 as many, and the third 2/3."""
    operator_scenarios: Annotated[int, Field(ge=0, le=200)] = 0
    """Scenarios in the operator's two-stage clearing. With 0, it clears on the forecast alone."""
    typical_day: bool = False
    """Whether every episode has the same forecast, as in the paper. Errors and outages still differ."""
    offer_blocks: Annotated[int, Field(ge=1, le=1000)] = 10
    """Blocks in the offer of a unit whose cost is curved."""
    regulation_share: Share | None = None
    """Regulation required each way, as a share of load: by default 12%, 2.5%, or 5% for a file."""
    revenue_share: Share = 0.5
    """The aggregator's share of what regulation earns."""
    max_deviation: Annotated[float, Field(gt=0, le=1)] = 0.25
    """How far delivery may stray from the award without a penalty, as a share of the fleet's full power."""
    deviation_per_mwh: NonNegativeFloat = 60.0
    """The penalty for straying further, on top of the real-time price."""
    price_cap_per_mwh: Annotated[float, Field(gt=0, le=1e6)] = 100.0
    """The price at which load is shed, per MWh."""
    price_floor_per_mwh: Annotated[float, Field(le=0, ge=-1e6)] = -50.0
    """The price at which generation that cannot be used is spilled, per MWh."""
    regulation_cap_per_mwh: Annotated[PositiveFloat, Field(le=1e6)] = 30.0
    """The price of regulation that is missing, per MW. Unbacked regulation is bought back at it."""
    load_error: Annotated[float, Field(ge=0, le=0.25)] = 0.05
    """The standard deviation of each hour's load, as a share of its forecast."""
    wind_error: Share = 0.03
    """The standard deviation of each hour's shock to the wind, as a share of a farm's capacity."""
    fleet_error: Annotated[float, Field(ge=0, le=1)] = 1.0
    """Scales the paper's errors in the number of vehicles, their energy and their times."""
    unit_outage_rate: Share = 0.02
    """The chance that a unit is out for the day."""
    line_outage_rate: Share = 0.01
    """The chance that a line is out for the day."""
