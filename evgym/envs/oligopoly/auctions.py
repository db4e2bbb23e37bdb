"""The operator's programs: the day-ahead auction (37), and the dispatch of a real-time hour (38).

Both keep every bus in balance (39) and every line within its limit, also after any one outage (41).
Power is in MW, and the fleet's is positive towards the grid.
"""

from dataclasses import dataclass, replace

import numpy as np

from evgym.arrays import Bools, Floats
from evgym.envs.oligopoly import rivals as r
from evgym.envs.oligopoly.settings import MarketSettings
from evgym.markets.commitment import add_commitment
from evgym.markets.dispatch import PriceLimits, add_generation, add_network
from evgym.markets.operating_reserve import add_reserve
from evgym.markets.program import Program, Solver
from evgym.markets.security import add_line_security
from evgym.markets.system import load_system

# (39)-(41) are not for sale: units are committed to meet them wherever that is possible.
FIRM_PER_MWH = 1e5


@dataclass(frozen=True, eq=False)
class Bids:
    """The fleet's, (hours, 3) each: energy, spinning reserve and non-spinning reserve."""

    mw: Floats
    price: Floats
    """The least for a sale and the most for a purchase."""
    allowance: Floats | float = 0.0
    """(hours, 2): the share of each reserve that the energy allows to be called. The operator never sees it."""

    @classmethod
    def buying(cls, load_mw: Floats) -> "Bids":
        """At any price, and no reserve."""
        return cls(np.outer(-load_mw, [1.0, 0.0, 0.0]), np.tile([np.inf, 0.0, 0.0], (len(load_mw), 1)))


@dataclass(frozen=True, eq=False)
class Clearing:
    energy_price: Floats
    """(hours, buses)."""
    reserve_price: Floats
    """(hours, 2)."""
    fleet_mw: Floats
    """(hours, 3): what the fleet won."""
    on: Bools
    output_mw: Floats
    reserve_mw: Floats
    """(hours, units, 2)."""
    flow_mw: Floats
    short_mw: Floats
    """(hours): load not served, reserve missing, energy spilled and emergency overloads, together."""
    cost: Floats
    """(hours): as offered, without start-ups and shut-downs."""


class _Auction:
    """What both markets share: the secure network, the units' blocks, the retailers and the fleet's energy."""

    def __init__(self, settings: MarketSettings, rivals: r.Rivals, hours: int) -> None:
        network = load_system("six_bus").network
        self.network = replace(network, emergency_limit_mw=settings.emergency_ratio * network.limit_mw)
        self.units = rivals.units
        self.bus = settings.bus - 1
        self.limits = PriceLimits(cap=settings.price_cap_per_mwh)
        self.at_bus = np.eye(network.buses)[rivals.retailer_bus]
        self._program = program = Program()
        self._grid = add_network(program, self.network, np.zeros((hours, network.buses)), self.limits)
        self._overload = add_line_security(program, self.network, self._grid.flow, settings.overload_per_mwh)
        self._generation = add_generation(program, self.units, self._grid.balance)
        # Welfare is greatest where the cost of supply plus the value of the demand left unserved is least.
        self._unserved = program.variables((hours, len(rivals.retailer_bus), r.DEMAND_BLOCKS))
        program.add(self._grid.balance[:, rivals.retailer_bus, None], self._unserved)
        self._fleet = program.variables(hours)
        program.add(self._grid.balance[:, self.bus], self._fleet)

    def _set_demand(self, solver: Solver | Program, costs: r.Costs, load_mw: Floats) -> None:
        solver.row_lower[self._grid.balance] = solver.row_upper[self._grid.balance] = load_mw @ self.at_bus
        solver.upper[self._unserved] = load_mw[..., None] / r.DEMAND_BLOCKS
        solver.cost[self._unserved] = r.willingness_to_pay(costs, load_mw)

    def _within_limits(self, price: Floats | float) -> Floats:
        # Just inside, so that the fleet never trades with the slack that stands for missing energy.
        return np.minimum(np.maximum(price, self.limits.floor + 0.01), self.limits.cap - 0.01)


