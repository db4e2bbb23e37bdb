"""Unit commitment: which units run in which hours.

`add_commitment` leaves the program open, so that reserves, security rows and bids can be added to it.
"""

from dataclasses import dataclass

import numpy as np

from evgym.arrays import Bools, Floats, Ints
from evgym.errors import SolverError, notice
from evgym.markets.dispatch import (
    Generation,
    PriceLimits,
    add_generation,
    add_network,
    add_regulation,
    add_wind,
)
from evgym.markets.program import Program, Solver
from evgym.markets.system import System
from evgym.markets.units import Units

_MOST_NODES = 100


@dataclass(frozen=True, eq=False)
class Commitment:
    """Columns (hours, units). Only `on` is integer: it forces the other two."""

    on: Ints
    start: Ints
    stop: Ints


def add_commitment(
    program: Program, units: Units, generation: Generation, was_on: Bools | None = None
) -> Commitment:
    """On/off states for `generation`, with their costs, minimum times and ramps.

    `was_on` is each unit's state before the first hour, held long enough to change at once. Without it,
    the first hour's state is free of charge. The first hour's output is not ramp-limited.
    """
    shape = generation.output.shape
    on = program.variables(shape, upper=1, cost=units.min_cost, integer=True)
    start = program.variables(shape, upper=1, cost=units.startup_cost)
    stop = program.variables(shape, upper=1, cost=units.shutdown_cost)
    states = Commitment(on, start, stop)
    _limit_output(program, units, generation, on)
    _count_switches(program, states, was_on)
    _hold_minimum_times(program, units, states)
    _limit_ramps(program, units, generation.output, states)
    return states


def _limit_output(program: Program, units: Units, generation: Generation, on: Ints) -> None:
    """output = min_mw·on + Σ blocks, and each block ≤ its width·on."""
    program.add(generation.minimum, on, -units.min_mw)
    program.constrain((1, generation.blocks), (-units.block_mw, on[..., None]), upper=0)


def _count_switches(program: Program, states: Commitment, was_on: Bools | None) -> None:
    """on[t] − on[t−1] = start[t] − stop[t]."""
    on, start, stop = states.on, states.start, states.stop
    program.constrain((1, on[1:]), (-1, on[:-1]), (-1, start[1:]), (1, stop[1:]), lower=0, upper=0)
    if was_on is None:
        program.upper[start[0]] = program.upper[stop[0]] = 0
    else:
        program.constrain((1, on[0]), (-1, start[0]), (1, stop[0]), lower=was_on, upper=was_on)


def _hold_minimum_times(program: Program, units: Units, states: Commitment) -> None:
    """Starts within the minimum up time ≤ on, and stops within the minimum down time ≤ 1 − on."""
    hours = len(states.on)
    for switch, span, rows in (
        (states.start, units.min_up_hours, program.constrain((-1, states.on), upper=0)),
        (states.stop, units.min_down_hours, program.constrain((1, states.on), upper=1)),
    ):
        for age in range(min(max(span.max(), 1), hours)):
            program.add(rows[age:], switch[: hours - age], age < np.maximum(span, 1))


def _limit_ramps(program: Program, units: Units, output: Ints, states: Commitment) -> None:
    """A rise ≤ ramp_mw·on[t−1] + start_mw·start[t], and a fall ≤ ramp_mw·on[t] + start_mw·stop[t]."""
    generates = units.min_mw >= 0  # A unit with a negative minimum is a load, which has no ramp.
    for higher, lower, running, switch in (
        (output[1:], output[:-1], states.on[:-1], states.start[1:]),
        (output[:-1], output[1:], states.on[1:], states.stop[1:]),
    ):
        terms = (1, higher), (-1, lower), (-units.ramp_mw, running), (-units.start_mw, switch)
        program.constrain(*terms, upper=np.where(generates, 0, np.inf))


def commit(system: System, load_mw: Floats, wind_mw: Floats, limits: PriceLimits, gap: float = 1e-3) -> Bools:
    """The cheapest states (hours, units), to within `gap`, that serve this load and its regulation."""
    units = system.units
    if _costless(units).all():
        return np.ones((len(load_mw), len(units)), dtype=bool)

    def search(hours: slice, **effort: int) -> Bools:
        solver, on = _commitment_solver(system, load_mw[hours], wind_mw[hours], limits)
        return solver.solve(gap=gap, **effort).values[on] > 0.5

    instant = np.maximum(units.min_up_hours, units.min_down_hours) <= 1
    if not (instant & (np.minimum(units.ramp_mw, units.start_mw) >= units.max_mw)).all():
        return search(slice(None))
    # As in a MATPOWER case, only money links the hours. In one search their branches multiply.
    if units.startup_cost.any() or units.shutdown_cost.any():
        try:
            return search(slice(None), nodes=_MOST_NODES)
        except SolverError:
            notice(
                f"The network {system.network.name} is hard to commit for a whole day, so each hour's units "
                "are chosen without regard to start-up and shut-down costs."
            )
    return np.vstack([search(slice(hour, hour + 1)) for hour in range(len(load_mw))])


def _costless(units: Units) -> Bools:
    """A unit that costs nothing to keep running is never worth stopping."""
    return (units.min_mw <= 0) & (units.hourly_cost(np.zeros(len(units))) <= 0)


def _commitment_solver(
    system: System, load_mw: Floats, wind_mw: Floats, limits: PriceLimits
) -> tuple[Solver, Ints]:
    """The MILP, and the columns of its states."""
    units = system.units
    program = Program()
    balance = add_network(program, system.network, load_mw, limits).balance
    add_wind(program, system.wind_bus, wind_mw, balance)
    generation = add_generation(program, units, balance)
    on = add_commitment(program, units, generation).on
    program.lower[on[:, _costless(units)]] = 1

    required_mw = system.regulation_mw(load_mw) - [units.quick_start_mw.sum(), 0]
    regulation = add_regulation(
        program, units, generation.output, system.regulation_prices, required_mw, limits
    )
    program.add(regulation.requirement[:, :1], on, -units.quick_start_mw)
    providers = regulation.providers
    program.add(regulation.room, on[:, providers, None], -np.c_[units.max_mw, units.min_mw][providers])
    program.row_upper[regulation.room[..., 0]] = program.row_lower[regulation.room[..., 1]] = 0
    # Implied for whole states, but it keeps a fraction of a unit from selling all of its regulation.
    width_mw = program.upper[regulation.blocks]
    program.constrain((1, regulation.blocks), (-width_mw, on[:, providers, None, None]), upper=0)
    return Solver(program), on
