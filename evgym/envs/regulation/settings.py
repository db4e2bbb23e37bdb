from typing import Literal

from pydantic import NonNegativeFloat

from evgym.envs.world import FleetSettings


class RegulationSettings(FleetSettings):
    gate: Literal["day_ahead", "hour_ahead"] = "day_ahead"
    """When bids are due. With `hour_ahead`, observations also hold the fleet and the prices so far."""
    tariff_per_mwh: float = 50.0
    """What owners pay for metered energy."""
    penalty_ratio: NonNegativeFloat = 1.5
    """Unbacked capacity earns nothing and is fined this multiple of its price."""
    protect_departures: bool = True
    """Whether the fleet must leave on target, whatever the bids."""
    unmet_per_mwh: NonNegativeFloat = 500.0
    """What is owed for energy short of a target, when departures are not protected."""
