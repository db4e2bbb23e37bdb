"""The one linear program behind every Regulation optimiser: (1) and (2) of Lotfi 2024, in two stages.

Offers are made before anything is known. How much is backed, the POP and the charging follow each fleet.
Power is in kW; money comes out in the prices' currency.
"""

from typing import Any

import cvxpy as cp
import numpy as np

from evgym.arrays import Bools, Floats
from evgym.baselines.expressions import Rows, value
from evgym.baselines.regulation.charging import Charging
from evgym.baselines.regulation.scenarios import Scenarios


class Model:
    def __init__(self, scenarios: Scenarios, terms: Any, traded: Bools) -> None:
        self.scenarios, self.terms = scenarios, terms
        self.fleets, hours, _ = scenarios.deployed.shape
        self.charging = Charging(scenarios.fleets, terms.protect)
        self.offers = cp.Variable((hours, 3), bounds=[0, np.tile(np.where(traded, np.inf, 0.0), (hours, 1))])
        """[hour, product]: regulation up, regulation down, spinning reserve."""
        self.backed = self.offers if self.fleets == 1 else cp.Variable((self.fleets * hours, 3), nonneg=True)
        """[fleet × hour, product]. Against one fleet, offering more than is backed could only lose."""
        self.draw = cp.Variable(self.fleets * hours)
        called = cp.multiply(scenarios.deployed.reshape(-1, 3), self.backed) @ np.array([-1, 1, -1])
        self.pop = self.draw - called
        """draw = POP − up·called up + down·called down − spin·called spin    (1-e)"""
        families = self.charging.limits | self.energy_balance() | self.capacity_limits() | self.backing()
        self.constraints = list(families.values())

    def energy_balance(self) -> Rows:
        """The fleet's draw is its cohorts': draw = Σ charging."""
        return {"balance": self.draw == self.charging.draw}

    def capacity_limits(self) -> Rows:
        """The fleet backs capacity as a whole.

        POP − up − spin ≥ Σ lo    (2-e)
        POP + down ≤ Σ hi         (2-d), (2-f)
        """
        up, down, spin = (self.backed[:, k] for k in range(3))
        return {
            "footroom": self.pop - up - spin >= self.charging.lo,
            "headroom": self.pop + down <= self.charging.hi,
        }

    def backing(self) -> Rows:
        """No fleet backs more than was offered: backed ≤ offer. The paper's one fleet backs it all."""
        return {"backing": self.backed <= cp.vstack([self.offers] * self.fleets)} if self.fleets > 1 else {}

    def profits(self) -> cp.Expression:
        """Flat over [price path, fleet], like `probability`."""
        capacity = self.scenarios.capacity_prices
        return self._profits(capacity.clip(0), capacity, self.scenarios.energy_prices)

    def mean_profit(self) -> cp.Expression:
        """Profit is linear in prices, so one mean path serves."""
        s = self.scenarios
        paths = s.capacity_prices.clip(0), s.capacity_prices, s.energy_prices
        means = (np.tensordot(s.price_probability, path, 1)[None] for path in paths)
        return s.fleet_probability @ self._profits(*means)

    @property
    def probability(self) -> Floats:
        return np.outer(self.scenarios.price_probability, self.scenarios.fleet_probability).ravel()

    def _profits(self, fined: Floats, capacity: Floats, energy: Floats) -> cp.Expression:
        """price·backed + (tariff − energy price)·draw    (1-a), less the penalty and what is owed."""
        terms, offered = self.terms, cp.vstack([self.offers] * self.fleets)
        profit = self._priced(capacity, self.backed) + self._priced(terms.tariff_per_mwh - energy, self.draw)
        profit -= self._priced(terms.penalty_ratio * fined, offered - self.backed)
        profit -= self._priced(np.full((len(energy), 1), terms.unmet_per_mwh), self.charging.owed_kwh)
        return cp.vec(profit, order="C") / 1000

    def _priced(self, prices: Floats, amounts: Any) -> cp.Expression:
        """[path, fleet]: each fleet's amounts at each path's prices."""
        by_fleet = cp.reshape(amounts, (self.fleets, amounts.size // self.fleets), order="C")
        return prices.reshape(len(prices), -1) @ by_fleet.T

    def recourse(self) -> Floats:
        """[fleet, hour, bid] of the solution: the POP and the backed capacity."""
        bids = np.column_stack([value(self.pop), value(self.backed)]).clip(0)
        return bids.reshape(len(self.scenarios.fleets), -1, 4)

    def bids(self) -> Floats:
        """[hour, bid]: the offers, with the POP that the market's rule turns most nearly into each fleet's."""
        recourse = self.recourse()
        pop, (up, down, spin) = recourse[:, :, 0], np.moveaxis(recourse[:, :, 1:], 2, 0)
        offers = recourse[:, :, 1:].max(axis=0)
        lo, hi = (limit.reshape(pop.shape) for limit in self.charging.solved_limits())
        lowest, highest = lo + up + spin, hi - down
        candidates = np.vstack([0 * pop[:1], pop.mean(axis=0, keepdims=True), pop])
        candidates = np.maximum(candidates, offers[:, 0] + offers[:, 2])
        misses = ((np.clip(candidates[:, None], lowest, highest) - pop) ** 2).sum(axis=1)
        best = candidates[misses.argmin(axis=0), np.arange(pop.shape[1])] if len(pop) > 1 else pop[0]
        return np.column_stack([best, offers])
