"""The exact AC power flow of a radial feeder.

On a tree, the DistFlow equations of Baran and Wu lose nothing. For the line from bus j to bus k,

    P = (load at k) + (P of k's own lines) + R·i²,  and likewise Q with X
    i² = (P² + Q²) / v_j²
    v_k² = v_j² − 2(R·P + X·Q) + (R² + X²)·i²

They are solved by sweeping inwards for the flows and outwards for the voltages.
"""

import math
from typing import NamedTuple

import numpy as np

from evgym.arrays import Floats, kernel
from evgym.errors import InputError
from evgym.grid.feeder import Feeder, Tree

_SWEEPS = 500
_TOLERANCE = 1e-12


class Flow(NamedTuple):
    """With the loadings' leading shape; buses are the last axis, in the feeder's order."""

    loss_mw: Floats
    voltage_pu: Floats
    current_pu: Floats
    """In the line that feeds each bus."""


def power_flow(feeder: Feeder, load_mw: Floats, load_mvar: Floats) -> Flow:
    """Solve for each loading. Generation is negative load."""
    shape = load_mw.shape
    active, reactive = (np.ascontiguousarray(load.reshape(-1, shape[-1])) for load in (load_mw, load_mvar))
    voltage, current = np.empty(active.shape), np.empty(active.shape)
    failed = _solve_all(feeder.tree, active, reactive, voltage, current)
    if failed >= 0:
        raise InputError(
            f"The network {feeder.name} cannot carry a net load of {active[failed].sum():.3g} MW: its voltage "
            "collapses. Use fewer stations, smaller loads or generators, or buses nearer to the head."
        )
    loss_mw = np.square(current) @ feeder.tree.resistance_pu
    return Flow(loss_mw.reshape(shape[:-1]), voltage.reshape(shape), current.reshape(shape))


@kernel
def _solve_all(tree: Tree, load_mw: Floats, load_mvar: Floats, voltage: Floats, current: Floats) -> int:
    """The first loading that has no solution, or −1."""
    active, reactive = np.empty(len(tree.parent)), np.empty(len(tree.parent))
    for case in range(len(load_mw)):
        if not _sweep(tree, load_mw[case], load_mvar[case], active, reactive, voltage[case], current[case]):
            return case
        for bus in range(len(tree.parent)):
            voltage[case, bus] = math.sqrt(voltage[case, bus])
            current[case, bus] = math.sqrt(current[case, bus])
    return -1


@kernel
def _sweep(
    tree: Tree, load_mw: Floats, load_mvar: Floats, active: Floats, reactive: Floats, v2: Floats, i2: Floats
) -> bool:
    """Fill in the squares of the voltages and currents."""
    buses = len(tree.parent)
    v2[:] = tree.head_voltage_pu**2
    i2[0] = 0.0
    for _ in range(_SWEEPS):
        for bus in range(buses):
            active[bus] = load_mw[bus] + tree.shunt_mw[bus] * v2[bus]
            reactive[bus] = load_mvar[bus] + tree.shunt_mvar[bus] * v2[bus]
        for bus in range(buses - 1, 0, -1):
            i2[bus] = (active[bus] ** 2 + reactive[bus] ** 2) * tree.far_tap[bus] ** 2 / v2[bus]
            active[bus] += tree.resistance_pu[bus] * i2[bus]
            reactive[bus] += tree.reactance_pu[bus] * i2[bus]
            active[tree.parent[bus]] += active[bus]
            reactive[tree.parent[bus]] += reactive[bus]
        change = 0.0
        for bus in range(1, buses):
            r, x = tree.resistance_pu[bus], tree.reactance_pu[bus]
            drop = 2 * (r * active[bus] + x * reactive[bus]) - (r * r + x * x) * i2[bus]
            new = (v2[tree.parent[bus]] / tree.near_tap[bus] ** 2 - drop) * tree.far_tap[bus] ** 2
            if not new > 0.0:
                return False
            change = max(change, abs(new - v2[bus]))
            v2[bus] = new
        if change < _TOLERANCE:
            return True
    return False
