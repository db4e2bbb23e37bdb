"""Where a simulation's vehicles come from, and what a forecaster may know of them."""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Ints, Seeds
from evgym.data.tables import SessionTable
from evgym.fleet import generation, sessions
from evgym.fleet.mobility import Fleet
from evgym.fleet.vehicles import MAX_KW, Vehicles
from evgym.uncertainty.counter import stream
from evgym.uncertainty.split import Split, SplitDates

_EPISODE, _SCENARIO = stream("fleet"), stream("fleet scenario")


@dataclass(frozen=True)
class Population:
    """A distribution of vehicles."""

    origin: generation.Distributions | sessions.Pool

    @property
    def trips(self) -> int:
        return 0 if isinstance(self.origin, sessions.Pool) else len(self.origin.trips)

    @property
    def max_kw(self) -> float:
        pooled = isinstance(self.origin, sessions.Pool)
        return float((self.origin[0][:, MAX_KW] if pooled else self.origin[1][:, 1]).max())

    def fill(self, vehicles: Vehicles, members: Ints, seeds: Seeds, weekend: Ints, purpose: int) -> None:
        if isinstance(self.origin, sessions.Pool):
            sessions.resample(vehicles.fleet, members, seeds, purpose, weekend, self.origin)
        else:
            generation.generate(*vehicles, members, seeds, purpose, weekend, self.origin)

    def scenarios(self, count: int, vehicles: int, weekend: int, seed: int = 0) -> Vehicles:
        """Possible fleets. They come from a stream of their own, so none is an episode's real fleet."""
        drawn = Vehicles.empty(count, vehicles, self.trips)
        seeds = np.random.default_rng(seed).integers(2**64, size=count, dtype=np.uint64)
        self.fill(drawn, np.arange(count), seeds, np.full(count, weekend), _SCENARIO)
        return drawn


class FleetSource:
    def __init__(
        self,
        fleet: Fleet,
        log: SessionTable | None,
        split: Split,
        split_dates: SplitDates | None,
        start_hour: int | None,
    ) -> None:
        self.expected: Population
        """What forecasts and scenarios are drawn from: of a log, the training sessions alone."""
        if log is None:
            self.start_hour = fleet.start_hour if start_hour is None else start_hour
            self._actual = self.expected = Population(generation.distributions(fleet, self.start_hour))
            return
        training = sessions.in_split(log, "train", split_dates)
        self.start_hour = sessions.quietest_hour(log, training) if start_hour is None else start_hour
        self.expected = Population(sessions.pool(log, training, fleet, self.start_hour))
        chosen = sessions.in_split(log, split, split_dates)
        self._actual = Population(sessions.pool(log, chosen, fleet, self.start_hour, self.expected.max_kw))

    def fill(self, vehicles: Vehicles, members: Ints, seeds: Seeds, weekend: Ints) -> None:
        """Draw the members' real fleets. `seeds` and `weekend` run parallel to `members`."""
        self._actual.fill(vehicles, members, seeds, weekend, _EPISODE)
