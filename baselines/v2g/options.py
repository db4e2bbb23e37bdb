"""The options of V2G's baselines."""

from pydantic import PositiveFloat, PositiveInt

from evgym.baselines.base import RiskOptions, ScenarioCount, ScenarioOptions, SolverOptions
from evgym.settings import Share

# Of the expected fleet, which is one scenario and so can afford more.
EXPECTED_COHORTS = 20


class ForecastOptions(ScenarioOptions):
    cohorts: PositiveInt = EXPECTED_COHORTS
    """Groups of like vehicles."""
    time_limit: PositiveFloat | None = 30.0
    """Seconds for each solve."""


class TwoStageOptions(ForecastOptions):
    scenarios: ScenarioCount = 10
    """Past days' prices, each with a fleet and calls. Each meets the real-time spreads of up to 28 days."""
    cohorts: PositiveInt = 12
    """Groups of like vehicles in each fleet."""
    two_stage: bool = False
    """Offer the two-stage program's own answer, whose recourse sees the whole day, without refining it."""


class StochasticOptions(TwoStageOptions):
    values: bool = False
    """Whether to work out the two-stage program's `plan.vss` and `plan.evpi`, which doubles the time."""


class CvarOptions(TwoStageOptions, RiskOptions):
    pass


class RobustOptions(ForecastOptions):
    budget: Share = 0.5
    """The share of the uncertain terms that may take their worst value."""


class OracleOptions(SolverOptions):
    cohorts: PositiveInt = 1000
    """A larger fleet is merged into this many groups. The bound stays true, but is no longer reached."""
    time_limit: PositiveFloat | None = 30.0
    """Seconds for each solve."""
