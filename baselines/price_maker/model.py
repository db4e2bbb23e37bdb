"""The bilevel problem as one MILP. Each price cell and each price step gets a binary.

Equation numbers are those of Wu et al. (2016). The callers maximise the CVaR of the profits: (4), (14) and (15).
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Floats
from evgym.baselines.expressions import sums
from evgym.baselines.price_maker.parametric import Steps
from evgym.baselines.price_maker.pieces import Choice, choose_cells, choose_steps
from evgym.baselines.price_maker.problem import Problem
from evgym.envs.price_maker.fleets import CONNECTED, FULL, LEAST, MOST
from evgym.envs.price_maker.terms import Terms, owners_pay
from evgym.markets.clearing import ENERGY, REG_DOWN, REG_UP

Constraints = list[cp.Constraint]


class Fleet:
    """Awards [hour, product] and draws [scenario, hour], and the fine for unbacked regulation.

    The variables' bounds are (9), 0 ≤ draw ≤ connected, and (10) with (12), least ≤ charged ≤ most.
    """

    def __init__(self, terms: Terms, connected_mw: Floats, limits: Floats) -> None:
        hours, most = len(connected_mw), limits[:, MOST]
        self.award = cp.Variable((hours, 3), bounds=[0, np.repeat(connected_mw[:, None], 3, axis=1)])
        self.draw = cp.Variable(most.shape, bounds=[0, limits[:, CONNECTED]])
        self.charged = cp.Variable(most.shape, bounds=[np.minimum(limits[:, LEAST], most), most])
        self.constraints = self._regulation_limits(connected_mw) + self._charging()
        self.unbacked = self._unbacked(limits)
        self.fine = terms.unbacked_price * cp.sum(self.unbacked, axis=1)

    def _regulation_limits(self, connected_mw: Floats) -> Constraints:
        """(5) up ≤ energy, and (6) energy + down ≤ connected."""
        energy = self.award[:, ENERGY]
        return [self.award[:, REG_UP] <= energy, energy + self.award[:, REG_DOWN] <= connected_mw]

    def _charging(self) -> Constraints:
        """(11) charged[t] − charged[t − 1] = draw[t], at the meter."""
        return [self.charged - self.charged @ sparse.eye_array(self.draw.shape[1], k=1) == self.draw]

    def _unbacked(self, limits: Floats) -> cp.Expression:
        """By how much a delivery breaks (5) and (6): (up − draw)⁺ + (down − min(idle chargers, battery space))⁺."""
        up, down = (np.ones((len(limits), 1)) @ self.award[:, [product]].T for product in (REG_UP, REG_DOWN))
        idle, space = limits[:, CONNECTED] - self.draw, limits[:, FULL] - self.charged
        return cp.pos(up - self.draw) + cp.maximum(down - idle, down - space, 0)


class Model:
    """`profits` is (3) for each scenario. Without `integer` or `integer_steps`, it is a relaxation."""

    def __init__(self, problem: Problem, integer: bool = True, integer_steps: bool = True) -> None:
        self.problem, terms = problem, problem.terms
        fleet = self.fleet = Fleet(terms, problem.connected_mw, problem.limits)
        # The scenarios and hours in which the fleet can draw or bid.
        self._at_stake = np.nonzero((problem.limits[:, CONNECTED] > 0) | (problem.connected_mw > 0))
        self._offered = [problem.steps[s][t] for s, t in zip(*self._at_stake, strict=True)]
        self._cells = [choose_cells(list(cells.values()), integer) for cells in problem.cells]
        steps = self._steps = choose_steps(self._offered, terms.corners_mw[1:], integer and integer_steps)
        money = [cp.Variable() for _ in problem.cells]  # Or each scenario's row would repeat every corner.
        energy, excess = (cp.Variable(len(steps.price), nonneg=True) for _ in range(2))

        self.constraints = list(fleet.constraints)
        for hours, cells, own in zip(problem.cells, self._cells, money, strict=True):
            self.constraints += self._day_ahead_clearing(list(hours), cells, own)
        self.constraints += self._real_time_clearing(steps, energy)
        self.constraints += self._deviation_band(steps, energy, excess)
        day_ahead = sum(p * own for p, own in zip(problem.profile_probability, money, strict=True))
        self.profits = day_ahead + self._delivery_profits(steps, energy, excess) - fleet.fine

    def _day_ahead_clearing(self, hours: list[int], cells: Choice, money: cp.Variable) -> Constraints:
        """(16)–(29) a day ahead: the awards lie in one cell, and `money` is theirs at that cell's prices."""
        award, corners_mw = self.fleet.award, cells.corners_mw
        return [
            *cells.constraints,
            *(cells.point(corners_mw[:, k]) == award[hours, k] for k in (ENERGY, REG_UP, REG_DOWN)),
            money == ((cells.price[cells.piece] * corners_mw) @ self.problem.earns) @ cells.weight,
        ]

    def _real_time_clearing(self, steps: Choice, energy: cp.Variable) -> Constraints:
        """Each draw lies on one step. `energy` is the award, split by step: 0 ≤ energy ≤ connected·chosen."""
        scenario, hour = self._at_stake
        return [
            *steps.constraints,
            steps.point(steps.corners_mw) == self.fleet.draw[scenario, hour],
            steps.by_group(energy) == self.fleet.award[hour, ENERGY],
            energy <= cp.multiply(self.problem.connected_mw[hour[steps.group]], steps.chosen),
        ]

    def _deviation_band(self, steps: Choice, energy: cp.Variable, excess: cp.Variable) -> Constraints:
        """(7), and (8) with a way out: |draw − energy| ≤ band + excess."""
        deviation, band = steps.part(steps.corners_mw) - energy, self.problem.terms.band_mw * steps.chosen
        return [excess >= deviation - band, excess >= -deviation - band]

    def _delivery_profits(self, steps: Choice, energy: cp.Variable, excess: cp.Variable) -> cp.Expression:
        """By scenario: the owners' pay (2), less price·(draw − energy) and the penalty on the excess."""
        terms, count, scenario = self.problem.terms, len(self.problem.limits), self._at_stake[0][steps.group]
        pay = np.array([owners_pay(corner, terms.block_mw, terms.block_price) for corner in steps.corners_mw])
        return (
            sums(scenario[steps.piece], count, pay - steps.price[steps.piece] * steps.corners_mw)
            @ steps.weight
            + sums(scenario, count, steps.price) @ energy
            - sums(scenario, count, terms.deviation_price) @ excess
        )

    def start(self, award_mw: Floats, draw_mw: Floats) -> dict[cp.Variable, Floats]:
        """The binaries of a known plan, for the solver to begin with."""
        picks = [[own.index(award_mw[t]) for t, own in cells.items()] for cells in self.problem.cells]
        picks.append(list(map(Steps.index, self._offered, draw_mw[self._at_stake])))
        choices = zip([*self._cells, self._steps], picks, strict=True)
        return {one.chosen: one.flags(own) for one, own in choices if one.chosen.attributes["boolean"]}