class Schedule(_Auction):
    """The day-ahead auction as a program: with the units' states given, or with a unit commitment."""

    def __init__(
        self, settings: MarketSettings, rivals: r.Rivals, hours: int, committing: bool = False
    ) -> None:
        super().__init__(settings, rivals, hours)
        program, units, output = self._program, self.units, self._generation.output
        self.shares = np.array([settings.spin_share, settings.non_spin_share])
        if committing:
            self.states = add_commitment(program, units, self._generation)
            self._on = self.states.on
        else:
            self._on = program.variables(output.shape)
            program.add(self._generation.minimum, self._on, -units.min_mw)
            self._ramps = program.constrain((1, output[1:]), (-1, output[:-1]))
        self._reserve = add_reserve(
            program, units, output, self._on, rivals.reserve_mw, r.RESERVE_BLOCKS, settings.price_cap_per_mwh
        )
        self._bids = np.column_stack([self._fleet, program.variables((hours, 2))])
        program.add(self._reserve.requirement, self._bids[:, 1:])
        grid = self._grid
        slacks = grid.shed, grid.spill, self._unserved, self._overload, self._reserve.missing
        self._slacks = np.hstack([part.reshape(hours, -1) for part in slacks])
        self._slack_prices = program.cost[self._slacks]
        priced = self._on, self._generation.blocks, self._reserve.blocks, self._bids, self._slacks
        self.priced = np.hstack([part.reshape(hours, -1) for part in priced])
        """(hours, columns): all that has a cost, but for start-ups and shut-downs."""
        self.program, self.solver = program, Solver(program)

    def fill(
        self, target: Solver | Program, offers: r.Offers, load_mw: Floats, bids: Bids, firm: bool = True
    ) -> None:
        """With `firm`, anything left undone costs `FIRM_PER_MWH` on top of its price."""
        target.cost[self._slacks] = self._slack_prices
        self._set_demand(target, offers.costs, load_mw)
        target.cost[self._slacks] += firm * FIRM_PER_MWH
        cost, rows = target.cost, self._reserve.requirement
        cost[self._on], cost[self._generation.blocks] = offers.minimum, offers.energy
        cost[self._reserve.blocks], cost[self._bids] = offers.reserve, self._within_limits(bids.price)
        # A purchase without a limit is load like any other, but the first to give way.
        cost[self._fleet] += (
            firm * FIRM_PER_MWH / 2 * ((bids.mw[:, 0] < 0) & (bids.price[:, 0] >= self.limits.cap))
        )
        target.row_lower[rows] = target.row_upper[rows] = np.outer(load_mw.sum(axis=1), self.shares)
        target.lower[self._bids], target.upper[self._bids] = np.minimum(bids.mw, 0), np.maximum(bids.mw, 0)

    def dispatch(self, on: Bools, ramps: bool = True) -> Clearing:
        """The LP with the states (hours, units) fixed, whose duals are the prices. Fill `solver` first."""
        solver, grid = self.solver, self._grid
        solver.lower[self._on] = solver.upper[self._on] = on
        solver.upper[self._generation.output] = on * self.units.max_mw
        ramp_mw = np.where(ramps & on[1:] & on[:-1], self.units.ramp_mw, np.inf)
        solver.row_lower[self._ramps], solver.row_upper[self._ramps] = -ramp_mw, ramp_mw
        solution = solver.solve()
        values = solution.values
        return Clearing(
            energy_price=solution.duals[grid.balance],
            reserve_price=solution.duals[self._reserve.requirement].clip(0),
            fleet_mw=values[self._bids],
            on=on,
            output_mw=values[self._generation.output],
            reserve_mw=values[self._reserve.blocks].sum(axis=-1),
            flow_mw=values[grid.flow],
            short_mw=values[self._slacks].sum(axis=1)
            + (solver.cost[self._fleet] > self.limits.cap) * (values - solver.lower)[self._fleet],
            cost=(solver.cost * values)[self.priced].sum(axis=1),
        )


class Loadability(_Auction):
    def most_mw(self, on: Bools, direction: Floats) -> Floats:
        """The most load, spread over the buses as `direction`, that each row of states serves securely."""
        program, units, grid = self._program, self.units, self._grid
        program.cost[:] = 0.0
        for columns in (grid.shed, grid.spill, self._overload, self._unserved, self._fleet):
            program.upper[columns] = 0.0
        program.upper[self._generation.output] = on * units.max_mw
        program.row_upper[self._generation.minimum] = np.inf
        load = program.variables(len(on), cost=-1.0)
        program.add(grid.balance, load[:, None], -direction / direction.sum())
        return Solver(program).solve().values[load]


@dataclass(frozen=True, eq=False)
class Dispatch:
    price: float
    """At the fleet's bus."""
    fleet_mw: float
    output_mw: Floats
    losses_mw: float


class RealTime(_Auction):
    """Running units move within their ramps, and quick units that are off may start. Reserve is released."""

    def __init__(self, settings: MarketSettings, rivals: r.Rivals, load_mw: Floats) -> None:
        super().__init__(settings, rivals, 1)
        self._quick = self._program.variables(len(self.units))
        self._program.add(self._grid.balance[0, self.units.bus], self._quick)
        self._solver = Solver(self._program)
        offers, on = rivals.at_cost(rivals.mean).energy[0], np.ones(len(self.units), dtype=bool)
        self.clear(rivals, rivals.mean, offers, on, np.full(len(on), np.nan), load_mw.mean(axis=0), (0, 0), 0)
        self._solver.anchor()

    def clear(
        self,
        rivals: r.Rivals,
        costs: r.Costs,
        offers: Floats,
        on: Bools,
        before_mw: Floats,
        load_mw: Floats,
        fleet_mw: tuple[float, float],
        limit_price: float,
    ) -> Dispatch:
        """`before_mw` is NaN for a unit that has not been running. The fleet lands between its two powers."""
        solver, units, generation = self._solver, self.units, self._generation
        self._set_demand(solver, costs, load_mw[None])
        solver.cost[generation.blocks] = offers
        solver.row_lower[generation.minimum] = solver.row_upper[generation.minimum] = on * units.min_mw
        solver.lower[generation.output] = on * np.fmax(units.min_mw, before_mw - units.ramp_mw)
        solver.upper[generation.output] = on * np.fmin(units.max_mw, before_mw + units.ramp_mw)
        solver.upper[self._quick] = ~on * units.quick_start_mw
        solver.cost[self._quick] = rivals.quick_start_price(costs)
        solver.lower[self._fleet], solver.upper[self._fleet] = min(fleet_mw), max(fleet_mw)
        solver.cost[self._fleet] = self._within_limits(limit_price)
        solution = solver.solve()
        values = solution.values
        return Dispatch(
            price=float(solution.duals[self._grid.balance[0, self.bus]]),
            fleet_mw=float(values[self._fleet[0]]),
            output_mw=values[generation.output[0]],
            losses_mw=float(self.network.losses_mw(values[self._grid.flow[0]])),
        )
