"""MATPOWER case files (format version 2) as plain, checked arrays."""

import codecs
import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.errors import InputError, notice

_LARGEST_FILE_BYTES = 2**30
_REFERENCE, _ISOLATED = 3, 4
# For each table: the fewest columns it may have, and those that are read and so must be finite.
_TABLES = {
    "bus": (13, [0, 1, 2, 3, 4, 5, 7, 9, 11, 12]),
    "gen": (10, [0, 5, 7, 8, 9]),
    "branch": (11, [0, 1, 2, 3, 4, 8, 9, 10]),
    "gencost": (5, [0, 1, 2, 3]),
}
# MATPOWER's distribution cases give ohms and kW, and end with these two conversions.
_FROM_OHMS = "mpc.branch(:[BR_RBR_X])=mpc.branch(:[BR_RBR_X])/(Vbase^2/Sbase)"
_FROM_KW = "mpc.bus(:[PDQD])=mpc.bus(:[PDQD])/1e3"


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
    reference: int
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
    generator_voltage_pu: Floats
    costs: tuple[Cost, ...] | None
    """One for each generator, or None where the file has no `gencost`."""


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
        code = _without_comments(text)
        base_mva = _base_mva(code)
        bus, generator, branch = (_table(code, table) for table in ("bus", "gen", "branch"))
        _convert_units(code, bus, branch, base_mva)
        costs = _costs(_table(code, "gencost"), len(generator)) if _assignments(code, "gencost") else None
        if _assignments(code, "dcline"):
            notice(f"The network {name} has DC lines, which are left out.")
        return _assemble(name, base_mva, bus, generator, branch, costs)
    except InputError as error:
        raise InputError(f"The network {name} is malformed: {error}") from None


def _without_comments(text: str) -> str:
    text = "\n".join(text.splitlines())
    text = re.sub(r"(?ms)^[ \t]*%\{[ \t]*$.*?^[ \t]*%\}[ \t]*$", "", text)
    return re.sub(r"\.\.\..*\n", " ", re.sub(r"[%#].*", "", text))


def _assignments(code: str, field: str) -> list[re.Match[str]]:
    return list(re.finditer(rf"\bmpc\.{field}\s*=\s*", code))


def _value(code: str, field: str) -> str:
    """The code from the field's value on. As in MATLAB, the last assignment counts."""
    found = _assignments(code, field)
    if not found:
        raise InputError(f"it has no mpc.{field}. Give a MATPOWER case file (.m) in format version 2.")
    return code[found[-1].end() :]


def _base_mva(code: str) -> float:
    text = re.split(r"[;\n]", _value(code, "baseMVA"), maxsplit=1)[0].strip()
    base_mva = _number(text, "mpc.baseMVA")
    if not 0 < base_mva < np.inf:
        raise InputError(f"mpc.baseMVA is {text}, and must be positive.")
    return base_mva


def _number(text: str, where: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{where} holds {text[:30]!r}, which is not a number.") from None


def _table(code: str, field: str) -> Floats:
    body = re.match(r"\[([^\[\]=]*)\]", _value(code, field))
    if body is None:
        raise InputError(f"mpc.{field} is not a table of numbers between [ and ]. Is the file cut short?")
    rows = [cells for line in re.split(r"[;\n]", body[1]) if (cells := line.replace(",", " ").split())]
    fewest, read = _TABLES[field]
    if not rows:
        raise InputError(f"mpc.{field} is empty.")
    width = max(len(cells) for cells in rows)
    # Cost rows of different lengths are common in files written by hand. NaN marks what is missing.
    table = np.full((len(rows), width), np.nan)
    for row, cells in enumerate(rows):
        where = f"row {row + 1} of mpc.{field}"
        expected = fewest if field == "gencost" else max(fewest, width)
        if len(cells) < expected:
            raise InputError(f"{where} has {len(cells)} columns, where {expected} are expected.")
        table[row, : len(cells)] = [_number(cell, where) for cell in cells]
    _refuse(~np.isfinite(table[:, read]).all(axis=1), field, "holds NaN or Inf where a value is needed")
    return table


def _refuse(faulty: np.ndarray | np.bool_, field: str, fault: str) -> None:
    if faulty.any():
        raise InputError(f"row {faulty.argmax() + 1} of mpc.{field} {fault}.")


def _convert_units(code: str, bus: Floats, branch: Floats, base_mva: float) -> None:
    for statement in re.findall(r"\bmpc\.(?:bus|gen|branch|gencost)\s*\([^=;\n]*=[^;\n]*", code):
        squeezed = re.sub(r"[\s,]", "", statement)
        if squeezed == _FROM_OHMS and bus[0, 9] > 0:
            branch[:, 2:4] /= bus[0, 9] ** 2 / base_mva
        elif squeezed == _FROM_KW:
            bus[:, 2:4] /= 1e3
        else:
            raise InputError(
                f"it changes its tables with code ({statement[:60].strip()}), which evgym does not run. "
                "Write it out with MATPOWER's savecase."
            )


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
        reference=int(np.argmax(bus[:, 1] == _REFERENCE)),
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
