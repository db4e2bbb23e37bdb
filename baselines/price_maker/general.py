"""The MPEC in its general form: the clearing's own primal, dual and complementarity conditions.

It needs no price cells, so it stays exact where ramps bind. It has a binary for every bound of every block,
though, so only small networks can be solved to the end.

Strong duality makes the fleet's whole payment linear, but the aggregator keeps only a share of its regulation
revenue and buys its deviation in another market. That leaves products of a price and the energy award. The
paper approximates those with triangles. Here the award is a binary number, which makes them exact.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Floats, Ints
from evgym.baselines import risk
from evgym.baselines.bilevel.follower import Follower
from evgym.baselines.bilevel.optimality import Optimality
from evgym.baselines.expressions import ones_at
from evgym.baselines.plan import Plan
from evgym.baselines.price_maker.model import Fleet
from evgym.baselines.price_maker.parametric import BUYS
from evgym.baselines.price_maker.problem import Strategy
from evgym.baselines.price_maker.scenario_market import ScenarioMarket
from evgym.baselines.price_maker.search import Effort
from evgym.baselines.solver import solve
from evgym.envs.price_maker.fleets import CONNECTED
from evgym.envs.price_maker.terms import Terms, owners_pay
from evgym.markets.clearing import ENERGY, REG_UP
from evgym.markets.program import LEAN_SEARCH, Solver

# No dual is assumed to pass this multiple of the range from the price floor to the cap.
_DUAL_REACH = 30


def solve_general(
    market: ScenarioMarket,
    alpha: float,
    scheduled_mw: Floats,
    start: Strategy,
    effort: Effort,
    digits: int = 6,
) -> tuple[Floats, Floats, Plan]:
    """Awards, draws and the plan of a pool's only aggregator. Its energy award has 2^digits levels an hour.

    Real time is redispatched around `scheduled_mw`. Where a price jumps, the aggregator gets its better side.
    """
    pool, limits = market.pool, market.limits[0]
    terms, connected_mw = pool.terms[0], pool.connected_mw[0]
    fleet = Fleet(terms, connected_mw, limits)
    bits = cp.Variable((pool.hours, digits), boolean=True)
    bit_mw = np.outer(connected_mw, 2.0 ** np.arange(digits)) / (2**digits - 1)
    constraints = [*fleet.constraints, fleet.award[:, ENERGY] == cp.sum(cp.multiply(bit_mw, bits), axis=1)]
    award_mw, first_values = _on_the_grid(start.award_mw, bit_mw, bits)
    span = pool.price_limits.cap - pool.price_limits.floor

    def follow(
        solver: Solver, shift: sparse.csr_array, leader: cp.Expression, most: Floats, at: Floats
    ) -> Optimality:
        arrays = {
            name: getattr(solver, name).copy()
            for name in ("cost", "row_lower", "row_upper", "lower", "upper")
        }
        follower = Follower(matrix=solver.matrix, row_shift=shift, **arrays)
        system = Optimality(follower, leader, (0, most))
        largest_mw = 2 * (market.day.forecast.load_mw.sum(axis=1).max() + pool.system.units.max_mw.sum())
        conditions = system.complementarity((-_DUAL_REACH * span, _DUAL_REACH * span), slack_cap=largest_mw)
        constraints.extend(conditions.constraints)
        response = follower.respond(at)
        leader.value = at
        system.primal.value, system.dual.value = response.primal, response.dual
        first_values.update(conditions.start())
        return system

    def times_award(price: cp.Expression) -> cp.Expression:
        """Σ price·energy award, where a bit's product is the price if it is set, and zero if not."""
        low, high = pool.price_limits.floor, pool.price_limits.cap
        product, each = cp.Variable(bits.shape), cp.reshape(price, (-1, 1), order="C") @ np.ones((1, digits))
        constraints.extend([product >= low * bits, product <= high * bits])
        constraints.extend([each - product >= low * (1 - bits), each - product <= high * (1 - bits)])
        return cp.sum(cp.multiply(bit_mw, product))

    clearing, awards = market.operator.day_ahead, cp.Variable(fleet.award.size)
    clearing.submit(market.day, pool.market_bids())
    columns = np.arange(awards.size).reshape(-1, 3)
    shift = _shift(clearing.solver, clearing.fleet_balance, columns[:, ENERGY], awards.size)
    requirement = clearing.regulation.requirement
    shift += BUYS[REG_UP] * _shift(clearing.solver, requirement, columns[:, REG_UP:], awards.size)
    day_ahead = follow(clearing.solver, shift, awards, np.repeat(connected_mw, 3), award_mw.ravel())
    constraints.append(awards == cp.vec(fleet.award, order="C"))
    energy_cost = times_award(shift[:, columns[:, ENERGY]].T @ day_ahead.row_dual)
    money = terms.revenue_share * (day_ahead.value_at_duals() + energy_cost) - energy_cost

    real_time, profits = market.operator.real_time, []
    shift = _shift(real_time.solver, real_time.fleet_balance, np.arange(pool.hours), pool.hours)
    for scenario, conditions in enumerate(market.conditions):
        real_time.submit(conditions, pool.on, scheduled_mw)
        draws = cp.Variable(pool.hours)
        system = follow(real_time.solver, shift, draws, limits[scenario, CONNECTED], start.draw_mw[scenario])
        constraints.append(draws == fleet.draw[scenario])
        deviation = system.value_at_duals() + times_award(shift.T @ system.row_dual)
        profits.append(money + deviation + _owners_less_penalty(terms, draws, fleet.award[:, ENERGY]))

    objective = cp.Maximize(risk.cvar(cp.hstack(profits) - fleet.fine, market.probability, alpha))
    plan = solve(
        cp.Problem(objective, constraints),
        solver=effort.solver,
        time_limit=effort.time_limit,
        gap=effort.gap,
        start=first_values,
        highs_options=LEAN_SEARCH,
    )
    return fleet.award.value, fleet.draw.value, plan


def _shift(solver: Solver, rows: Ints, columns: Ints, size: int) -> sparse.csr_array:
    """Adds the leader's entries `columns` to the bounds of `rows`."""
    rows, columns = (part.ravel() for part in np.broadcast_arrays(rows, columns))
    return ones_at(rows, columns, (len(solver.row_lower), size))


def _on_the_grid(
    award_mw: Floats, bit_mw: Floats, bits: cp.Variable
) -> tuple[Floats, dict[cp.Variable, Floats]]:
    level = np.round(award_mw[:, ENERGY] / np.maximum(bit_mw[:, 0], 1e-12)).astype(int)
    energy_mw = level * bit_mw[:, 0]
    award_mw = np.minimum(award_mw, np.c_[energy_mw, energy_mw, bit_mw.sum(axis=1) - energy_mw]).clip(0)
    award_mw[:, ENERGY] = energy_mw
    return award_mw, {bits: (level[:, None] >> np.arange(bit_mw.shape[1]) & 1).astype(float)}


def _owners_less_penalty(terms: Terms, draws: cp.Expression, energy: cp.Expression) -> cp.Expression:
    lines = [
        owners_pay(corner, terms.block_mw, terms.block_price) + price * (draws - corner)
        for corner, price in zip(terms.corners_mw, terms.block_price, strict=True)
    ]
    return cp.sum(cp.minimum(*lines) - terms.deviation_price * cp.pos(cp.abs(draws - energy) - terms.band_mw))
