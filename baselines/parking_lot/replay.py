"""Between schedules in kW and the environment's actions, through the simulator's own kernels."""

from collections.abc import Callable

import numpy as np

from evgym.arrays import Floats
from evgym.envs.parking_lot import settlement as m
from evgym.envs.parking_lot.knowledge import Known
from evgym.fleet import stations as s
from evgym.fleet.vehicles import HOURS

# Sets POWER_KW and RESERVE_KW, given the hour, the parked cars' bays and their room.
Dispatch = Callable[[int, Floats, Floats], None]


def replay(
    cars: Floats,
    market: Floats,
    terms: Floats,
    dispatch: Dispatch,
    first_hour: int = 0,
    stored_kwh: Floats | None = None,
) -> float:
    """A day's profit. With `stored_kwh`, all the cars are parked at `first_hour` and hold that much."""
    bays, room, stored = np.empty((s.ROWS, len(cars))), np.empty((s.TIERS, HOURS)), np.empty(len(cars))
    record, ledger = np.empty(m.RECORD_SIZE), np.zeros((HOURS, len(m.LEDGER)))
    coming = count = 0
    for hour in range(first_hour, HOURS):
        coming, count = s.park(cars, coming, hour, bays, count)
        if hour == first_hour and stored_kwh is not None:
            bays[s.STORED_KWH] = stored_kwh
        s.survey(bays, count, terms[m.EFFICIENCY], room)
        parked = bays[:, :count].copy()
        dispatch(hour, parked, room)
        bays[:, :count] = parked
        m.settle(cars, bays, count, market[hour], terms, record, ledger[hour])
        count = s.release(bays, count, stored)
    return float(ledger.sum())


def follow(planned: Floats, bays: Floats, terms: Floats) -> None:
    """Carry out [power or reserve, parked car] as far as each station allows."""
    stations = bays[s.STATION].copy()
    bays[s.STATION] = np.arange(bays.shape[1])
    action = station_action(planned, bays, bays.shape[1], terms)
    s.by_station(action, bays, bays.shape[1], terms[m.EFFICIENCY], terms[m.STATION_KW])
    bays[s.STATION] = stations


def share_out(action: Floats, bays: Floats, room: Floats, terms: Floats) -> Floats:
    """Carry out a fleet action, and return [power or reserve, parked car]."""
    s.share_out(action, bays, bays.shape[1], terms[m.EFFICIENCY], room.copy())
    return bays[[s.POWER_KW, s.RESERVE_KW]]


def station_action(planned: Floats, bays: Floats, stations: int, terms: Floats) -> Floats:
    """The action under `control="vehicle"` for [power or reserve, parked car]."""
    action = np.zeros((2, stations))
    action[:, bays[s.STATION].astype(int)] = planned / terms[m.STATION_KW]
    return np.r_[action[0], 2 * action[1] - 1]


def usage(planned: Floats, bays: Floats, room: Floats, terms: Floats) -> Floats:
    """[used or available, TIER and then reserve] in kW, when the parked cars follow a plan."""
    power, v2g = planned[0], bays[s.V2G] > 0
    available = room.sum(axis=1)
    used = np.empty(s.TIERS)
    for group, members in ((s.G2V_OWED, ~v2g), (s.V2G_OWED, v2g)):
        extra = (power.clip(0) - bays[s.LOW_KW].clip(0))[members].sum()
        used[group] = min(extra, available[group])
        used[group + 1] = extra - used[group]
    used[s.DISCHARGE] = (np.minimum(bays[s.HIGH_KW], 0) - np.minimum(power, 0)).sum()
    follow(np.array([power, bays[s.MAX_KW]]), bays, terms)
    return np.array([[*used, planned[1].sum()], [*available, bays[s.RESERVE_KW].sum()]])


def fleet_action(usage: Floats, traded: bool) -> Floats:
    """The four numbers that use the same shares. Where nothing is available, the contracts' pace is kept."""
    used, available = usage
    idle = np.array([1.0, 0.0, 1.0, 0.0, 0.0, traded])
    share = np.where(available > 1e-6, used / np.maximum(available, 1e-6), idle).clip(0, 1)
    g2v, v2g = (share[owed] + share[owed + 1] - 1 for owed in (s.G2V_OWED, s.V2G_OWED))
    return np.array([g2v, v2g, share[s.DISCHARGE], 2 * share[-1] - 1])


def from_fleet_action(action: Floats, known: Known) -> Floats:
    if known.settings.control == "fleet":
        return action
    return from_schedule(share_out(action, known.bays, known.room, m.terms(known.settings)), known)


def from_schedule(planned: Floats, known: Known) -> Floats:
    return station_action(planned, known.bays, known.settings.stations, m.terms(known.settings))
