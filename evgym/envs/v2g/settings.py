from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from evgym.envs.v2g.state import Terms
from evgym.envs.world import FleetSettings
from evgym.errors import InputError
from evgym.fleet import vehicles as v
from evgym.fleet.bidirectional import Rules
from evgym.fleet.mobility import PRESETS, Fleet
from evgym.fleet.source import Population
from evgym.settings import Settings, Share

# The home fleet, driven as in Shafie-khah 2015. The distance's spread and the lowest charge are assumed.
DEFAULT_FLEET: dict[str, Any] = {
    "habits": [habit | {"distance_km": 63.57, "distance_sd_km": 45} for habit in PRESETS["home"]["habits"]],
    "kwh_per_km": 0.22,
    "min_soc": 0.2,
}
# Long drives before short nights make a few guarantees unreachable in any fleet. More is a mistake.
_MOST_UNREACHABLE = 0.1

CallRate = Annotated[float, Field(ge=0, le=24)]


class ContractSettings(Settings):
    """The fleet, its owners' contract and the reserve rules: all that does not depend on where prices come from."""

    fleet: Fleet = Field(default_factory=lambda: Fleet.parse(DEFAULT_FLEET))
    """A preset (home, workplace, paper), or a table of changes. Its `target_soc` is the guaranteed charge."""
    min_connection_hours: Annotated[float, Field(ge=0, le=24)] = 2.0
    """A shorter stay has no guaranteed charge, and is never discharged."""
    charge_tariff_per_mwh: NonNegativeFloat = 40.0
    """What owners pay for metered charging."""
    discharge_tariff_per_mwh: NonNegativeFloat = 80.0
    """What owners are paid for metered discharging."""
    reserve_tariff_per_mwh: NonNegativeFloat = 1.0
    """What owners are paid for backed reserve, per MW and hour."""
    battery_cost_per_kwh: NonNegativeFloat = 110.0
    """With `lifetime_cycles`, it sets the owners' cost of degradation."""
    lifetime_cycles: PositiveFloat = 4000.0
    """A battery's lifetime throughput over its size."""
    spin_calls_per_day: CallRate = 1.0
    """The mean number of calls on spinning reserve."""
    non_spin_calls_per_day: CallRate = 0.0
    """The mean number of calls on non-spinning reserve."""
    forced_outage_rate: Share = 0.05
    """The chance that a call goes unanswered, so that its energy is bought back."""
    penalty_ratio: NonNegativeFloat = 1.5
    """Unbacked reserve earns nothing and is fined this multiple of its price."""

    @field_validator("fleet", mode="before")
    @classmethod
    def _changes_to_the_default(cls, given: Any) -> Any:
        return DEFAULT_FLEET | dict(given) if isinstance(given, Mapping) and "base" not in given else given

    @model_validator(mode="after")
    def _cycling_does_not_pay(self) -> Self:
        least = self.charge_tariff_per_mwh / self.fleet.efficiency**2
        if self.discharge_tariff_per_mwh < least * (1 - 1e-12):
            raise ValueError(
                f"discharge_tariff_per_mwh={self.discharge_tariff_per_mwh:g} is less than owners pay to recharge "
                "that energy, so the aggregator would earn from them by cycling their batteries. "
                f"Raise it to {np.ceil(100 * least) / 100:g} or more, or lower charge_tariff_per_mwh."
            )
        return self

    def terms(self) -> Terms:
        wear_per_mwh = 1000 * self.battery_cost_per_kwh / self.lifetime_cycles / self.fleet.efficiency
        tariffs = self.charge_tariff_per_mwh, self.discharge_tariff_per_mwh, self.reserve_tariff_per_mwh
        return Terms(*tariffs, self.penalty_ratio, wear_per_mwh)

    def rules(self) -> Rules:
        return Rules(self.fleet.efficiency, self.fleet.min_soc, self.min_connection_hours)

    def event_rates(self) -> tuple[float, float, float]:
        """As `dynamics.draw_events` takes them."""
        return self.spin_calls_per_day, self.non_spin_calls_per_day, self.forced_outage_rate

    def check_guarantee(self, population: Population) -> None:
        """Refuse a generated fleet whose chargers cannot keep the promise made to its owners."""
        for weekend in (0, 1):
            fleet, trips = (part[0] for part in population.scenarios(1, 2000, weekend))
            stay = fleet[v.DEPARTURE] - fleet[v.ARRIVAL]
            promised = (stay >= self.min_connection_hours) & (stay > 0)
            rise = self.fleet.efficiency * (fleet[v.NEED_KWH] - trips[:, v.TRIP_KWH].sum(axis=0))
            short = fleet[v.STORED_KWH] + rise < self.fleet.target_soc * fleet[v.BATTERY_KWH] - 1e-6
            if (share := (short & promised).sum() / max(promised.sum(), 1)) > _MOST_UNREACHABLE:
                raise InputError(
                    f"The guarantee cannot be met: {share:.0%} of the vehicles that stay for min_connection_hours="
                    f"{self.min_connection_hours:g} cannot reach fleet.target_soc={self.fleet.target_soc:g} "
                    "even at full power. Raise fleet.charger_kw or min_connection_hours, or shorten the distances."
                )


class V2GSettings(ContractSettings, FleetSettings):
    pass
