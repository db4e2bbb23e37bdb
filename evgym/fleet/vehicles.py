"""How a day's vehicles are laid out in arrays.

`fleet[member, FIELD, vehicle]` holds one stay per vehicle, in hours since the episode began.
`trips[member, trip, FIELD, vehicle]` holds its whole hours away; most fleets have none.
A vehicle that stays away arrives and departs at the same time, and needs nothing.
"""

from typing import NamedTuple

import numpy as np

from evgym.arrays import Bools, Floats

HOURS = 24

ARRIVAL = 0
DEPARTURE = 1  # As the owner gave it.
LEAVES = 2  # As it happens: DEPARTURE, or an earlier whole hour. Only the oracle knows it beforehand.
MAX_KW = 3
NEED_KWH = 4  # At the meter, over the day, to leave on target. The charger can always deliver it.
ROOM_KWH = 5  # At the meter, over the day, until charging stops.
BATTERY_KWH = 6
STORED_KWH = 7  # In the battery on arrival.
FIELDS = 8

TRIP_HOUR = 0
TRIP_KWH = 1  # At the meter, to make up for it.
TRIP_FIELDS = 2


class Vehicles(NamedTuple):
    fleet: Floats
    trips: Floats

    @classmethod
    def empty(cls, members: int, vehicles: int, trips: int) -> "Vehicles":
        return cls(np.zeros((members, FIELDS, vehicles)), np.zeros((members, trips, TRIP_FIELDS, vehicles)))

    def member(self, index: int) -> "Vehicles":
        """A copy of one member, as a batch of one."""
        return Vehicles(self.fleet[[index]], self.trips[[index]])

    def stored_kwh(self, index: int, metered_kwh: Floats, hours: int, efficiency: float) -> Floats:
        """What a member's batteries hold after `hours`, or held when they left, given what each has gained."""
        fleet, trips = self.fleet[index], self.trips[index]
        made = trips[:, TRIP_HOUR] < np.minimum(fleet[LEAVES], hours)
        return fleet[STORED_KWH] + efficiency * (metered_kwh - (made * trips[:, TRIP_KWH]).sum(axis=0))

    def seen(self, index: int, hour: int) -> tuple["Vehicles", Bools]:
        """A member's vehicles that have arrived by an hour, as they are known then; and which those are."""
        fleet = self.fleet[index]
        arrived = (fleet[ARRIVAL] <= hour) & (fleet[DEPARTURE] > fleet[ARRIVAL])
        seen = Vehicles(*(np.ascontiguousarray(part[..., arrived]) for part in self.member(index)))
        leaves = seen.fleet[0, LEAVES]
        leaves[:] = np.where(leaves <= hour, leaves, seen.fleet[0, DEPARTURE])
        return seen, arrived
