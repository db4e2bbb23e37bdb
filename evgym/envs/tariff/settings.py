from typing import Annotated, Any, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from evgym.envs.oligopoly.settings import MarketSettings
from evgym.envs.v2g.settings import ContractSettings
from evgym.envs.world import Vehicles
from evgym.settings import Settings

# Per MWh. The premium is what the discharge tariff adds to the cost of recharging that energy.
MAX_CHARGE, MAX_PREMIUM, MAX_RESERVE = 200.0, 60.0, 100.0
_TARIFFS = {"charge_tariff_per_mwh", "discharge_tariff_per_mwh", "reserve_tariff_per_mwh"}


class TableSettings(Settings):
    """The market days that are solved."""

    sizes: Annotated[tuple[Vehicles, ...], Field(min_length=1)] = (400, 800, 1400, 3000, 9000)
    """Fleet sizes. Those from `total_vehicles` up are replaced by that number."""
    reserve_tariffs: Annotated[int, Field(ge=3, le=100)] = 7
    """How many are solved at each size, from nothing to more than reserve ever earns."""
    scenarios: Annotated[int, Field(ge=1, le=100)] = 3
    """Cases of the rivals' costs, over which a day is averaged."""
    rounds: Annotated[int, Field(ge=1, le=100)] = 3
    """Of the price loop at each size."""


class TariffSettings(ContractSettings, MarketSettings):
    """The three tariffs here are today's contract, which `rule` keeps."""

    years: Annotated[int, Field(ge=1, le=50)] = 10
    """The horizon, in steps of a month."""
    total_vehicles: Vehicles = 40_000
    """All electric vehicles in the area, in the last year."""
    growth_per_year: Annotated[float, Field(ge=0, le=1)] = 0.1
    """Of that number."""
    first_customers: Vehicles = 200
    """The aggregator's at the start."""
    rival_offer: PositiveFloat = 1000.0
    """An owner's yearly profit with the competitors, in the first year."""
    rival_offer_spread: Annotated[float, Field(ge=0, le=0.5)] = 0.05
    """The standard deviation of each year's change in its logarithm."""
    sensitivity: Annotated[float, Field(gt=0, le=50)] = 1.5
    """w in (46): how sharply the final market share follows the owners' profit."""
    base_rate_per_year: Annotated[float, Field(ge=0, le=50)] = 0.6
    """rate₀ in (47): how quickly owners switch when both offers are equal."""
    rate_gain_per_year: Annotated[float, Field(ge=0, le=50)] = 0.5
    """γ in (47): how much a difference between the offers quickens that."""
    equipment_cost: NonNegativeFloat = 1000.0
    """What an owner pays once for wiring and on-board equipment."""
    equipment_years: Annotated[float, Field(ge=1, le=100)] = 10.0
    """How long that lasts."""
    discount_rate: Annotated[float, Field(ge=0, le=1)] = 0.1
    """The owners', for the equipment. The aggregator's profits are not discounted."""
    lateness_hours: Annotated[float, Field(ge=0, le=4)] = 0.25
    """The error of its fleet forecast: in a solved day, vehicles arrive this much later than planned."""
    table: TableSettings = Field(default_factory=TableSettings)
    """The market days that are solved: sizes, reserve_tariffs, scenarios and rounds."""

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if self.first_customers > self.total_vehicles:
            raise ValueError(
                f"first_customers={self.first_customers} is more than total_vehicles={self.total_vehicles}."
            )
        recharge = self.charge_tariff_per_mwh / self.fleet.efficiency**2
        limits = {"charge": MAX_CHARGE, "discharge": recharge + MAX_PREMIUM, "reserve": MAX_RESERVE}
        for name, most in limits.items():
            if (given := getattr(self, f"{name}_tariff_per_mwh")) > most:
                raise ValueError(
                    f"{name}_tariff_per_mwh={given:g} is beyond what an action can set: at most {most:g}."
                )
        return self

    def equipment_per_year(self) -> float:
        """(45)."""
        rate, years = self.discount_rate, self.equipment_years
        return self.equipment_cost * (rate / (1 - (1 + rate) ** -years) if rate > 1e-9 else 1 / years)

    def sizes(self) -> list[int]:
        return sorted({min(size, self.total_vehicles) for size in (*self.table.sizes, self.total_vehicles)})

    def of_the_days(self) -> dict[str, Any]:
        """All that the solved days depend on, as JSON can hold it."""
        names = {*ContractSettings.model_fields, *MarketSettings.model_fields} - _TARIFFS
        values = self.model_dump(mode="json", include=names | {"lateness_hours", "table", "total_vehicles"})
        return values | {"first_customers": 1}
