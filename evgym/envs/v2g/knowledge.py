"""What V2G tells its baselines. Nothing here says where the prices come from."""

from dataclasses import dataclass

from evgym.arrays import Bools, Floats
from evgym.envs.v2g import offers
from evgym.envs.v2g.settlement import DAY_AHEAD, Terms
from evgym.fleet.bidirectional import Rules
from evgym.fleet.source import Population
from evgym.fleet.vehicles import Vehicles


@dataclass(frozen=True)
class Present:
    """What is known once the day-ahead market has cleared."""

    hour: int
    """The one whose delivery is due."""
    prices: Floats
    """[hour, price] of the whole day. The real-time price is NaN from `hour` on."""
    sold: Floats
    """[hour, 3]: the position, and spinning and non-spinning reserve."""
    vehicles: Vehicles
    """Those that have arrived, as a batch of one, with the departures that their owners gave."""
    gained_kwh: Floats


@dataclass(frozen=True)
class Known:
    step: int
    vehicles: int
    by_vehicle: bool
    """Whether the action holds a wish for each vehicle."""
    terms: Terms
    rules: Rules
    event_rates: tuple[float, float, float]
    """Calls a day on spinning and on non-spinning reserve, and the forced outage rate."""
    traded: Bools
    """Spinning and non-spinning reserve."""
    full_kw: float
    """The power that an action of 1 stands for."""
    model_range_kw: offers.Range
    """While offering: the model fleet's, which an action is relative to."""
    forecast: Floats
    """[hour, price]"""
    past: Floats
    """[day, hour, price] before the episode, oldest first."""
    population: Population
    weekend: int
    present: Present | None

    def action_for(self, offer: Floats) -> Floats:
        """The action that makes this step's offer."""
        forecast = self.forecast[self.step, DAY_AHEAD]
        return offers.encode(offer, self.model_range_kw, self.full_kw, forecast, self.terms)
