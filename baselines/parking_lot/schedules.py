"""Between schedules in kW and the environment's actions, through the simulator's own kernels."""

from typing import Any

import numpy as np

from evgym.arrays import Floats
from evgym.envs.parking_lot import actions
from evgym.envs.parking_lot.dynamics import replay
from evgym.envs.parking_lot.state import Known
from evgym.fleet import stations as st
from evgym.fleet.vehicles import HOURS


def follow(planned: Floats, bays: Floats, terms: Any) -> None:
    """Carry out [power or reserve, parked car] as far as each station allows."""
    stations = bays[st.STATION].copy()
    bays[st.STATION] = np.arange(bays.shape[1])
    st.by_station(
        actions.encode_stations(planned, terms), bays, bays.shape[1], terms.efficiency, terms.station_kw
    )
    bays[st.STATION] = stations


def usage_by_hour(
    cars: Floats,
    schedule: Floats,
    market: Floats,
    terms: Any,
    first_hour: int = 0,
    stored_kwh: Floats | None = None,
) -> Floats:
    """`actions.usage` of each hour, when the cars follow a schedule."""
    usage = np.zeros((HOURS, 2, st.TIERS + 1))

    def as_planned(hour: int, bays: Floats, room: Floats) -> None:
        power, reserve = planned = schedule[:, hour, bays[st.CAR].astype(int)]
        taken, v2g = power.clip(0), bays[st.V2G]
        totals = np.array([taken @ (1 - v2g), taken @ v2g, (taken - power).sum(), reserve.sum()])
        follow(np.array([power, bays[st.MAX_KW]]), bays, terms)
        usage[hour] = actions.usage(totals, bays[st.RESERVE_KW].sum(), bays, room)
        follow(planned, bays, terms)

    replay(cars, market, terms, as_planned, first_hour, stored_kwh)
    return usage


def settled(by_hour: Floats, cars: Floats, market: Floats, terms: Any) -> float:
    """What a day's fleet actions earn."""
    return replay(cars, market, terms, lambda hour, *lot: actions.shared_out(by_hour[hour], terms, *lot))


def from_fleet_action(action: Floats, known: Known) -> Floats:
    if known.settings.control == "fleet":
        return action
    return from_schedule(actions.shared_out(action, known.terms, known._bays, known._room), known)


def from_schedule(planned: Floats, known: Known) -> Floats:
    """The action under `control="vehicle"` for [power or reserve, parked car]."""
    by_station = np.zeros((2, known.settings.stations))
    by_station[:, known._bays[st.STATION].astype(int)] = planned
    return actions.encode_stations(by_station, known.terms)
