"""The batched core. An environment is a `Simulation`; the Gymnasium classes only wrap it."""

from __future__ import annotations

import secrets
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from evgym.arrays import Floats, Floats32, Ints, Seeds, kernel
from evgym.errors import InputError, unknown
from evgym.limits import MAX_ENVS, check_count, check_product
from evgym.registry import Task, find_task
from evgym.settings import Settings
from evgym.uncertainty.counter import bits, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from evgym.uncertainty.history import History

OBSERVATION_BOUND = 10.0
MAX_VEHICLES = 1_000_000
MAX_BATCH_VEHICLES = 50_000_000
_MOST_IN_A_BATCH = {"vehicles": MAX_BATCH_VEHICLES, "days": 1_000_000, "years": 5_000_000}
_NEXT_EPISODE = stream("next episode")


class Simulation(ABC):
    """`size` independent episodes of equal length, called members, held as arrays with one row each.

    A subclass sets `steps`, `action_size`, `observation_size` and `reward_scale` in its constructor.
    """

    settings_class: ClassVar[type[Settings]]
    ledger_names: ClassVar[tuple[str, ...]]
    """The parts of a step's profit."""
    metric_names: ClassVar[tuple[str, ...]] = ()
    """Other figures of a step, such as `unmet_kwh`. They add up over an episode."""

    task: Task
    steps: int
    action_size: int
    observation_size: int
    reward_scale: float
    reactive = False
    """Whether the schedule answers the vehicles as they come, and so cannot be fixed beforehand."""
    in_advance = False
    """Whether all actions are due before the first hour, so that no policy may know what it has earned so far."""
    history: History | None = None
    """The price history, where there is one."""
    day: Ints
    """With a history: each member's day in it."""

    def __init__(self, settings: Any, size: int) -> None:
        self.settings = settings
        self.size = size
        self.everyone: Ints = np.arange(size)
        self.seeds: Seeds = np.zeros(size, dtype=np.uint64)
        """Each member's episode seed: the only source of its randomness."""
        self.clock: Ints = np.zeros(size, dtype=np.int64)
        """Steps taken in the episode."""
        self.episodes: Ints = np.zeros(size, dtype=np.int64)
        """How many episodes each member has begun."""
        self.ledger: Floats = np.zeros((size, len(self.ledger_names)))
        self.earned: Floats = np.zeros(size)
        """The episode's profit so far."""
        self.metrics: Floats = np.zeros((size, len(self.metric_names)))
        self.hashes: dict[str, str] = {}
        """SHA-256 of the user's data files, by name."""
        self._observed: Floats32 | None = None

    @abstractmethod
    def _begin(self, members: Ints, day: str | None) -> None:
        """Draw the members' episodes from `seeds`, on the given day if there is one."""

    @abstractmethod
    def _advance(self, members: Ints, actions: Floats) -> None:
        """Play step `clock[m]` of each member m with `actions[m]`; fill its `ledger` and `metrics` rows."""

    @abstractmethod
    def _observe(self, out: Floats32) -> None:
        """Fill every member's row, after an episode's last step too. The caller clips to the bound."""

    @abstractmethod
    def known(self, member: int) -> Any:
        """All that a baseline may know when the member's next action is due."""

    @abstractmethod
    def future(self, member: int) -> Any:
        """The realised episode. This is the oracle's door; nothing else may use it."""

    @abstractmethod
    def draw(self, member: int, figure: Figure) -> None:
        """Draw the episode so far."""

    @abstractmethod
    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        """The bids made so far as named columns, with power in MW. `evgym plan` prints them."""

    def describe(self, member: int) -> str:
        """The schedule and the last step's ledger as text."""
        columns = [
            [name, *(f"{value:.4f}" if isinstance(value, float) else str(value) for value in values)]
            for name, values in self.schedule(member).items()
        ]
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        money = zip(self.ledger_names, self.ledger[member], strict=True)
        title = f"{self.task.id}, step {self.clock[member]} of {self.steps}"
        rows = ["  ".join(row) for row in zip(*padded, strict=True)]
        return "\n".join([title, *rows, "last step: " + ", ".join(f"{k} {v:.2f}" for k, v in money)]) + "\n"

    def day_of(self, member: int) -> str | None:
        """The episode's local date, where it has one."""
        return None if self.history is None else str(self.history.dates[self.day[member]])

    @property
    def currency(self) -> str:
        return "USD" if self.history is None else self.history.currency

    def spaces(self) -> tuple[Any, Any]:
        """One member's observation and action spaces."""
        return (
            Box(-OBSERVATION_BOUND, OBSERVATION_BOUND, (self.observation_size,), np.float32),
            Box(-1.0, 1.0, (self.action_size,), np.float32),
        )

    def reset(
        self,
        members: Ints,
        seeds: Sequence[int | None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        """Begin new episodes. A member without a seed goes on to the one that follows from its last."""
        for key in options or {}:
            if key != "day":
                raise unknown("reset option", key, ["day"])
        day = (options or {}).get("day")
        if day is not None:  # Refuse a bad day before anything changes.
            if self.history is None:
                raise InputError(
                    f"The episodes of {self.task.id} have no dates. Leave out the day, and choose one by its seed."
                )
            self.history.find(str(day))
        for member in members[self.episodes[members] == 0]:
            self.seeds[member] = secrets.randbits(64)
        _follow(self.seeds, members)
        if seeds is not None:
            for member, seed in zip(members, seeds, strict=True):
                if seed is not None:
                    self.seeds[member] = int(seed) % 2**64
        self.clock[members] = 0
        self.earned[members] = 0.0
        self.ledger[members] = 0.0
        self.metrics[members] = 0.0
        self._begin(members, None if day is None else str(day))
        self.episodes[members] += 1
        self._observed = None

    def step(self, members: Ints, actions: Floats) -> None:
        """Play one step of the members. `actions` has a row for everyone and comes from `checked`."""
        self._advance(members, actions)
        _tick(members, self.clock, self.ledger, self.earned)
        self._observed = None

    def checked(self, actions: Any, shape: tuple[int, ...]) -> Floats:
        """A clipped copy of the caller's actions, one row per member."""
        try:
            copy = np.array(actions, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            raise InputError(f"An action must be an array of numbers with shape {shape}.") from None
        if copy.shape != shape:
            raise InputError(f"The action has shape {copy.shape}, but this environment takes {shape}.")
        if not _clip(copy.reshape(-1), 1.0):
            raise InputError("The action holds NaN. Give numbers in [-1, 1]; a policy may have diverged.")
        return copy.reshape(self.size, self.action_size)

    def observe(self) -> Floats32:
        out = np.empty((self.size, self.observation_size), dtype=np.float32)
        self._observe(out)
        if not _clip(out.reshape(-1), np.float32(OBSERVATION_BOUND)):
            raise FloatingPointError(f"{self.task.id} produced a NaN observation.")
        return out

    def observed(self, member: int) -> Floats32:
        """One member's observation, as a batch of one. Asking for each in turn costs one `observe`."""
        if self._observed is None:
            self._observed = self.observe()
        return self._observed[[member]]


def build(env: str, settings: Mapping[str, Any], size: int = 1, size_name: str = "num_envs") -> Simulation:
    """The simulation behind an environment's id or short name."""
    task = find_task(env)
    simulation_class = task.load()
    parsed = simulation_class.settings_class.parse(settings)
    if not isinstance(size, int | np.integer) or size < 1:
        raise InputError(f"num_envs={size!r} is not allowed: it should be a whole number, 1 or more.")
    for name, most in _MOST_IN_A_BATCH.items():
        if isinstance(each := getattr(parsed, name, None), int):
            check_product(most, **{name: each, size_name: size})
    check_count(size_name, size, MAX_ENVS)
    simulation: Simulation = simulation_class(parsed, int(size))
    simulation.task = task
    return simulation


@kernel
def _follow(seeds: Seeds, members: Ints) -> None:
    for member in members:
        seeds[member] = bits(seeds[member], _NEXT_EPISODE)


@kernel
def _tick(members: Ints, clock: Ints, ledger: Floats, earned: Floats) -> None:
    for member in members:
        clock[member] += 1
        for part in range(ledger.shape[1]):
            earned[member] += ledger[member, part]


@kernel
def _clip(values: np.ndarray, bound: float | np.float32) -> bool:
    """Clip in place to ±bound; False if there is a NaN."""
    faults = 0
    for k in range(len(values)):
        value = values[k]
        faults += value != value
        value = bound if value > bound else value
        values[k] = -bound if value < -bound else value
    return faults == 0
