"""An action, and what it makes each parked car do."""

from typing import Any

import numpy as np

from evgym.arrays import Floats, hot_kernel
from evgym.envs.entries import Entry
from evgym.envs.parking_lot.settings import ParkingLotSettings
from evgym.envs.parking_lot.state import G2V_IN, OUT, RESERVE, V2G_IN
from evgym.fleet import stations as st

TOTALS = (
    Entry("g2v_charge_mw", "Into the charge-only cars"),
    Entry("v2g_charge_mw", "Into the V2G cars"),
    Entry("discharge_mw", "Out of the V2G cars. A car that both entries reach does only the difference."),
    Entry("reserve_mw", "The reserve that the V2G cars hold besides"),
)


def entries(settings: ParkingLotSettings) -> tuple[Entry, ...]:
    if settings.control == "vehicle":
        return (
            Entry("power", "Each station's, from `−station_kw` to `station_kw`", count=settings.stations),
            Entry("reserve", "Each station's, from 0 to `station_kw`", count=settings.stations),
        )
    return (
        Entry(
            "g2v_charge",
            "Charging of the charge-only cars, earliest departure first: from what cannot wait (−1), through all that "
            "the targets ask for (0), to all that owners may leave with (1)",
        ),
        Entry("v2g_charge", "The same for the V2G cars"),
        Entry("discharge", "Latest departure first: from none (0 or less) to all that contracts allow (1)"),
        Entry("reserve", "Pro rata: from none (−1) to all that is left (1)"),
    )


def physical_entries(settings: ParkingLotSettings) -> tuple[Entry, ...]:
    if settings.control == "vehicle":
        return tuple(entry._replace(name=f"{entry.name}_mw") for entry in entries(settings))
    return TOTALS


def physical_bounds(settings: ParkingLotSettings) -> tuple[Floats, Floats]:
    most, stations = settings.station_kw / 1000, settings.stations
    if settings.control == "vehicle":
        return np.repeat([-most, 0.0], stations), np.full(2 * stations, most)
    return np.zeros(len(TOTALS)), np.full(len(TOTALS), most * min(stations, settings.vehicles))


@hot_kernel
def decode(action: Floats, by_station: bool, terms: Any, bays: Floats, count: int, room: Floats) -> None:
    """Fill the parked cars' POWER_KW and RESERVE_KW. `room` is overwritten."""
    if by_station:
        st.by_station(action, bays, count, terms.efficiency, terms.station_kw)
    elif count:
        g2v, v2g, discharge, reserve = action[G2V_IN], action[V2G_IN], action[OUT], action[RESERVE]
        st.share_out(g2v, v2g, discharge, (reserve + 1) / 2, bays, count, terms.efficiency, room)
    if not terms.traded:
        bays[st.RESERVE_KW, :count] = 0.0


def shared_out(action: Floats, terms: Any, bays: Floats, room: Floats) -> Floats:
    """Carry out a fleet action on `bays`, which are all taken, and return [power or reserve, car]."""
    decode(action, False, terms, bays, bays.shape[1], room.copy())
    return bays[[st.POWER_KW, st.RESERVE_KW]]


def encode_stations(kw: Floats, terms: Any) -> Floats:
    """The action under `control="vehicle"` for [power or reserve, station]."""
    power, reserve = kw / terms.station_kw
    return np.r_[power, 2 * reserve - 1]


def usage(totals_kw: Floats, reserve_room_kw: float, bays: Floats, room: Floats) -> Floats:
    """[used or available, TIER and then reserve] in kW, when the lot trades an hour's totals."""
    available, v2g = room.sum(axis=1), bays[st.V2G] > 0
    used = np.empty(st.TIERS)
    for total, owed, group in ((G2V_IN, st.G2V_OWED, ~v2g), (V2G_IN, st.V2G_OWED, v2g)):
        extra = totals_kw[total] - bays[st.LOW_KW, group].clip(0).sum()
        used[owed] = min(extra, available[owed])
        used[owed + 1] = extra - used[owed]
    used[st.DISCHARGE] = totals_kw[OUT] + np.minimum(bays[st.HIGH_KW], 0).sum()
    return np.array([[*used, totals_kw[RESERVE]], [*available, reserve_room_kw]])


def encode_usage(usage: Floats, terms: Any) -> Floats:
    """The fleet action that uses the same shares. Where nothing is available, the contracts' pace is kept."""
    used, available = usage
    idle = np.array([1.0, 0.0, 1.0, 0.0, 0.0, terms.traded])
    share = np.where(available > 1e-6, used / np.maximum(available, 1e-6), idle).clip(0, 1)
    g2v, v2g = (share[owed] + share[owed + 1] - 1 for owed in (st.G2V_OWED, st.V2G_OWED))
    return np.array([g2v, v2g, share[st.DISCHARGE], 2 * share[-1] - 1])


def encode_totals(totals_kw: Floats, terms: Any, bays: Floats, room: Floats) -> Floats:
    """The fleet action that comes nearest to an hour's totals. The room for reserve follows from the power."""
    all_reserve = encode_usage(usage(totals_kw, 0.0, bays, room), terms)
    _, reserve_room = shared_out(all_reserve, terms, bays, room)
    return encode_usage(usage(totals_kw, reserve_room.sum(), bays, room), terms)
