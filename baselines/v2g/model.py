"""The one program behind every V2G optimiser: the two stages (6)-(25) of Shafie-khah 2015.

Offers are made before anything is known. Delivery follows each scenario's day-ahead prices, fleet and calls,
and is then settled on each of its real-time price paths. Power is in kW and positive towards the grid.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Bools, Floats
from evgym.baselines.expressions import Rows, value
from evgym.baselines.plan import Plan
from evgym.baselines.solver import solve
from evgym.baselines.v2g.batteries import Batteries
from evgym.envs.v2g import state as s
from evgym.fleet.bidirectional import Envelope, Rules
from evgym.markets.imbalance import imbalance_prices


@dataclass(frozen=True)
class Scenarios:
    """For the hours from now, with energy counted from now."""

    fleets: list[Envelope]
    """[hour, cohort] each."""
    markets: Floats
    """[scenario, hour, column]. Its real-time column is not read."""
    probability: Floats
    real_time: Floats
    """[scenario, path, hour]"""
    path_probability: Floats
    divisible: bool = False
    """Whether the cohorts are groups of vehicles, rather than one each."""

    @classmethod
    def certain(cls, fleet: Envelope, market: Floats) -> Self:
        return cls([fleet], market[None], np.ones(1), market[None, None, :, s.REAL_TIME], np.ones(1))

    def only(self, index: int) -> Self:
        fleets, markets, real_time = [self.fleets[index]], self.markets[[index]], self.real_time[[index]]
        return replace(self, fleets=fleets, markets=markets, probability=np.ones(1), real_time=real_time)


@dataclass(frozen=True)
class Offering:
    """What the first stage may choose from."""

    least: Floats
    """[hour, 3]: energy, spinning reserve and non-spinning reserve."""
    most: Floats
    limits: Floats | None = None
    """[hour]: for sales, the limit price; −inf for none. Without limits, every position is accepted."""
    balanced: bool = False
    """Whether delivery must equal the position. With one scenario that loses nothing."""

    @classmethod
    def anything(cls, hours: int, full_kw: float, traded: Bools) -> Self:
        most = np.tile(full_kw * np.append(1, 2 * traded), (hours, 1))
        return cls(most * [-1, 0, 0], most, balanced=True)

    @classmethod
    def fixed(cls, amounts: Floats, limits: Floats | None = None) -> Self:
        return cls(amounts, amounts, limits)


class Model:
    def __init__(self, scenarios: Scenarios, offering: Offering, terms: s.Terms, rules: Rules) -> None:
        self.scenarios, self.offering, self.terms = scenarios, offering, terms
        count, hours, _ = scenarios.markets.shape
        market = scenarios.markets.reshape(count * hours, -1)
        self.batteries = Batteries(scenarios.fleets, rules.efficiency**2)

        self.offers = cp.Variable((hours, 3), bounds=[offering.least, offering.most])
        """[hour, 3]: energy, spinning reserve and non-spinning reserve."""
        in_each = sparse.vstack([sparse.eye_array(hours)] * count, format="csr")
        limits = np.full(hours, -np.inf) if offering.limits is None else offering.limits
        self.position = cp.multiply(market[:, s.DAY_AHEAD] >= in_each @ limits, in_each @ self.offers[:, 0])
        """Flat over [scenario, hour], like all of the second stage."""
        self.reserves = in_each @ self.offers[:, 1:]

        bounds = [0, 0 if offering.balanced else np.inf]
        self.surplus, self.deficit = (cp.Variable(len(market), bounds=bounds) for _ in range(2))
        self.base = self.position + self.surplus - self.deficit
        """Net power before calls. Its distance from the position is the imbalance (17)-(18)."""
        self.backed = cp.Variable((len(market), 2), nonneg=True)
        answered = market[:, s.SPIN_CALLED : s.OUTAGE] * (1 - market[:, s.OUTAGE :])
        self.called = cp.sum(cp.multiply(answered, self.backed), axis=1)
        self.headroom = -self.batteries.lo - self.base
        families = self.batteries.limits | self.energy_balance() | self.backing()
        self.constraints = list((families | self.deliverability(answered.sum(axis=1) > 0)).values())

    def energy_balance(self) -> Rows:
        """The batteries give the base and the calls that are answered: discharged − charged = base + called."""
        return {"balance": self.batteries.discharged - self.batteries.charged == self.base + self.called}

    def backing(self) -> Rows:
        """Both reserves together need headroom: Σ backed ≤ −Σ lo − base (25), and backed ≤ offer.

        With one scenario that is free to choose, an offer beyond its backing could only lose.
        """
        offered = self.backed == self.reserves if self.offering.balanced else self.backed <= self.reserves
        return {"headroom": cp.sum(self.backed, axis=1) <= self.headroom, "backing": offered}

    def deliverability(self, called: Bools) -> Rows:
        """In hours with a call, the fleet could have taken its base without one: −base ≤ Σ hi."""
        return self.batteries.can_take(-self.base, called) if called.any() else {}

    @property
    def probability(self) -> Floats:
        """Flat over [scenario, path], like `profits`."""
        return np.outer(self.scenarios.probability, self.scenarios.path_probability).ravel()

    def profits(self, settled: cp.Expression | None = None) -> cp.Expression:
        """Flat over [scenario, path]. `settled` may stand in for `day_ahead_profits`, to keep rows short."""
        count, paths, _ = self.scenarios.real_time.shape
        each_path = sparse.kron(sparse.eye_array(count), np.ones((paths, 1)), format="csr")
        profit = each_path @ (self.day_ahead_profits() if settled is None else settled)
        for prices, amount in self._real_time_terms():
            profit += sparse.block_diag(prices, format="csr") @ amount / 1000
        return profit

    def mean_profit(self) -> cp.Expression:
        """Profit is linear in the real-time prices, so their mean over the paths serves."""
        scenarios = self.scenarios
        profit = scenarios.probability @ self.day_ahead_profits()
        for prices, amount in self._real_time_terms():
            mean = scenarios.probability[:, None] * (scenarios.path_probability @ prices)
            profit += mean.ravel() @ amount / 1000
        return profit

    def day_ahead_profits(self) -> cp.Expression:
        """[scenario]: what does not depend on real-time prices: (7)-(10), (16) and the penalty."""
        terms, (count, hours, columns) = self.terms, self.scenarios.markets.shape
        market = self.scenarios.markets.reshape(-1, columns)
        prices = market[:, s.SPIN_PRICE : s.PRICES]
        fines = terms.penalty_ratio * prices.clip(0)
        reserve = cp.multiply(prices + fines - terms.reserve_tariff_per_mwh, self.backed)
        hourly = cp.sum(reserve - cp.multiply(fines, self.reserves), axis=1)
        hourly += cp.multiply(market[:, s.DAY_AHEAD], self.position)
        hourly += terms.charge_tariff_per_mwh * self.batteries.charged
        hourly -= terms.discharge_tariff_per_mwh * self.batteries.discharged
        return sparse.kron(sparse.eye_array(count), np.ones((1, hours)), format="csr") @ hourly / 1000

    def _real_time_terms(self) -> list[tuple[Floats, cp.Expression]]:
        """Prices [scenario, path, hour] with what they are paid on: (11) less (15), (12) and (13)."""
        real_time = self.scenarios.real_time
        day_ahead = np.broadcast_to(self.scenarios.markets[:, None, :, s.DAY_AHEAD], real_time.shape)
        surplus, deficit = imbalance_prices.py_func(day_ahead, real_time)  # type: ignore[attr-defined]
        return [(real_time, self.called), (surplus, self.surplus), (-deficit, self.deficit)]

    def solve(
        self,
        objective: cp.Expression | None = None,
        rows: Sequence[cp.Constraint] = (),
        *,
        solver: str = "HIGHS",
        time_limit: float | None = None,
        gap: float = 1e-4,
        one_way: bool = True,
    ) -> Plan:
        """Maximise `objective`, by default the mean profit. With `one_way`, binaries are added as needed."""
        began = time.perf_counter()
        goal = cp.Maximize(self.mean_profit() if objective is None else objective)
        while True:
            problem = cp.Problem(goal, [row for row in (*self.constraints, *rows) if row.size])
            plan = solve(problem, solver=solver, time_limit=time_limit, gap=gap)
            if not one_way or not (binaries := self.batteries.one_way_rows(self.scenarios.divisible)):
                return replace(plan, seconds=time.perf_counter() - began)
            self.constraints += binaries

    def amounts(self) -> Floats:
        """[hour, 3] of the solution's offers."""
        return value(self.offers).clip(self.offering.least, self.offering.most)

    def offer_records(self) -> Floats:
        """[hour, OFFER_SIZE] of the solution, as the simulator's records begin."""
        (energy, spin, non_spin), scenarios = self.amounts().T, self.scenarios
        limits = np.full(len(energy), -np.inf) if self.offering.limits is None else self.offering.limits
        # Where both markets always have one price, any position earns the same: name the likely delivery.
        one_price = (scenarios.real_time == scenarios.markets[:, None, :, s.DAY_AHEAD]).all(axis=(0, 1))
        energy = np.where(one_price, scenarios.probability @ self.deliveries()[:, :, 0], energy)
        limits = np.where(energy > 0, np.where(one_price, -np.inf, limits), np.inf)
        return np.column_stack([energy, limits, spin, non_spin])

    def deliveries(self) -> Floats:
        """[scenario, hour, 3] of the solution: net power before calls, and the two reserves as backed."""
        flat = np.column_stack([value(self.base), value(self.backed).clip(0)])
        return flat.reshape(len(self.scenarios.fleets), -1, 3)
