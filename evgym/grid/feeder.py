"""A radial distribution feeder: a tree of buses, checked and put in order."""

import os
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from evgym.arrays import Floats, Ints
from evgym.errors import InputError, notice
from evgym.grid.matpower import Case, read_case

Complexes = NDArray[np.complex128]
# The optimisers need a number.
_NO_LIMIT_PU = 10.0


class Lines(NamedTuple):
    """Branches in any order and direction, per unit of 1 MVA. The tap is on the `from_bus` side."""

    from_bus: Ints
    to_bus: Ints
    impedance_pu: Complexes
    tap: Floats
    current_max_pu: Floats


class Tree(NamedTuple):
    """What the power flow needs. Bus 0 is the head, parents come first, and line i feeds bus i."""

    parent: Ints
    resistance_pu: Floats
    reactance_pu: Floats
    near_tap: Floats
    far_tap: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    """Drawn at 1 pu, so a capacitor's is negative."""
    head_voltage_pu: float


@dataclass(frozen=True, eq=False)
class Feeder:
    """Per unit of 1 MVA, with every array in the tree's order of buses."""

    name: str
    bus_ids: Ints
    tree: Tree
    load_mw: Floats
    load_mvar: Floats
    voltage_min_pu: Floats
    voltage_max_pu: Floats
    current_max_pu: Floats

    def index(self, bus_id: int, setting: str) -> int:
        """The position of the bus that `setting` names."""
        found = np.flatnonzero(self.bus_ids == bus_id)
        if not len(found):
            raise InputError(
                f"{setting} names bus {bus_id}, which the network {self.name} does not have. "
                f"Its buses run from {self.bus_ids.min()} to {self.bus_ids.max()}."
            )
        return int(found[0])


def read_feeder(path: str | os.PathLike[str]) -> Feeder:
    """A radial MATPOWER case. Its reference bus is the head, and a rating is a current limit at 1 pu."""
    case = read_case(path)
    heads = _heads(case)
    if not np.isin(case.generator_bus, heads).all():
        notice(f"The generators that {case.name} has away from its head are left out: use generators=.")
    shunt_mva = case.shunt_mw - 1j * case.shunt_mvar
    half_charging = -0.5j * case.charging_pu * case.base_mva
    np.add.at(shunt_mva, case.from_bus, half_charging / case.tap**2)
    np.add.at(shunt_mva, case.to_bus, half_charging)
    impedance_pu = np.asarray(case.resistance_pu + 1j * case.reactance_pu, dtype=complex) / case.base_mva
    lines = Lines(case.from_bus, case.to_bus, impedance_pu, case.tap, case.rating_mw)
    held_pu = np.array(
        [[*case.generator_voltage_pu[case.generator_bus == h], case.voltage_pu[h]][0] for h in heads]
    )
    # An ideal transformer from the first head holds each further one at its own voltage.
    others = len(heads) - 1
    ties = [heads[0]] * others, heads[1:], np.zeros(others), held_pu[0] / held_pu[1:], np.full(others, np.inf)
    limited = ~np.isin(np.arange(len(case.bus_ids)), heads[1:])
    return arrange(
        case.name,
        case.bus_ids,
        Lines(*(np.append(own, np.asarray(tie, own.dtype)) for own, tie in zip(lines, ties, strict=True))),
        case.load_mw + 1j * case.load_mvar,
        head=case.reference,
        head_voltage_pu=float(held_pu[0]),
        shunt_mva=shunt_mva,
        voltage_range_pu=(
            np.where(limited, np.maximum(case.voltage_min_pu, 0.0), 0.0),
            np.where(limited & np.isfinite(case.voltage_max_pu), case.voltage_max_pu, _NO_LIMIT_PU),
        ),
    )


def _heads(case: Case) -> Ints:
    """The first reference bus of each separate network."""
    ends, buses = (case.from_bus, case.to_bus), len(case.bus_ids)
    island = connected_components(sparse.coo_array((np.ones(len(case.tap)), ends), (buses, buses)), False)[1]
    return np.sort(case.references[np.unique(island[case.references], return_index=True)[1]])


def arrange(
    name: str,
    bus_ids: Ints,
    lines: Lines,
    load_mva: Complexes,
    *,
    head: int = 0,
    head_voltage_pu: float = 1.0,
    shunt_mva: ArrayLike = 0j,
    voltage_range_pu: tuple[ArrayLike, ArrayLike] = (0.95, 1.05),
) -> Feeder:
    """Order the buses outwards from the head."""
    if (lines.impedance_pu.real < 0).any():
        raise InputError(f"The network {name} has a line with a negative resistance. Correct it.")
    order, parent, feeding = _walk(name, bus_ids, lines, head)
    forwards = lines.to_bus[feeding] == order[1:]

    def by_bus(values: ArrayLike) -> np.ndarray:
        return np.broadcast_to(values, len(bus_ids))[order]

    tree = Tree(
        parent=parent,
        resistance_pu=np.r_[0.0, lines.impedance_pu.real[feeding]],
        reactance_pu=np.r_[0.0, lines.impedance_pu.imag[feeding]],
        near_tap=np.r_[1.0, np.where(forwards, lines.tap[feeding], 1.0)],
        far_tap=np.r_[1.0, np.where(forwards, 1.0, lines.tap[feeding])],
        shunt_mw=by_bus(np.real(np.asarray(shunt_mva))),
        shunt_mvar=by_bus(np.imag(np.asarray(shunt_mva))),
        head_voltage_pu=head_voltage_pu,
    )
    return Feeder(
        name=name,
        bus_ids=bus_ids[order],
        tree=tree,
        load_mw=by_bus(load_mva.real),
        load_mvar=by_bus(load_mva.imag),
        voltage_min_pu=by_bus(voltage_range_pu[0]),
        voltage_max_pu=by_bus(voltage_range_pu[1]),
        current_max_pu=np.r_[np.inf, lines.current_max_pu[feeding]],
    )


def _walk(name: str, bus_ids: Ints, lines: Lines, head: int) -> tuple[Ints, Ints, Ints]:
    """The buses outwards, each one's parent as a position, and the line that feeds each but the head."""
    touching: list[list[tuple[int, int]]] = [[] for _ in bus_ids]
    for line, (one, other) in enumerate(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True)):
        touching[one].append((line, other))
        touching[other].append((line, one))
    order, parent, feeding, reached = [head], [0], [-1], {head}
    for position, bus in enumerate(order):
        for line, neighbour in touching[bus]:
            if line == feeding[position]:
                continue
            if neighbour in reached:
                raise InputError(
                    f"The network {name} is meshed: the line from bus {bus_ids[bus]} to bus "
                    f"{bus_ids[neighbour]} closes a loop. A feeder must be radial: open one line of each loop."
                )
            reached.add(neighbour)
            order.append(neighbour)
            parent.append(position)
            feeding.append(line)
    if len(order) < len(bus_ids):
        stray = min(set(range(len(bus_ids))) - reached)
        raise InputError(
            f"The network {name} is disconnected: no line in service leads from its head, bus "
            f"{bus_ids[head]}, to bus {bus_ids[stray]}. Connect that bus, or give it the type 4."
        )
    return np.array(order), np.array(parent), np.array(feeding[1:], dtype=np.int64)
