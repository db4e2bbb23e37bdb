"""The bilevel problem as one MILP. Each price cell and each price step gets a binary.

A choice among polytopes is written by its convex hull, as weights on their corners, so there is no big-M and
the relaxation is tight. Price × quantity is linear, because each corner has its own price.
"""

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Floats, Ints
from evgym.baselines.expressions import sums
from evgym.baselines.price_maker.problem import Problem
from evgym.envs.price_maker.fleets import CONNECTED, FULL, LEAST, MOST
from evgym.envs.price_maker.settlement import Terms, owners_pay


class Fleet:
    """Awards [hour, product] and draws [scenario, hour] under (5)–(13), and the fine for unbacked regulation."""

    def __init__(self, terms: Terms, connected_mw: Floats, limits: Floats) -> None:
        count, hours = len(limits), len(connected_mw)
        self.award = cp.Variable((hours, 3), bounds=[0, np.repeat(connected_mw[:, None], 3, axis=1)])
        self.draw = cp.Variable((count, hours), bounds=[0, limits[:, CONNECTED]])
        charged = cp.Variable(
            (count, hours), bounds=[np.minimum(limits[:, LEAST], limits[:, MOST]), limits[:, MOST]]
        )
        self.constraints = [
            self.award[:, 1] <= self.award[:, 0],
            self.award[:, 0] + self.award[:, 2] <= connected_mw,
            charged - charged @ sparse.eye_array(hours, k=1) == self.draw,
        ]
        up, down = (np.ones((count, 1)) @ self.award[:, [product]].T for product in (1, 2))
        idle, space = limits[:, CONNECTED] - self.draw, limits[:, FULL] - charged
        self.unbacked = cp.pos(up - self.draw) + cp.maximum(down - idle, down - space, 0)
        self.fine = terms.unbacked_price * cp.sum(self.unbacked, axis=1)


class Model:
    """`profits` has one entry for each scenario. Without `integer` or `integer_steps`, it is a relaxation."""

    def __init__(self, problem: Problem, integer: bool = True, integer_steps: bool = True) -> None:
        self.problem = problem
        fleet = self.fleet = Fleet(problem.terms, problem.connected_mw, problem.limits)
        self.constraints = list(fleet.constraints)
        self._flags: list[cp.Variable] = []
        day_ahead = sum(
            probability * self._day_ahead(profile, integer)
            for profile, probability in enumerate(problem.profile_probability)
        )
        self.profits = day_ahead + self._real_time(integer and integer_steps) - fleet.fine

    def start(self, award_mw: Floats, draw_mw: Floats) -> dict[cp.Variable, Floats]:
        """The binaries of a known plan, for the solver to begin with."""
        choices = [
            [(len(own.price), own.costs(award_mw[hour]).argmax()) for hour, own in cells.items()]
            for cells in self.problem.cells
        ]
        steps = [(self.problem.steps[s][t], draw_mw[s, t]) for s, t in zip(*self._at_stake(), strict=True)]
        choices.append([(len(own.price), np.searchsorted(own.low_mw[1:], draw)) for own, draw in steps])
        return {
            flags: np.concatenate([np.arange(count) == index for count, index in picks]).astype(float)
            for flags, picks in zip(self._flags, choices, strict=True)
            if flags.attributes["boolean"]
        }

    def _at_stake(self) -> tuple[Ints, ...]:
        """The scenarios and hours in which the fleet can draw or bid."""
        return np.nonzero((self.problem.limits[:, CONNECTED] > 0) | (self.problem.connected_mw > 0))

    def _choice(self, piece: Ints, group: Ints, integer: bool) -> tuple[cp.Variable, cp.Variable]:
        """Weights on corners, and flags on the pieces that they belong to: one piece is chosen in each group."""
        weight = cp.Variable(len(piece), nonneg=True)
        chosen = cp.Variable(len(group), boolean=True) if integer else cp.Variable(len(group), nonneg=True)
        self._flags.append(chosen)
        self.constraints += [
            sums(piece, len(group)) @ weight == chosen,
            sums(group, group.max() + 1) @ chosen == 1,
        ]
        return weight, chosen

    def _day_ahead(self, profile: int, integer: bool) -> cp.Expression:
        """The first two lines of (3): the awards lie in one cell, at that cell's prices."""
        hours, cells = list(self.problem.cells[profile]), list(self.problem.cells[profile].values())
        counts = [len(own.price) for own in cells]
        firsts = np.cumsum(counts) - counts
        cell = np.concatenate([first + own.cell for first, own in zip(firsts, cells, strict=True)])
        hour_of_cell = np.repeat(np.arange(len(hours)), counts)
        corners_mw = np.vstack([own.corners_mw for own in cells])
        price = np.vstack([own.price for own in cells])
        weight, _ = self._choice(cell, hour_of_cell, integer)
        self.constraints += [
            sums(hour_of_cell[cell], len(hours), corners_mw[:, product]) @ weight
            == self.fleet.award[hours, product]
            for product in range(3)
        ]
        money = cp.Variable()  # Named once, so that each scenario's row does not repeat every corner.
        self.constraints.append(money == ((price[cell] * corners_mw) @ self.problem.earns) @ weight)
        return money

    def _real_time(self, integer: bool) -> cp.Expression:
        """The owners' pay, the last line of (3) and the penalty on (8): each draw lies on one step."""
        problem, terms, fleet = self.problem, self.problem.terms, self.fleet
        scenario, hour = self._at_stake()
        steps = [problem.steps[s][t] for s, t in zip(scenario, hour, strict=True)]
        group = np.repeat(np.arange(len(steps)), [len(own.price) for own in steps])
        low_mw, high_mw, price = np.concatenate(
            [(own.low_mw, own.high_mw, own.price) for own in steps], axis=1
        )
        # A step's corners are its two ends, and the owners' corners between them.
        inner_mw = np.tile(terms.block_mw * np.arange(1, len(terms.block_price)), (len(price), 1))
        used = np.c_[
            np.ones(len(price)),
            high_mw > low_mw,
            (inner_mw > low_mw[:, None]) & (inner_mw < high_mw[:, None]),
        ]
        step, column = np.nonzero(used)
        corners_mw = np.c_[low_mw, high_mw, inner_mw][step, column]
        weight, chosen = self._choice(step, group, integer)

        # The award, too, is split by step: all of it goes to the chosen one.
        energy, excess = cp.Variable(len(price), nonneg=True), cp.Variable(len(price), nonneg=True)
        deviation = sums(step, len(price), corners_mw) @ weight - energy
        self.constraints += [
            sums(group[step], len(steps), corners_mw) @ weight == fleet.draw[scenario, hour],
            sums(group, len(steps)) @ energy == fleet.award[hour, 0],
            energy <= cp.multiply(problem.connected_mw[hour[group]], chosen),
            excess >= deviation - terms.band_mw * chosen,
            excess >= -deviation - terms.band_mw * chosen,
        ]
        pay = np.array([owners_pay(corner, terms.block_mw, terms.block_price) for corner in corners_mw])
        count, owner = len(problem.limits), scenario[group]
        return (
            sums(owner[step], count, pay - price[step] * corners_mw) @ weight
            + sums(owner, count, price) @ energy
            - sums(owner, count, terms.deviation_price) @ excess
        )
