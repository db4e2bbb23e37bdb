"""Rules with a few parameters, which are fitted on training episodes and on no others."""

import math
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Annotated, Any, ClassVar

import joblib
import numpy as np
from pydantic import Field

from evgym.arrays import Bools, Floats, Floats32, Ints
from evgym.baselines.base import Baseline, Options
from evgym.envs.simulation import Simulation, build
from evgym.envs.world import WorldSettings
from evgym.errors import InputError
from evgym.uncertainty.history import NoEpisodeError
from evgym.uncertainty.split import FIRST_TRAINING_SEED

FEWEST_DAYS = 10
_MOST_VEHICLES = 2_000_000
"""Over all of a fit's episodes."""
_MOST_KEPT = 64
_kept: dict[str, dict[str, Any]] = {}


class TooLittleHistoryError(InputError):
    """The train split is too short to fit a rule on."""


class Fitted(Baseline):
    """A rule whose `options` also hold its fitted parameters. An option that is given is not fitted."""

    kind = "rule"
    candidates: ClassVar[Mapping[str, Sequence[Any]]]
    """The values that are tried for each parameter. The search starts from the first of each."""
    fit_episodes: ClassVar[int] = 256
    fit_sweeps: ClassVar[int] = 3

    @classmethod
    def fit_settings(cls, settings: Any) -> dict[str, Any]:
        """Changes that make training episodes cheaper and leave the best parameters much the same."""
        return {}

    @classmethod
    def fit(cls, given: Mapping[str, Any], training: Simulation) -> dict[str, Any]:
        def mean_profit(parameters: Mapping[str, Any]) -> float:
            restart(training)
            return float(cls.profits(SimpleNamespace(**given, **parameters), training).mean())

        free = {name: values for name, values in cls.candidates.items() if name not in given}
        return coordinate_search(mean_profit, free, cls.fit_sweeps)

    @classmethod
    def profits(cls, options: Any, training: Simulation) -> Floats:
        """Play out the episodes that `training` has just begun."""
        players = [cls(options, training.known(member)) for member in range(training.size)]
        return play_out(training, lambda _: [p.act(training.known(m)) for m, p in enumerate(players)])


@dataclass(frozen=True)
class Observed:
    """What a `FeedbackRule` is told in place of `Simulation.known`."""

    settings: Any
    step: int
    observations: Floats32
    """[episode, entry]"""
    clock: Ints | None
    """[episode, hour] on the local clock, where episodes have dates."""


def clock_of(simulation: Simulation, members: Ints) -> Ints | None:
    history = simulation.history
    return None if history is None else history.clock(simulation.day[members])


class FeedbackRule(Fitted):
    """A fitted rule that sees what an agent sees. It plays a whole batch at once, so its fit is quick."""

    @classmethod
    @abstractmethod
    def actions(cls, options: Any, seen: Observed) -> Floats:
        """[episode, entry]"""

    def act(self, known: Observed) -> Floats:
        return self.actions(self.options, known)[0]

    @classmethod
    def profits(cls, options: Any, training: Simulation) -> Floats:
        settings, hours = training.settings, clock_of(training, training.everyone)
        return play_out(
            training, lambda step: cls.actions(options, Observed(settings, step, training.observe(), hours))
        )


class TimerOptions(Options):
    hour: Annotated[int, Field(ge=0, le=23)] | None = None
    """On the local clock. By default, the one that earns most on training days."""


def timer_is_on(clock: Ints, hour: int) -> Bools:
    """[episode, hour], like `clock`. Counted from the start, as the clock may skip or repeat the hour."""
    return np.maximum.accumulate((clock - clock[:, :1]) % 24 >= (hour - clock[:, :1]) % 24, axis=1)


def restart(training: Simulation) -> None:
    """Begin the same episodes each time, so that candidates differ by no luck."""
    training.reset(training.everyone, range(FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + training.size))


def play_out(simulation: Simulation, actions: Callable[[int], Any]) -> Floats:
    """Each member's profit, given all members' actions for each step."""
    shape = simulation.size, simulation.action_size
    for step in range(simulation.steps):
        simulation.step(simulation.everyone, simulation.checked(actions(step), shape, far=math.inf))
    return simulation.earned.copy()


def coordinate_search(
    worth: Callable[[Mapping[str, Any]], float], candidates: Mapping[str, Sequence[Any]], sweeps: int
) -> dict[str, Any]:
    """Give each parameter in turn its best value while the others stay, until none moves. A tie moves nothing."""
    best = {name: values[0] for name, values in candidates.items()}
    tried = {tuple(best.values()): (most := worth(best))}
    for _ in range(sweeps):
        before = best
        for name, values in candidates.items():
            for trial in [best | {name: value} for value in values]:
                if (key := tuple(trial.values())) not in tried:
                    tried[key] = worth(trial)
                    if tried[key] > most + 1e-9 * abs(most):
                        best, most = trial, tried[key]
        if best == before:
            break
    return best


def parameters_of(
    baseline: type[Baseline], options: Options, simulation: Simulation
) -> dict[str, Any] | None:
    """A fitted rule's options and parameters for the simulation's world. A process fits each world once."""
    if not issubclass(baseline, Fitted):
        return None
    given = options.model_dump(exclude_none=True)
    if baseline.candidates.keys() <= given.keys():
        return given
    task, settings = simulation.task, simulation.settings
    values = {key: getattr(settings, key) for key in sorted(settings.model_fields_set)}
    if isinstance(settings, WorldSettings):
        values |= {"prices": settings.price_table(), "sessions": settings.session_table()}
    values |= task.with_split("train") | baseline.fit_settings(settings)
    key = joblib.hash([task.id, baseline.__module__, baseline.__qualname__, given, values, simulation.hashes])
    if key not in _kept:
        _kept[key] = given | baseline.fit(given, _training(baseline, task.name, values, settings))
        for old in list(_kept)[:-_MOST_KEPT]:
            del _kept[old]
    return dict(_kept[key])


def _training(baseline: type[Fitted], task: str, values: Mapping[str, Any], settings: Any) -> Simulation:
    vehicles = values.get("vehicles", getattr(settings, "vehicles", 1))
    size = min(baseline.fit_episodes, max(_MOST_VEHICLES // vehicles, 2))
    try:
        training = build(task, values, size)
        days = FEWEST_DAYS if training.history is None else training.history.days
    except NoEpisodeError:
        days = 0
    if days < FEWEST_DAYS:
        raise TooLittleHistoryError(
            f"Too little training history to fit {baseline.__name__.lower()}: the train split has {days} usable "
            f"days, and a fit needs {FEWEST_DAYS}. Give a longer history, or later split_dates."
        )
    return training
