"""The retailer's MILP: (11) to (21) of Rashidizadeh 2018, with a surplus that may be lost."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Bools, Floats, Ints
from evgym.baselines.expressions import value
from evgym.baselines.retail.scenarios import Scenarios
from evgym.envs.retail.state import CHARGE, DISCHARGE, SHARE, TARIFF, Terms
from evgym.fleet.vehicles import HOURS
from evgym.markets.forwards import PRICE, SIZE_KW


@dataclass(frozen=True)
class Decisions:
    signed_kw: Floats
    """[contract]"""
    posted: Ints
    """[hour, charge or discharge]: the curves' steps."""


@dataclass(frozen=True)
class Cases:
    """The distinct hours of the scenarios.

    Hours with the same tariffs, contracts and loads buy the same energy whatever the price, so they share one
    pool variable. A month built from a few days' fleets is then no larger than a day.
    """

    period: Ints
    """[case]: which of the posted pairs of tariffs holds."""
    hour: Ints
    """[case]: of the day."""
    loads: Floats
    """[case, load]"""
    counts: sparse.csr_array
    """[scenario, case]: how often it occurs."""
    prices: sparse.csr_array
    """[scenario, case]: the sum of its pool prices, per kWh."""

    @classmethod
    def of(cls, scenarios: Scenarios, periods: Ints) -> "Cases":
        count, hours = scenarios.prices.shape
        times = np.tile(np.column_stack([periods, np.arange(hours) % HOURS]), (count, 1))
        rows = np.column_stack([times, scenarios.loads.reshape(-1, 2)])
        # As bytes, since NumPy compares rows of numbers slowly.
        _, first, case = np.unique(rows.view("V32").ravel(), return_index=True, return_inverse=True)
        where = np.repeat(np.arange(count), hours), case
        counts = sparse.csr_array((np.ones(len(case)), where))
        prices = sparse.csr_array((scenarios.prices.ravel() / 1000, where))
        return cls(times[first, 0], times[first, 1], rows[first, 2:], counts, prices)


class Model:
    """`periods` numbers the hours: those with the same number share their tariffs."""

    def __init__(self, terms: Terms, scenarios: Scenarios, periods: Ints, surplus: bool) -> None:
        self.terms, self.periods = terms, periods
        self.cases = cases = Cases.of(scenarios, periods)
        self.constraints: list[cp.Constraint] = []
        count = int(periods.max()) + 1
        self._charge, charge_share, charge_rate = self._post(terms.charge, count)
        self._discharge, discharge_share, discharge_rate = self._post(terms.discharge, count)
        forward_kw, forward_cost = self._sign(scenarios.prices.shape[1] // HOURS)

        # (5), (6): a case's energy is its market's times the share that its period's tariff wins.
        charging, discharging = (
            sparse.csr_array((cases.loads[:, load], (np.arange(len(cases.hour)), cases.period)))
            for load in (CHARGE, DISCHARGE)
        )
        self._short = charging @ charge_share - discharging @ discharge_share - forward_kw[cases.hour]
        extremes = np.array([terms.charge[[0, -1], SHARE], -terms.discharge[[0, -1], SHARE]])
        self._most, self._least = (cases.loads @ extremes).T
        self._least = self._least - (terms.blocks[:, :, SIZE_KW].sum(axis=1) @ terms.delivers)[cases.hour]
        self._pool = cp.Variable(len(cases.hour), bounds=[0, np.maximum(self._most, 0)])
        # (17) as the paper has it, or with a surplus.
        self.constraints.append(self._pool >= self._short if surplus else self._pool == self._short)

        self.profits = (
            (cases.counts @ charging) @ charge_rate
            - (cases.counts @ discharging) @ discharge_rate
            - forward_cost
            - cases.prices @ self._pool
        )
        """[scenario]: the bracket of (11) and (18)."""

    def _post(self, curve: Floats, periods: int) -> tuple[cp.Variable | None, cp.Expression, cp.Expression]:
        """(13) to (16), (19), (20): one step in each period. Gives its share, and its money per kWh of the market.

        A binary says that the tariff is beyond a step, so a branch halves the curve. The price is the step's own,
        since no other price within the step wins more owners or pays better.
        """
        share, rate = curve[:, SHARE], curve[:, SHARE] * curve[:, TARIFF] / 1000
        if len(curve) == 1:
            return None, cp.Constant(np.repeat(share, periods)), cp.Constant(np.repeat(rate, periods))
        beyond = cp.Variable((periods, len(curve) - 1), boolean=True)
        if len(curve) > 2:
            self.constraints.append(beyond[:, 1:] <= beyond[:, :-1])
        # Variables of their own keep the scenarios' rows sparse.
        won, money = cp.Variable(periods), cp.Variable(periods)
        self.constraints += [
            won == share[0] + beyond @ np.diff(share),
            money == rate[0] + beyond @ np.diff(rate),
        ]
        return beyond, won, money

    def _sign(self, days: int) -> tuple[cp.Expression, cp.Expression]:
        """(1) to (3), (12): each block up to its size. Gives the power in each hour of the day, and the cost."""
        blocks, delivers = self.terms.blocks, self.terms.delivers
        if len(blocks) == 0:
            self._taken = None
            return cp.Constant(np.zeros(HOURS)), cp.Constant(0.0)
        self._taken = cp.Variable(blocks.shape[:2], bounds=[0, blocks[:, :, SIZE_KW]])
        cost_per_kw = days * delivers.sum(axis=1, keepdims=True) * blocks[:, :, PRICE] / 1000
        return delivers.T @ cp.sum(self._taken, axis=1), cp.sum(cp.multiply(cost_per_kw, self._taken))

    def no_waste(self, chosen: Bools) -> list[cp.Constraint]:
        """pool ≤ max(0, short) in the chosen cases. Where a price is negative, the model would buy to waste."""
        if not chosen.any():
            return []
        buys = cp.Variable(int(chosen.sum()), boolean=True)
        return [
            self._pool[chosen] <= cp.multiply(np.maximum(self._most[chosen], 0), buys),
            self._pool[chosen]
            <= self._short[chosen] - cp.multiply(np.minimum(self._least[chosen], 0), 1 - buys),
        ]

    def wasted(self) -> Bools:
        """The cases in which the solution buys more than it needs, and some scenario is paid for that."""
        paid = self.cases.prices.minimum(0).sum(axis=0) < 0
        return paid & (
            value(self._pool) > np.maximum(value(self._short), 0) + 1e-7 * (1 + np.abs(self._most))
        )

    def decisions(self) -> Decisions:
        steps = [
            np.zeros(len(self.periods)) if beyond is None else value(beyond).round().sum(axis=1)[self.periods]
            for beyond in (self._charge, self._discharge)
        ]
        signed_kw = np.zeros(0) if self._taken is None else np.maximum(value(self._taken).sum(axis=1), 0)
        return Decisions(signed_kw, np.column_stack(steps).astype(np.int64))
