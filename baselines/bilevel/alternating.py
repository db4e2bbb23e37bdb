"""The penalty alternating-direction method of Kleinert and Schmidt: a good bilevel point from LPs alone."""

import time
from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from evgym.arrays import Floats
from evgym.baselines.bilevel.optimality import Optimality
from evgym.baselines.plan import Plan
from evgym.baselines.solver import solve
from evgym.errors import SolverError

_RAISES = 30
_ROUNDS_PER_PENALTY = 8
_TOLERANCE = 1e-8


class Alternation:
    """Maximises `objective` less a growing penalty on the follower's duality gap.

    The gap is linear in the quantities (y, and the leader's entries that move limits) when the prices (the
    duals, and the leader's entries that move costs) are fixed, and the other way round. So two LPs take turns
    until the gap is closed. `constraints` are the leader's own; the follower's are added here.
    """

    def __init__(
        self,
        system: Optimality,
        objective: cp.Expression,
        constraints: Sequence[cp.Constraint] = (),
        solver: str = "HIGHS",
    ) -> None:
        self._system, self._objective, self._solver = system, objective, solver
        follower, x, y, dual = system.follower, system.leader, system.primal, system.dual
        self._prices = np.unique(follower.pricing.indices)
        self._limits = np.unique(follower.sides.shift.indices)
        if np.intersect1d(self._prices, self._limits).size:
            raise ValueError("To alternate, no leader variable may move both a cost and a limit.")

        self._x, self._y, self._dual = (cp.Parameter(variable.size) for variable in (x, y, dual))
        self._x_weight, self._y_weight, self._dual_weight = (cp.Parameter(v.size) for v in (x, y, dual))
        common = [*constraints, *system.leader_limits]

        def held(entries: np.ndarray) -> list[cp.Constraint]:
            return [x[entries] == self._x[entries]] if len(entries) else []

        self._quantity_lp = cp.Problem(
            cp.Maximize(objective - self._y_weight @ y - self._x_weight @ x),
            [*common, *system.primal_feasibility, dual == self._dual, *held(self._prices)],
        )
        self._price_lp = cp.Problem(
            cp.Maximize(objective - self._dual_weight @ dual - self._x_weight @ x),
            [*common, *system.dual_feasibility, y == self._y, *held(self._limits)],
        )

    def run(self, first: ArrayLike, penalty: float = 1.0) -> Plan:
        """From the leader's choice `first`, doubling the penalty. The point is left in the variables' values.

        It is feasible, with no claim to be the best.
        """
        began, system = time.perf_counter(), self._system
        leader = np.broadcast_to(np.asarray(first, dtype=float), system.leader.shape)
        dual = system.follower.respond(leader).dual
        for _ in range(_RAISES):
            reached = -np.inf
            for _ in range(_ROUNDS_PER_PENALTY):
                leader, primal = self._choose_quantities(leader, dual, penalty)
                leader, dual = self._choose_prices(leader, primal, penalty)
                profit, gap = float(self._objective.value), system.duality_gap()
                previous, reached = reached, profit - penalty * gap
                if reached - previous <= 1e-5 * abs(reached):
                    break
            if gap <= _TOLERANCE * (1 + np.abs(system.follower.cost) @ np.abs(primal) + abs(profit)):
                return Plan("feasible", profit, None, time.perf_counter() - began)
            penalty *= 2
        raise SolverError("The alternating method found no point at which the follower is optimal.")

    def _choose_quantities(self, leader: Floats, dual: Floats, penalty: float) -> tuple[Floats, Floats]:
        follower = self._system.follower
        self._x.value, self._dual.value = leader, dual
        self._y_weight.value = penalty * (follower.cost + follower.pricing @ leader)
        self._x_weight.value = -penalty * (follower.sides.shift.T @ dual)
        solve(self._quantity_lp, solver=self._solver)
        return self._system.leader.value, self._system.primal.value

    def _choose_prices(self, leader: Floats, primal: Floats, penalty: float) -> tuple[Floats, Floats]:
        follower = self._system.follower
        self._x.value, self._y.value = leader, primal
        self._dual_weight.value = -penalty * (follower.sides.level + follower.sides.shift @ leader)
        self._x_weight.value = penalty * (follower.pricing.T @ primal)
        solve(self._price_lp, solver=self._solver)
        return self._system.leader.value, self._system.dual.value
