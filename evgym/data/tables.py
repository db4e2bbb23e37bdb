"""The two tidy tables that every reader produces and every environment consumes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # evgym.arrays loads Numba, which reading does not need.
    from evgym.arrays import Floats, Ints

ENERGY = ("energy_da", "energy_rt")
CAPACITY = ("reg_up", "reg_down", "spin", "non_spin")
DEPLOYED = ("reg_up_deployed", "reg_down_deployed", "spin_deployed")
PRICE_COLUMNS = ENERGY + CAPACITY + DEPLOYED

HOUR = 3600


@dataclass(frozen=True, eq=False)
class PriceTable:
    """Consecutive hours from the first to the last. A gap is a row of NaN, never a missing row."""

    time: Ints
    """Each hour's beginning, in seconds since 1970 UTC."""
    offset: Ints
    """Seconds to add to `time` for the local clock."""
    columns: dict[str, Floats]
    """The members of `PRICE_COLUMNS` that have any value, in that order."""
    currency: str = ""
    """An ISO 4217 code, or empty where the source does not say."""
    hashes: dict[str, str] = field(default_factory=dict)
    """SHA-256 of each source, by file name."""
    formats: tuple[str, ...] = ()
    """The formats that were recognised."""
    nodes: tuple[str, ...] = ()
    """The locations that were taken, where the sources name any."""
    zone: str = ""
    """The name of the local clock, or empty where only its offsets are known."""


@dataclass(frozen=True, eq=False)
class SessionTable:
    """Usable charging sessions, sorted by arrival."""

    arrival: Ints
    """Seconds since 1970 UTC."""
    departure: Ints
    arrival_offset: Ints
    """Seconds to add to `arrival` for the local clock."""
    departure_offset: Ints
    energy_kwh: Floats
    """At the meter."""
    max_kw: Floats
    """NaN where the source does not say."""
    battery_kwh: Floats
    """NaN where the source does not say."""
    hashes: dict[str, str] = field(default_factory=dict)
    """SHA-256 of each source, by file name."""
    formats: tuple[str, ...] = ()
    """The formats that were recognised."""
    zone: str = ""
    """The name of the local clock, or empty where only its offsets are known."""
    unusable: dict[str, int] = field(default_factory=dict)
    """How many rows were left out, by reason."""
