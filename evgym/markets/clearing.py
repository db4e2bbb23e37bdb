"""Day-ahead and real-time clearing with given commitments: (16)–(29) of Wu et al. (2016).

The fleets all sit at the system's `fleet_bus`. A last axis of three is energy, regulation up and down.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from evgym.arrays import Bools, Floats
from evgym.markets.dispatch import PriceLimits, add_generation, add_network, add_regulation, add_wind
from evgym.markets.program import Program, Solution, Solver
from evgym.markets.system import System

ENERGY, REG_UP, REG_DOWN = range(3)
# In (16) the base dispatch's cost cancels, which leaves it arbitrary. This weight picks the cheapest.
BASE_WEIGHT = 1e-4


@dataclass(frozen=True, eq=False)
class Conditions:
    """A day as forecast, as it might be, or as it turns out."""

    load_mw: Floats
    wind_mw: Floats
    units_available: Bools
    lines_available: Bools

    def hour(self, hour: int) -> Self:
        at = slice(hour, hour + 1)
        return type(self)(self.load_mw[at], self.wind_mw[at], self.units_available, self.lines_available)


@dataclass(frozen=True, eq=False)
class Day:
    """What the operator knows when it clears the day ahead."""

    on: Bools
    forecast: Conditions
    scenarios: tuple[Conditions, ...] = ()
    """Equally likely, unless `probability` says otherwise. With none, the clearing is deterministic."""
    probability: Floats | None = None

    def hour(self, hour: int) -> Self:
        scenarios = tuple(scenario.hour(hour) for scenario in self.scenarios)
        return replace(
            self, on=self.on[hour : hour + 1], forecast=self.forecast.hour(hour), scenarios=scenarios
        )


@dataclass(frozen=True, eq=False)
class Bids:
    """The fleets' bids. The first two axes are the hour and the bidder."""

    block_mw: Floats
    block_price: Floats
    regulation_mw: Floats
    regulation_price: Floats
    connected_mw: Floats
    """Energy and regulation down share this."""

    def hour(self, hour: int) -> Self:
        return type(self)(*(array[hour : hour + 1] for array in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A cleared market, by hour."""

    nodal_price: Floats
    output_mw: Floats
    wind_mw: Floats
    flow_mw: Floats
    shed_mw: Floats
    spill_mw: Floats


@dataclass(frozen=True, eq=False)
class Schedule(Dispatch):
    price: Floats
    """(hours, 3), at the fleets' bus."""
    award_mw: Floats
    """(hours, bidders, 3)."""
    regulation_cost: Floats
    """By hour: the units' offers that were accepted, and what is missing at the cap."""
    switching_cost: Floats
    """By hour: start-ups and shut-downs."""
    cost: float
    """(16): what the day is expected to cost the operator, without the fleets' bids."""
    scenario_price: Floats
    """(scenarios, hours, buses): the real-time prices that the operator expects."""


class _Stage:
    """The dispatch under one set of conditions."""

    def __init__(
        self, program: Program, system: System, hours: int, limits: PriceLimits, weight: float
    ) -> None:
        units, network = self.units, self.network = system.units, system.network
        self.grid = add_network(program, network, np.zeros((hours, network.buses)), limits, weight)
        self.generation = add_generation(program, units, self.grid.balance, weight)
        self.wind = add_wind(
            program, system.wind_bus, np.zeros((hours, len(system.wind_bus))), self.grid.balance
        )
        # (28) and (29), with the start's cost spread over the energy so that the clearing stays an LP.
        self.quick = program.variables((hours, len(units)), upper=0, cost=weight * units.quick_start_price())
        program.add(self.grid.balance[:, units.bus], self.quick)
        blocks = self.generation.blocks.reshape(hours, -1)
        self.priced = np.hstack([blocks, self.quick, self.grid.shed, self.grid.spill])
        self._shifted_mw = -network.susceptance_mw * network.shift_radians

    def impose(self, solver: Solver, conditions: Conditions, on: Bools, quick_start: bool) -> Bools:
        """Set the bounds, (24) among them. Returns which units run."""
        units, grid, generation = self.units, self.grid, self.generation
        running = on & conditions.units_available
        solver.row_lower[grid.balance] = solver.row_upper[grid.balance] = conditions.load_mw
        solver.upper[self.wind] = conditions.wind_mw
        min_mw = units.min_mw * running
        solver.row_lower[generation.minimum] = solver.row_upper[generation.minimum] = min_mw
        solver.lower[generation.output], solver.upper[generation.output] = min_mw, units.max_mw * running
        if quick_start:
            solver.upper[self.quick] = units.quick_start_mw * (~on & conditions.units_available)
        limit_mw = np.where(conditions.lines_available, self.network.limit_mw, 0.0)
        solver.lower[grid.flow], solver.upper[grid.flow] = -limit_mw, limit_mw
        slack = np.where(conditions.lines_available, 0.0, np.inf)
        solver.row_lower[grid.kirchhoff] = self._shifted_mw - slack
        solver.row_upper[grid.kirchhoff] = self._shifted_mw + slack
        return running

    def read(self, values: Floats) -> dict[str, Floats]:
        return {
            "output_mw": values[self.generation.output] + values[self.quick],
            "wind_mw": values[self.wind],
            "flow_mw": values[self.grid.flow],
            "shed_mw": values[self.grid.shed],
            "spill_mw": values[self.grid.spill],
        }


class DayAheadMarket:
    """Energy and regulation, cleared together over the day and over the operator's scenarios.

    `day` and `bids` fix the sizes and the scenarios' probabilities, and their solution is the warm start.
    """

    def __init__(self, system: System, limits: PriceLimits, day: Day, bids: Bids) -> None:
        self.system = system
        hours, count = len(day.on), len(day.scenarios)
        probability = np.ones(count) / max(count, 1) if day.probability is None else day.probability
        self._weights = np.r_[BASE_WEIGHT, (1 - BASE_WEIGHT) * probability] if count else np.ones(1)
        program = self.program = Program()
        self._stages = [_Stage(program, system, hours, limits, weight) for weight in self._weights]
        base = self._stages[0]
        self._balance = np.stack([stage.grid.balance for stage in self._stages])
        self.fleet_balance = self._balance[:, :, system.fleet_bus]
        # Load shed a day ahead is shed in every scenario, and is paid for once.
        program.cost[base.grid.shed], program.cost[base.grid.spill] = limits.cap, -limits.floor
        program.add(self._balance[1:], base.grid.shed, 1)
        program.add(self._balance[1:], base.grid.spill, -1)

        outputs = self.output = np.stack([stage.generation.output for stage in self._stages])
        self._adjust = program.constrain((1, outputs[1:]), (-1, outputs[0]))
        # The paper has ramps in the base case alone. Without its ramps and its room for regulation, a
        # scenario that equals the forecast would be cheaper than the forecast.
        self._ramp = program.constrain((1, outputs[:, 1:]), (-1, outputs[:, :-1]))
        self.regulation = add_regulation(
            program, system.units, outputs, system.regulation_prices, np.zeros((hours, 2)), limits
        )
        self._add_bids(program, bids)
        self.solver = Solver(program)
        self.submit(day, bids)
        self.solver.anchor()

    def _add_bids(self, program: Program, bids: Bids) -> None:
        """energy = Σ blocks; (5) up ≤ energy; (6) energy + down ≤ the connected power."""
        self._blocks = program.variables(bids.block_mw.shape)
        self.award = program.variables((*bids.connected_mw.shape, 3))
        energy, up, down = np.moveaxis(self.award, -1, 0)
        program.add(program.constrain((-1, energy), lower=0, upper=0)[..., None], self._blocks)
        program.constrain((1, up), (-1, energy), upper=0)
        self._connected = program.constrain((1, energy), (1, down))
        program.add(self.fleet_balance[..., None], energy, -1)
        program.add(self.regulation.requirement[:, None], self.award[..., 1:])

    def clear(self, day: Day, bids: Bids) -> Schedule:
        self.submit(day, bids)
        return self.read(day, self.solver.solve())

    def submit(self, day: Day, bids: Bids, ramps: bool = True) -> None:
        """Put a day and its bids into the solver's arrays. Without `ramps`, each hour clears by itself."""
        solver, units, regulation, on = self.solver, self.system.units, self.regulation, day.on
        for stage, conditions in zip(self._stages, (day.forecast, *day.scenarios), strict=True):
            stage.impose(solver, conditions, on, quick_start=stage is not self._stages[0])
        available = np.array([case.units_available for case in (day.forecast, *day.scenarios)])
        tripped = np.where(available, 0.0, np.inf)[:, None]  # A unit that has tripped is tied to nothing.
        reach_mw = units.ramp_mw + tripped[1:]  # (27)
        solver.row_lower[self._adjust], solver.row_upper[self._adjust] = -reach_mw, reach_mw
        ramp_mw = self.ramp_limits_mw(on) + (tripped if ramps else np.inf)
        solver.row_lower[self._ramp], solver.row_upper[self._ramp] = -ramp_mw, ramp_mw

        solver.row_lower[regulation.requirement] = self.system.regulation_to_buy_mw(day.forecast.load_mw, on)
        solver.row_upper[regulation.room[..., 0]] = (units.max_mw * on + tripped)[..., regulation.providers]
        solver.row_lower[regulation.room[..., 1]] = (units.min_mw * on - tripped)[..., regulation.providers]

        solver.upper[self._blocks], solver.cost[self._blocks] = bids.block_mw, -bids.block_price
        offers = self.award[..., 1:]
        solver.upper[offers], solver.cost[offers] = bids.regulation_mw, bids.regulation_price
        solver.row_upper[self._connected] = bids.connected_mw

    def ramp_limits_mw(self, on: Bools) -> Floats:
        """(25) and (26): how far each unit's output may move between each hour and the next."""
        units = self.system.units
        return np.where(on[1:] & on[:-1], units.ramp_mw, units.start_mw)

    def prices(self, solution: Solution) -> Floats:
        """(hours, 3). One more MWh a day ahead is served in the base case and in every scenario."""
        duals = solution.duals
        return np.column_stack([duals[self.fleet_balance].sum(axis=0), duals[self.regulation.requirement]])

    def read(self, day: Day, solution: Solution) -> Schedule:
        units, regulation, values = self.system.units, self.regulation, solution.values
        paid = self.solver.cost[: len(self.program.cost)] * values[: len(self.program.cost)]
        switch = np.diff(day.on.astype(int), axis=0, prepend=day.on[:1])
        switching_cost = (switch > 0) @ units.startup_cost + (switch < 0) @ units.shutdown_cost
        fixed = switching_cost.sum()
        for weight, conditions in zip(self._weights, (day.forecast, *day.scenarios), strict=True):
            fixed += weight * ((day.on & conditions.units_available) @ units.min_cost).sum()
        duals = solution.duals[self._balance]
        return Schedule(
            nodal_price=duals.sum(axis=0),
            **self._stages[0].read(values),
            price=self.prices(solution),
            award_mw=np.maximum(values[self.award], 0.0),
            regulation_cost=paid[regulation.blocks].sum(axis=(1, 2, 3))
            + paid[regulation.missing].sum(axis=1),
            switching_cost=switching_cost,
            cost=float(paid.sum() - paid[self._blocks].sum() - paid[self.award].sum() + fixed),
            scenario_price=duals[1:] / self._weights[1:, None, None],
        )


class RealTimeMarket:
    """Redispatch for the load, wind and outages that came true. Regulation awards are released.

    Nothing links its hours, so one market can clear a single hour and another the whole day.
    """

    def __init__(self, system: System, limits: PriceLimits, typical: Conditions, on: Bools) -> None:
        self.system = system
        program = Program()
        self._stage = _Stage(program, system, len(on), limits, 1.0)
        self.output = self._stage.generation.output
        self.fleet_balance = self._stage.grid.balance[:, system.fleet_bus]
        self.solver = Solver(program)
        self.submit(typical, on, None)
        self.solver.anchor()

    def submit(self, conditions: Conditions, on: Bools, scheduled_mw: Floats | None) -> None:
        """(27): a running unit stays within its ramp of the schedule, where one is given."""
        solver, units = self.solver, self.system.units
        running = self._stage.impose(solver, conditions, on, quick_start=True)
        if scheduled_mw is not None:
            low, high = solver.lower[self.output], solver.upper[self.output]
            solver.lower[self.output] = np.minimum(np.maximum(scheduled_mw - units.ramp_mw, low), high)
            solver.upper[self.output] = np.maximum(np.minimum(scheduled_mw + units.ramp_mw, high), low)
        self._other_load_mw = conditions.load_mw[:, self.system.fleet_bus]
        self._fixed_cost = running @ units.min_cost

    def serve(self, fleet_mw: Floats | float) -> Solution:
        """Clear what was submitted, with the fleets drawing this much in each hour."""
        solver, rows = self.solver, self.fleet_balance
        solver.row_lower[rows] = solver.row_upper[rows] = self._other_load_mw + fleet_mw
        return solver.solve()

    def prices(self, solution: Solution) -> Floats:
        """By hour, at the fleets' bus."""
        return solution.duals[self.fleet_balance]

    def costs(self, solution: Solution) -> Floats:
        """By hour: what generation and shed load cost."""
        return (self.solver.cost * solution.values)[self._stage.priced].sum(axis=1) + self._fixed_cost

    def read(self, solution: Solution) -> Dispatch:
        return Dispatch(solution.duals[self._stage.grid.balance], **self._stage.read(solution.values))
