from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from evgym.envs.v2g.settings import ContractSettings
from evgym.envs.world import Control, Vehicles
from evgym.settings import Settings

Bus = Annotated[int, Field(ge=1, le=6)]
Hours = Annotated[int, Field(ge=1, le=24)]
Spread = Annotated[float, Field(ge=0, le=0.2)]
Size = Annotated[float, Field(gt=0, le=1e5)]
Cost = Annotated[float, Field(ge=0, le=1e6)]


class Genco(Settings):
    """A generating company's one unit. An hour at P MW burns quadratic·P² + linear·P + no_load MBtu."""

    bus: Bus
    quadratic: Cost
    linear: Size
    no_load: Cost
    startup: Cost
    shutdown: Cost
    min_mw: NonNegativeFloat
    max_mw: Size
    min_down_hours: Hours
    min_up_hours: Hours
    ramp_mw: Size
    spread: Spread
    """The standard deviation of each of the five costs, as a share of its mean."""

    @model_validator(mode="after")
    def _has_a_range(self) -> Self:
        if self.min_mw >= self.max_mw:
            raise ValueError(f"min_mw={self.min_mw:g} must be below max_mw={self.max_mw:g}.")
        return self


class Retailer(Settings):
    """It pays up to intercept + slope·D for its D-th MW, as far as its load."""

    bus: Bus
    peak_mw: Size
    intercept: Size
    slope: Annotated[float, Field(le=0)]
    spread: Spread
    """The standard deviation of the intercept and of the slope, as a share of the mean."""

    @model_validator(mode="after")
    def _wants_its_load(self) -> Self:
        if self.intercept + self.slope * self.peak_mw <= 0:
            raise ValueError(
                f"slope={self.slope:g} leaves it nothing to pay for its peak_mw={self.peak_mw:g}. "
                "Flatten the slope, or raise the intercept."
            )
        return self


# Tables A.1 and A.2 of Shafie-khah 2015. The buses and the retailers' loads are assumed.
_GENCOS = (
    (1, 0.01, 38, 190, 200, 120, 50, 110, 4, 4, 20, 0.02),
    (1, 0.01, 40, 160, 250, 180, 50, 110, 4, 4, 20, 0.02),
    (2, 0.03, 40, 200, 140, 100, 15, 50, 4, 4, 20, 0.005),
    (2, 0.03, 42, 170, 160, 110, 15, 50, 4, 4, 20, 0.005),
    (6, 0.04, 38, 150, 100, 70, 10, 50, 3, 2, 30, 0.01),
    (6, 0.04, 37, 120, 120, 90, 10, 50, 3, 2, 30, 0.01),
)
_RETAILERS = ((3, 51.2, 380, -0.10, 0.02), (4, 102.4, 390, -0.15, 0.01), (5, 102.4, 370, -0.12, 0.005))


class MarketSettings(Settings):
    """The six-bus market, without the fleet."""

    rivals: Literal["strategic", "competitive"] = "strategic"
    """Whether generators offer supply functions through the prices that they expect, or their costs."""
    max_markup: Annotated[float, Field(ge=0, le=100)] = 1.0
    """The operator cuts a generator's offer to its marginal cost and this share more."""
    gencos: Annotated[tuple[Genco, ...], Field(min_length=1, max_length=8)] = Field(
        default_factory=lambda: tuple(
            Genco.parse(dict(zip(Genco.model_fields, r, strict=True))) for r in _GENCOS
        )
    )
    """Up to eight generating companies; by default the paper's six."""
    retailers: Annotated[tuple[Retailer, ...], Field(min_length=1, max_length=30)] = Field(
        default_factory=lambda: tuple(
            Retailer.parse(dict(zip(Retailer.model_fields, r, strict=True))) for r in _RETAILERS
        )
    )
    """The retailers; by default the paper's three."""
    bus: Bus = 5
    """Where the fleet is connected."""
    fuel_price: Annotated[float, Field(gt=0, le=100)] = 1.0
    """Per MBtu."""
    spin_share: Annotated[float, Field(ge=0, le=0.5)] = 0.1
    """The spinning reserve required, as a share of the retailers' forecast load."""
    non_spin_share: Annotated[float, Field(ge=0, le=0.5)] = 0.05
    """The same for non-spinning reserve."""
    spin_cost_share: Annotated[float, Field(gt=0, le=5)] = 0.4
    """What spinning reserve costs a unit on average, over its linear cost. Non-spinning reserve costs half."""
    emergency_ratio: Annotated[float, Field(ge=1, le=100)] = 1.8
    """What a line may carry after the loss of another, over its normal limit."""
    overload_per_mwh: Annotated[PositiveFloat, Field(le=1e6)] = 1000.0
    """What the operator would pay to keep a line within its emergency limit."""
    price_cap_per_mwh: Annotated[PositiveFloat, Field(le=1e6)] = 500.0
    """The price of energy or reserve that is missing."""

    @model_validator(mode="after")
    def _can_be_served(self) -> Self:
        capacity_mw = sum(genco.max_mw for genco in self.gencos)
        needed_mw = (1 + self.spin_share) * sum(retailer.peak_mw for retailer in self.retailers)
        if capacity_mw < needed_mw:
            raise ValueError(
                f"The gencos' max_mw add up to {capacity_mw:g}, less than the {needed_mw:g} MW that the "
                "retailers' peak_mw and its spinning reserve need. Add capacity, or lower the load."
            )
        for index, genco in enumerate(self.gencos):
            dearest = self.fuel_price * (genco.linear + 2 * genco.quadratic * genco.max_mw)
            if dearest >= self.price_cap_per_mwh:
                raise ValueError(
                    f"gencos.{index} costs up to {dearest:g} per MWh, which is not below "
                    f"price_cap_per_mwh={self.price_cap_per_mwh:g}. Raise the cap, or lower its costs or fuel_price."
                )
        return self


class OligopolySettings(ContractSettings, MarketSettings):
    vehicles: Vehicles = 2000
    """The size of the fleet."""
    control: Control = "fleet"
    """With `vehicle`, the action also says how the fleet's power is shared out."""
    commitment: Literal["fast", "exact"] = "fast"
    """`exact` solves the unit commitment, and evaluations use it. `fast` commits by merit order."""
    load_spread: Annotated[float, Field(ge=0, le=0.1)] = 0.04
    """The standard deviation of a day's forecast load, as a share of the typical day's."""
    load_error: Annotated[float, Field(ge=0, le=0.1)] = 0.015
    """The standard deviation of each retailer's load in each hour, as a share of its forecast."""
