"""The families of constraints that every clearing is made of. Each adds whole arrays to a `Program`.

Arrays of columns and rows have the hour as their first axis.
"""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Floats, Ints
from evgym.grid.network import Network
from evgym.markets.program import Program
from evgym.markets.units import Units


@dataclass(frozen=True)
class PriceLimits:
    """What it costs to leave something undone. No price passes these."""

    cap: float = 250.0
    """For each MWh of load that is shed."""
    floor: float = -50.0
    """Minus the cost of each MWh that must be made and cannot be used."""
    regulation_cap: float = 30.0
    """For each MW of regulation that is missing."""


@dataclass(frozen=True, eq=False)
class PowerFlow:
    balance: Ints
    """Rows (hours, buses): supply = load. Add supplies to them and set both bounds to the load."""
    flow: Ints
    kirchhoff: Ints
    """Rows (hours, lines). To take a line out, free its row and hold its flow at zero."""
    shed: Ints
    spill: Ints


def add_network(
    program: Program, network: Network, load_mw: Floats, limits: PriceLimits, weight: float = 1.0
) -> PowerFlow:
    """(17) and (20): at each bus supply + inflow + shed − spill = load, and each |flow| ≤ its limit.

    Flows follow from angles. They equal the shift factors times the injections, but the matrix stays sparse,
    an outage only changes bounds, each island balances by itself, and a balance's dual is its bus's price.
    """
    by_bus, by_line = load_mw.shape, (len(load_mw), network.lines)
    # Angles are scaled to the typical line, which keeps the coefficients near one.
    susceptance = network.susceptance_mw / np.median(np.abs(network.susceptance_mw))
    reach = np.where(np.arange(network.buses) == network.reference, 0.0, np.inf)
    angle = program.variables(by_bus, -reach, reach)
    flow = program.variables(by_line, -network.limit_mw, network.limit_mw)
    shed = program.variables(by_bus, cost=weight * limits.cap)
    spill = program.variables(by_bus, cost=-weight * limits.floor)
    shifted_mw = -network.susceptance_mw * network.shift_radians
    kirchhoff = program.constrain(
        (1, flow),
        (-susceptance, angle[:, network.from_bus]),
        (susceptance, angle[:, network.to_bus]),
        lower=shifted_mw,
        upper=shifted_mw,
    )
    balance = program.constrain((1, shed), (-1, spill), lower=load_mw, upper=load_mw)
    program.add(balance[:, network.from_bus], flow, -1)
    program.add(balance[:, network.to_bus], flow, 1)
    return PowerFlow(balance, flow, kirchhoff, shed, spill)


@dataclass(frozen=True, eq=False)
class Generation:
    output: Ints
    blocks: Ints
    """Columns (hours, units, blocks). Their costs are the offers."""
    minimum: Ints
    """Rows (hours, units): output − Σ blocks, which the caller ties to min_mw·on."""


def add_generation(program: Program, units: Units, balance: Ints, weight: float = 1.0) -> Generation:
    """(22) and (23): output = min_mw·on + Σ blocks, each block within its width."""
    shape = len(balance), len(units)
    output = program.variables(shape, np.minimum(units.min_mw, 0), np.maximum(units.max_mw, 0))
    blocks = program.variables(
        (len(balance), *units.block_mw.shape), upper=units.block_mw, cost=weight * units.block_price
    )
    minimum = program.constrain((1, output), lower=0, upper=0)
    program.add(minimum[..., None], blocks, -1)
    program.add(balance[:, units.bus], output)
    return Generation(output, blocks, minimum)


def add_wind(program: Program, wind_bus: Ints, available_mw: Floats, balance: Ints) -> Ints:
    """(21): 0 ≤ wind ≤ what is available, at no cost."""
    wind = program.variables(available_mw.shape, upper=available_mw)
    program.add(balance[:, wind_bus], wind)
    return wind


@dataclass(frozen=True, eq=False)
class Regulation:
    """The last axis of two is up, then down."""

    providers: Ints
    """The units that offer any."""
    requirement: Ints
    """Rows (hours, 2), whose duals are the regulation prices."""
    blocks: Ints
    """Columns (hours, providers, blocks, 2)."""
    room: Ints
    """Rows (..., hours, providers, 2): output + up and output − down, for the caller to bound."""
    missing: Ints


def add_regulation(
    program: Program, units: Units, output: Ints, prices: Floats, required_mw: Floats, limits: PriceLimits
) -> Regulation:
    """(18) and (19): Σ awards + missing ≥ the requirement. Each unit offers equal blocks at `prices`.

    `output` may have a first axis of scenarios, which then all leave room for the same awards.
    """
    hours, providers = len(required_mw), np.flatnonzero(units.regulation_mw > 0)
    blocks = program.variables(
        (hours, len(providers), len(prices), 2),
        upper=units.regulation_mw[providers, None, None] / len(prices),
        cost=prices[:, None],
    )
    missing = program.variables((hours, 2), cost=limits.regulation_cap)
    requirement = program.constrain((1, missing), lower=required_mw)
    program.add(requirement[:, None, None], blocks)
    room = program.rows((*output.shape[:-1], len(providers), 2))
    program.add(room, output[..., providers, None])
    program.add(room[..., None, :], blocks, [1, -1])
    return Regulation(providers, requirement, blocks, room, missing)
