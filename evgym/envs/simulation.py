"""The batched core. An environment is a `Simulation`; the Gymnasium classes only wrap it."""

from __future__ import annotations

import functools
import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from gymnasium.spaces import Box

from evgym.arrays import Floats, Floats32, Ints, Seeds, kernel
from evgym.envs.entries import Entry, record_type, size_of
from evgym.errors import InputError, notice, unknown
from evgym.limits import MAX_ENVS, check_count, check_product
from evgym.registry import Task, find_task
from evgym.settings import Settings
from evgym.uncertainty.counter import bits, stream

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from evgym.uncertainty.history import History

OBSERVATION_BOUND = 10.0
FAR_FOR_A_POLICY, _FAR_FOR_NOISE = 3.0, 20.0
"""An action beyond these is probably in other units. Exploration strays further than a finished policy."""
MAX_VEHICLES = 1_000_000
MAX_BATCH_VEHICLES = 50_000_000
_MOST_IN_A_BATCH = {"vehicles": MAX_BATCH_VEHICLES, "days": 1_000_000, "years": 5_000_000}
_NO_LIMIT = np.float32(np.inf)
_NEXT_EPISODE = stream("next episode")


def state_type(ledger: Sequence[str], metrics: Sequence[str], **fields: Any) -> np.dtype:
    """The record of one member's state: what every task has, and then `fields` as `record_type` takes them."""
    books = {"ledger": record_type(*ledger), "metrics": record_type(*metrics)}
    return record_type(clock=np.int64, day=np.int64, **books, **fields)


class Simulation(ABC):
    """`size` independent episodes of equal length, called members, with a record each in `state`.

    A subclass sets `steps`, `action_entries`, `observation_entries` and `reward_scale` in its constructor.
    """

    settings_class: ClassVar[type[Settings]] = Settings
    ledger_names: ClassVar[tuple[str, ...]]
    """The parts of a step's profit."""
    metric_names: ClassVar[tuple[str, ...]] = ()
    """Other figures of a step, such as `unmet_kwh`. They add up over an episode."""
    state_type: ClassVar[np.dtype | None] = None
    """From `state_type`, where kernels keep more in a member's record than its clock and its books."""

    task: Task
    steps: int
    action_entries: tuple[Entry, ...]
    observation_entries: tuple[Entry, ...]
    physical_entries: tuple[Entry, ...] = ()
    """An action in MW and money, for a task that has `physical_bounds` and `from_physical`."""
    reward_scale: float
    reactive = False
    """Whether the schedule answers the vehicles as they come, and so cannot be fixed beforehand."""
    in_advance = False
    """Whether all actions are due before the first hour, so that no policy may know what it has earned so far."""
    history: History | None = None
    """The price history, where there is one."""

    def __init__(self, settings: Any, size: int) -> None:
        self.settings = settings
        self.size = size
        self.everyone: Ints = np.arange(size)
        self.seeds: Seeds = np.zeros(size, dtype=np.uint64)
        """Each member's episode seed: the only source of its randomness."""
        self.episodes: Ints = np.zeros(size, dtype=np.int64)
        """How many episodes each member has begun."""
        self.earned: Floats = np.zeros(size)
        """The episode's profit so far."""
        self.hashes: dict[str, str] = {}
        """SHA-256 of the user's data files, by name."""
        self.watchers: list[Callable[[Ints], None]] = []
        """Each is called with the members that have just played a step."""
        self._observed: Floats32 | None = None
        self.state = np.zeros(size, self.state_type or state_type(self.ledger_names, self.metric_names))
        self._view_state()

    def _view_state(self) -> None:
        def floats(field: str, names: Sequence[str]) -> Floats:
            offset, strides = (self.state.dtype.fields or {})[field][1], (self.state.itemsize, 8)
            return np.ndarray((self.size, len(names)), float, self.state, offset, strides)

        self.clock: Ints = self.state["clock"]
        """Steps taken in the episode."""
        self.day: Ints = self.state["day"]
        """With a history: each member's day in it."""
        self.ledger, self.metrics = floats("ledger", self.ledger_names), floats("metrics", self.metric_names)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        # A copy of a view is no view of the copy.
        vars(self).update(attributes)
        self._view_state()

    @functools.cached_property
    def action_size(self) -> int:
        return size_of(self.action_entries)

    @functools.cached_property
    def observation_size(self) -> int:
        return size_of(self.observation_entries)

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

    def future(self, member: int) -> Any:
        """The realised episode. This is the oracle's door; nothing else may use it."""
        raise NotImplementedError(f"{type(self).__name__} has no future(), which an oracle needs.")

    @abstractmethod
    def draw(self, member: int, figure: Figure) -> None:
        """Draw the episode so far."""

    @abstractmethod
    def schedule(self, member: int) -> dict[str, Sequence[Any]]:
        """The bids made so far as named columns, with power in MW. `evgym plan` prints them."""

    def physical_bounds(self) -> tuple[Floats, Floats]:
        """The least and the most of each physical entry, over all steps and days."""
        raise NotImplementedError

    def from_physical(self, member: int, values: Floats) -> Floats:
        """The action that comes nearest to these physical entries, for the step that is due."""
        raise NotImplementedError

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
        for watcher in self.watchers:
            watcher(members)

    def checked(self, actions: Any, shape: tuple[int, ...], far: float = _FAR_FOR_NOISE) -> Floats:
        """A clipped copy of the caller's actions, one row per member. One beyond ±`far` gets a notice."""
        try:
            copy = np.array(actions, dtype=np.float64, order="C")
        except (TypeError, ValueError):
            raise InputError(f"An action must be an array of numbers with shape {shape}.") from None
        if copy.shape != shape:
            raise InputError(f"The action has shape {copy.shape}, but this environment takes {shape}.")
        if not _clip(copy.reshape(-1), 1.0, far):
            if np.isnan(copy).any():
                raise InputError("The action holds NaN. Give numbers in [-1, 1]; a policy may have diverged.")
            notice(
                "An action lies far outside [-1, 1], and is clipped. To act in MW and money, wrap the "
                "environment in evgym.wrappers.PhysicalActions."
            )
        return copy.reshape(self.size, self.action_size)

    def observe(self) -> Floats32:
        out = np.empty((self.size, self.observation_size), dtype=np.float32)
        self._observe(out)
        if not _clip(out.reshape(-1), np.float32(OBSERVATION_BOUND), _NO_LIMIT):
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
    simulation: Simulation = simulation_class(
        parsed, int(size), *[task.inputs(parsed)] if task.inputs else []
    )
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
def _clip(values: np.ndarray, bound: float | np.float32, far: float | np.float32) -> bool:
    """Clip in place to ±bound; False if there is a NaN, or a value beyond ±far."""
    faults = 0
    for k in range(len(values)):
        value = values[k]
        faults += not abs(value) <= far
        value = bound if value > bound else value
        values[k] = -bound if value < -bound else value
    return faults == 0
