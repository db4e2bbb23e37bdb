"""MATPOWER case files (format version 2) as plain, checked arrays."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.errors import InputError, notice
from evgym.grid.matlab import Script

_LARGEST_FILE_BYTES = 2**30
_REFERENCE, _ISOLATED = 3, 4
# For each table: the fewest columns it may have, and those that are read and so must be finite. A limit may be Inf.
_TABLES = {
    "bus": (13, [0, 1, 2, 3, 4, 5, 7, 9]),
    "gen": (10, [0, 5, 7]),
    "branch": (11, [0, 1, 2, 3, 4, 8, 9, 10]),
    "gencost": (5, [0, 1, 2, 3]),
}


@dataclass(frozen=True, eq=False)
class Cost:
    """A generator's hourly cost: a polynomial in MW, or straight lines between points."""

    startup: float
    shutdown: float
    polynomial: Floats | None = None
    """Coefficients, highest power first."""
    points: Floats | None = None
    """Rows of (MW, cost), by rising MW."""


@dataclass(frozen=True, eq=False)
class Case:
    """What is in service. Buses are counted from 0 in the file's order; `bus_ids` has the file's numbers."""

    name: str
    base_mva: float
    bus_ids: Ints
    references: Ints
    """One, unless the case holds several networks, such as feeders from different substations."""
    load_mw: Floats
    load_mvar: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    voltage_pu: Floats
    voltage_min_pu: Floats
    voltage_max_pu: Floats
    from_bus: Ints
    to_bus: Ints
    resistance_pu: Floats
    reactance_pu: Floats
    charging_pu: Floats
    rating_mw: Floats
    """Infinite where the file says 0."""
    emergency_rating_mw: Floats
    """The highest of the three ratings."""
    tap: Floats
    """1 where the file says 0."""
    shift_degrees: Floats
    generator_bus: Ints
    generator_min_mw: Floats
    generator_max_mw: Floats
    """These two and the limits of voltage may be infinite."""
    generator_voltage_pu: Floats
    costs: tuple[Cost, ...] | None
    """One for each generator, or None where the file has no `gencost`."""

    @property
    def reference(self) -> int:
        return int(self.references[0])


def read_case(path: str | os.PathLike[str]) -> Case:
    """Read a `.m` file. Nothing in it is executed."""
    path = Path(path)
    try:
        if path.stat().st_size > _LARGEST_FILE_BYTES:
            raise InputError(f"The network {path} is over 1 GiB, the limit for an input.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read the network {path}: {error.strerror}.") from None
    # Only comments hold anything but ASCII, so an unknown code page does no harm.
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return parse_case(content.decode("utf-16" if wide else "utf-8-sig", errors="replace"), path.name)


def parse_case(text: str, name: str) -> Case:
    """A case from a file's text. `name` appears in messages."""
    try:
        script = Script(text)
        base_mva = _field(script, "baseMVA")
        if not 0 < base_mva < np.inf:
            raise InputError(f"mpc.baseMVA is {base_mva:g}, and must be positive.")
        bus, generator, branch = (_table(script, table) for table in ("bus", "gen", "branch"))
        costs = _costs(_table(script, "gencost"), len(generator)) if "mpc.gencost" in script else None
        if re.search(r"\bmpc\.dcline\s*=", script.code):
            notice(f"The network {name} has DC lines, which are left out.")
        if call := re.search(r"\bmpc\s*=\s*(\w+)\s*\([^;\n]*\bmpc\b", script.code):
            notice(
                f"The network {name} is read without what {call[1]} does to it. MATPOWER's savecase keeps that."
            )
        return _assemble(name, base_mva, bus, generator, branch, costs)
    except InputError as error:
        raise InputError(f"The network {name} is malformed: {error}") from None


def _field(script: Script, field: str) -> Any:
    if f"mpc.{field}" not in script:
        raise InputError(f"it has no mpc.{field}. Give a MATPOWER case file (.m) in format version 2.")
    return script[f"mpc.{field}"]


def _table(script: Script, field: str) -> Floats:
    table, (fewest, read) = _field(script, field), _TABLES[field]
    if table.shape[1] < fewest:
        raise InputError(f"row 1 of mpc.{field} has {table.shape[1]} columns, where {fewest} are expected.")
    _refuse(~np.isfinite(table[:, read]).all(axis=1), field, "holds NaN or Inf where a value is needed")
    return table


def _refuse(faulty: np.ndarray | np.bool_, field: str, fault: str) -> None:
    if faulty.any():
        raise InputError(f"row {faulty.argmax() + 1} of mpc.{field} {fault}.")


