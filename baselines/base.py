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
    """A baseline's options. A subclass declares each as a field with a type and a default."""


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


class _Internal:
    """What only a task's own baselines may set."""

    scored_with: ClassVar[dict[str, Any]] = {}
    """Environment settings under which results score it, such as the oracle's `control="vehicle"`."""
    formerly: ClassVar[dict[int, dict[str, Any]]] = {}
    """By earlier `REVISION`: the options that make it play as it did then, for stored agents that correct it."""


class Baseline(_Internal, ABC):
    """A rule or an optimiser. It plays one episode from `known`, and each episode gets a new instance.

    The fields of `known` are on the task's page. The first line of a subclass's docstring describes it in
    `evgym list`.
    """

    kind: ClassVar[Literal["rule", "optimiser"]] = "optimiser"
    """Results measure skill from the best rule to the best optimiser."""
    options_class: ClassVar[type[Options]] = Options
    physical: ClassVar[bool] = False
    """Whether `act` answers in MW and money, as an agent does under `wrappers.PhysicalActions`."""
    sees_future: ClassVar[bool] = False
    """Only a task's own oracle may set this. It is then handed `Simulation.future`, and counts as no optimiser."""
    options: Any
    """An instance of `options_class`."""
    plan: Plan | None
    """The latest plan, if it makes any."""

    def __init__(self, options: Any, known: Any, future: Any = None) -> None:
        self.options, self.future, self.plan = options, future, None
        self.begin(known)

    def begin(self, known: Any) -> None:
        """Plan, before the first action."""

    @abstractmethod
    def act(self, known: Any) -> ArrayLike:
        """The action that is due."""
