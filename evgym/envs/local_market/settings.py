import hashlib
import math
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from evgym.envs.parking_lot.settings import LotSettings
from evgym.fleet.contracts import Price
from evgym.settings import Settings, Share

_Cap = Annotated[float, Field(gt=0, le=1e5)]
_DAY = Field(min_length=24, max_length=24)
_LOAD_SHAPE = (
    *(0.66, 0.60, 0.57, 0.55, 0.55, 0.58, 0.66, 0.76, 0.83, 0.87, 0.89, 0.90),
    *(0.90, 0.89, 0.86, 0.85, 0.85, 0.88, 0.94, 0.99, 1.00, 0.96, 0.86, 0.75),
)
_TIME_OF_USE = (90.0,) * 8 + (120.0,) * 10 + (160.0,) * 4 + (120.0,) * 2


class Unit(Settings):
    """A distributed generator."""

    bus: int
    max_kw: PositiveFloat
    cost_per_mwh: Price


class LocalMarketSettings(LotSettings):
    pricing: Literal["pay_as_bid", "uniform"] = "pay_as_bid"
    """Whether each party gets an energy price of its own, or all get the same."""
    price_cap_per_mwh: _Cap = 100.0
    """The highest energy price that the aggregator may post."""
    reserve_cap_per_mwh: _Cap = 30.0
    """The highest reserve price that it may post (assumed)."""
    scenarios: Annotated[int, Field(ge=1, le=100)] = 5
    """The days of traffic in the lot's stochastic program. It trades their mean."""
    network: Path | None = None
    """A radial MATPOWER case, instead of the IEEE 37-bus feeder."""
    lot_bus: int | None = None
    """The lot's bus: by default 701, or the first after the head of your own network (assumed)."""
    generators: Annotated[tuple[Unit, ...], Field(max_length=20)] | None = None
    """Tables of bus, max_kw and cost_per_mwh. By default three, at the ends of the feeder (assumed)."""
    load_shape: Annotated[tuple[NonNegativeFloat, ...], _DAY] = _LOAD_SHAPE
    """The share of the network's load that is drawn in each local hour (assumed)."""
    time_of_use_per_mwh: Annotated[tuple[Price, ...], _DAY] = _TIME_OF_USE
    """What the retailer's customers pay in each local hour (assumed)."""
    interruptible_share: Share = 0.1
    """The share of the load that the retailer may interrupt (assumed)."""
    incentive_per_mwh: Price = 20.0
    """What the retailer pays for interrupted load (assumed)."""
    loss_per_mwh: Price = 80.0
    """The tariff that the aggregator pays on the feeder's losses (assumed)."""
    network_outage_rate: Share = 0.01
    """The chance that reserve which the lot delivers fails to reach the upstream market (assumed)."""
    voltage_penalty: NonNegativeFloat = 10_000.0
    """For each hour, per unit by which the worst voltage is out of its range (assumed)."""
    current_penalty: NonNegativeFloat = 500.0
    """For each hour, times the worst line's (current / rating)² − 1, if that is positive (assumed)."""

    @field_validator("price_cap_per_mwh", "reserve_cap_per_mwh", mode="before")
    @classmethod
    def _capped(cls, cap: Any) -> Any:
        if cap is None or cap == math.inf or str(cap).lower() in ("none", "inf"):
            raise ValueError("a price cap is needed, or the aggregator's profit has no limit. Give a number.")
        return cap

    def hashes(self) -> dict[str, str]:
        if self.network is None:
            return super().hashes()
        return super().hashes() | {self.network.name: hashlib.sha256(self.network.read_bytes()).hexdigest()}
