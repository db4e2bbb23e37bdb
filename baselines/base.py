"""What every rule and optimiser is, and the options that they share."""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Literal

from numpy.typing import ArrayLike
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator

from evgym.baselines.plan import Plan
from evgym.settings import Settings

REVISION = 2
"""Raised when a baseline comes to play otherwise. See `Baseline.formerly`."""
ScenarioCount = Annotated[int, Field(ge=1, le=10_000)]
"""The type of an option that counts scenarios."""


class Options(Settings):
    """Of a baseline that has none."""


class SolverOptions(Options):
    solver: str = "HIGHS"
    """Any solver that cvxpy has installed."""
    time_limit: PositiveFloat | None = None
    """Seconds for each solve."""

    @field_validator("solver")
    @classmethod
    def _installed(cls, name: str) -> str:
        from evgym.baselines.solver import check_solver

        return check_solver(name)


class ScenarioOptions(SolverOptions):
    seed: NonNegativeInt = 0
    """Of the scenarios. It has nothing to do with an episode's seed, which baselines never see."""


class RiskOptions(Options):
    alpha: Annotated[float, Field(ge=0, lt=1)] = 0.95
    """CVaR is the mean of the worst 1 − alpha of the profits."""
    beta: NonNegativeFloat = 1.0
    """The objective is mean + beta·CVaR."""


class Baseline(ABC):
    """Plays one episode from what `Simulation.known` tells it. Each episode gets a new instance.

    The first line of a subclass's docstring describes it in `evgym list`.
    """

    options_class: ClassVar[type[Options]] = Options
    kind: ClassVar[Literal["rule", "optimiser"]] = "optimiser"
    """Results measure skill from the best rule to the best optimiser."""
    sees_future: ClassVar[bool] = False
    """Only the oracle sets this. It is then handed `Simulation.future`."""
    scored_with: ClassVar[dict[str, Any]] = {}
    """Environment settings under which results score it, such as the oracle's `control="vehicle"`."""
    formerly: ClassVar[dict[int, dict[str, Any]]] = {}
    """By earlier `REVISION`: the options that make it play as it did then, for stored agents that correct it."""

    def __init__(self, options: Any, known: Any, future: Any = None) -> None:
        self.options = options
        self.future = future
        self.plan: Plan | None = None
        """The latest plan, if it makes any."""
        self.begin(known)

    def begin(self, known: Any) -> None:  # noqa: B027
        """Plan, before the first action."""

    @abstractmethod
    def act(self, known: Any) -> ArrayLike:
        """The action that is due."""