def _costs(table: Floats, generators: int) -> list[Cost]:
    if len(table) not in (generators, 2 * generators):  # A second half prices reactive power.
        raise InputError(f"mpc.gencost has {len(table)} rows for {generators} generators.")
    costs = []
    for row, (model, startup, shutdown, count, *rest) in enumerate(table[:generators], start=1):
        if model not in (1, 2):
            raise InputError(f"row {row} of mpc.gencost has the model {model:g}, where 1 or 2 is expected.")
        needed = int(count) * (2 if model == 1 else 1)
        values = np.array(rest[:needed])
        if count < 1 or count % 1 or len(values) < needed or not np.isfinite(values).all():
            raise InputError(f"row {row} of mpc.gencost does not hold the {count:g} terms it announces.")
        if model == 2:
            costs.append(Cost(startup, shutdown, polynomial=values))
        elif count < 2 or (np.diff(values[::2]) <= 0).any():
            raise InputError(f"row {row} of mpc.gencost needs two points or more, by rising MW.")
        else:
            costs.append(Cost(startup, shutdown, points=values.reshape(-1, 2)))
    return costs


def _check_buses(bus: Floats) -> None:
    _refuse(bus[:, 0] % 1 != 0, "bus", "has a bus number that is not whole")
    _refuse(~np.isin(bus[:, 1], (1, 2, 3, 4)), "bus", "has a bus type other than 1, 2, 3 or 4")
    numbers, counts = np.unique(bus[:, 0], return_counts=True)
    if (counts > 1).any():
        raise InputError(f"bus {numbers[counts.argmax()]:g} is listed twice in mpc.bus.")
    if not (bus[:, 1] == _REFERENCE).any():
        raise InputError("it has no reference bus. Give one bus the type 3.")


def _assemble(
    name: str, base_mva: float, bus: Floats, generator: Floats, branch: Floats, costs: list[Cost] | None
) -> Case:
    _check_buses(bus)
    for field, (high, low) in (("bus", bus[:, 11:13].T), ("gen", generator[:, 8:10].T)):
        _refuse(~((high > -np.inf) & (low < np.inf)), field, "holds NaN or Inf where a value is needed")
    for field, ends in (("gen", generator[:, :1]), ("branch", branch[:, :2])):
        _refuse(~np.isin(ends, bus[:, 0]).all(axis=1), field, "names a bus that is not in mpc.bus")
    bus = bus[bus[:, 1] != _ISOLATED]
    running = (generator[:, 7] > 0) & np.isin(generator[:, 0], bus[:, 0])
    closed = (branch[:, 10] > 0) & np.isin(branch[:, :2], bus[:, 0]).all(axis=1)
    _refuse(running & (generator[:, 9] > generator[:, 8]), "gen", "has Pmin above Pmax")
    _refuse(closed & (branch[:, 0] == branch[:, 1]), "branch", "joins a bus to itself")
    _refuse(closed & ~(branch[:, 5:9] >= 0).all(axis=1), "branch", "has a negative or missing rating or tap")
    generator, branch = generator[running], branch[closed]

    order = np.argsort(bus[:, 0])

    def index(numbers: Floats) -> Ints:
        return order[np.searchsorted(bus[order, 0], numbers)]

    rating_mw = np.where(branch[:, 5] > 0, branch[:, 5], np.inf)
    return Case(
        name=name,
        base_mva=base_mva,
        bus_ids=bus[:, 0].astype(np.int64),
        references=np.flatnonzero(bus[:, 1] == _REFERENCE),
        load_mw=bus[:, 2],
        load_mvar=bus[:, 3],
        shunt_mw=bus[:, 4],
        shunt_mvar=bus[:, 5],
        voltage_pu=bus[:, 7],
        voltage_min_pu=bus[:, 12],
        voltage_max_pu=bus[:, 11],
        from_bus=index(branch[:, 0]),
        to_bus=index(branch[:, 1]),
        resistance_pu=branch[:, 2],
        reactance_pu=branch[:, 3],
        charging_pu=branch[:, 4],
        rating_mw=rating_mw,
        emergency_rating_mw=np.maximum(rating_mw, branch[:, 6:8].max(axis=1)),
        tap=np.where(branch[:, 8] > 0, branch[:, 8], 1.0),
        shift_degrees=branch[:, 9],
        generator_bus=index(generator[:, 0]),
        generator_min_mw=generator[:, 9],
        generator_max_mw=generator[:, 8],
        generator_voltage_pu=generator[:, 5],
        costs=None if costs is None else tuple(costs[row] for row in np.flatnonzero(running)),
    )
