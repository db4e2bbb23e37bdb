"""Unit commitment for a few units, by way of their on/off patterns.

Without ramps and minimum times, an hour's cost depends on its pattern alone, and the cheapest day is a shortest
path. That bounds the true cost from below so closely that few patterns are left for a MILP to choose from.
"""

import numpy as np

from evgym.arrays import Bools, Floats, Ints
from evgym.markets.program import Program
from evgym.markets.units import Units


def all_patterns(units: int) -> Bools:
    """(patterns, units)."""
    return (np.arange(2**units)[:, None] >> np.arange(units)) & 1 > 0


def switching_cost(before: Bools, after: Bools, startup: Floats, shutdown: Floats) -> Floats:
    return (after & ~before) @ startup + (before & ~after) @ shutdown


class Paths:
    """Days through `hourly` costs (hours, patterns), with the cost of switching between hours."""

    def __init__(self, hourly: Floats, startup: Floats, shutdown: Floats) -> None:
        self.patterns, self.hourly = all_patterns(len(startup)), hourly
        self._moves = switching_cost(self.patterns[:, None], self.patterns[None], startup, shutdown)
        self._onward = hourly.copy()
        for hour in range(len(hourly) - 2, -1, -1):
            self._onward[hour] += (self._moves + self._onward[hour + 1]).min(axis=1)

    def cheapest(self) -> Bools:
        """States (hours, units)."""
        path = [self._onward[0].argmin()]
        for onward in self._onward[1:]:
            path.append((self._moves[path[-1]] + onward).argmin())
        return self.patterns[path]

    def through(self) -> Floats:
        """(hours, patterns): the least cost of a day that has that pattern in that hour."""
        before = np.zeros_like(self.hourly)
        for hour in range(1, len(before)):
            before[hour] = ((before[hour - 1] + self.hourly[hour - 1])[:, None] + self._moves).min(axis=0)
        return before + self._onward

    def tighten(self, program: Program, on: Ints, priced: Ints, at_most: float) -> None:
        """Leave only the patterns of days that may cost `at_most`, and hold each hour to its pattern's cost.

        `priced` (hours, columns) is what `hourly` is the least cost of.
        """
        slack = 1e-9 * abs(at_most) + 1e-6
        hour, pattern = np.nonzero(self.through() <= at_most + slack)
        chosen = program.variables(len(hour), upper=1)
        program.add(program.rows(len(on), lower=1, upper=1)[hour], chosen)
        program.add(
            program.constrain((-1, on), lower=0, upper=0)[hour], chosen[:, None], self.patterns[pattern]
        )
        costs = program.rows(len(on), lower=-slack)
        program.add(costs[:, None], priced, program.cost[priced])
        program.add(costs[hour], chosen, -self.hourly[hour, pattern])


def with_minimum_times(units: Units, on: Bools) -> Bools:
    """States (hours, units) that keep the minimum up and down times, by running longer."""
    kept = on.T.tolist()
    for states, up, down in zip(kept, units.min_up_hours, units.min_down_hours, strict=True):
        for hour in range(1, len(states)):
            if states[hour] and not states[hour - 1]:
                states[hour : hour + up] = [True] * len(states[hour : hour + up])
            elif states[hour - 1] and not states[hour]:
                states[hour] = any(states[hour : hour + down])
    return np.array(kept).T


def merit_order_cost(price: Floats, mw: Floats, needed_mw: Floats, cap: float) -> Floats:
    """(hours, patterns): the cost of `needed_mw` from blocks `mw` (hours, patterns, blocks), cheapest first.

    `price` is (hours, blocks). What the blocks cannot cover costs `cap`.
    """
    order = np.argsort(price, axis=1, kind="stable")
    mw = mw.transpose(0, 2, 1)[np.arange(len(price))[:, None], order]
    left = (needed_mw[:, None] - mw.cumsum(axis=1)).clip(0)
    # Every MW pays the lowest price, and each rise in price is paid by what is still left.
    prices = np.take_along_axis(price, order, axis=1)
    return prices[:, :1] * needed_mw.clip(0) + (np.diff(prices, append=cap)[:, None] @ left)[:, 0]
