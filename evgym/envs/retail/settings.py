from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator

from evgym.envs.world import FleetSettings
from evgym.errors import unknown
from evgym.markets import forwards
from evgym.markets.quota import ChargeCurve, DischargeCurve


class RetailSettings(FleetSettings):
    control: Literal["fleet"] = "fleet"
    """Only `fleet`: owners decide when their vehicles charge."""
    days: Annotated[int, Field(ge=1, le=92)] = 1
    """The length of an episode, and of its forward contracts."""
    repricing: bool = True
    """Whether new tariffs may be posted each hour. Without it, the first step's tariffs stand, as in the paper."""
    charge_curve: ChargeCurve = Field(default="market", validate_default=True)
    """A preset (market, paper), or a table of `shares` with `prices_per_mwh` or `price_ratios`."""
    discharge_curve: DischargeCurve = Field(default="market", validate_default=True)
    """The same, for the energy that owners sell."""
    contracts: Annotated[tuple[forwards.Contract, ...], Field(max_length=48)] = Field(
        default="market", validate_default=True
    )
    """A preset (market, paper), or tables of `hours`, `sizes_mw` or `size_ratios`, and prices as for a curve."""
    discharge_kwh: NonNegativeFloat = 2.0
    """The most that an owner sells in a stay. The vehicle charges it back before it leaves."""
    min_index_per_mwh: PositiveFloat = 10.0
    """`price_ratios` multiply the forecast pool price, or this if that is lower."""

    @field_validator("contracts", mode="before")
    @classmethod
    def _from_preset(cls, contracts: Any) -> Any:
        if isinstance(contracts, str) and contracts not in forwards.PRESETS:
            raise unknown("set of contracts", contracts, forwards.PRESETS)
        return forwards.PRESETS[contracts] if isinstance(contracts, str) else contracts
