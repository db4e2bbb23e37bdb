"""The one linear program behind every Regulation optimiser.

Offers are made before anything is known. How much is backed, the POP and the charging follow each fleet.
Power is in kW; money comes out in the prices' currency.
"""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Bools, Floats
from evgym.baselines.expressions import bounded, ones_at, value
from evgym.baselines.regulation.scenarios import Scenarios
from evgym.fleet.charging import Envelope

_ROUNDING = 1e-9


class Charging:
    """Each cohort's metered energy at the end of each hour in which it is plugged in (a cell).

    `draw`, `lo` and `hi` are sums over cohorts, flat over [fleet, hour].
    """

    def __init__(self, fleets: Sequence[Envelope], protect: bool) -> None:
        hours = len(fleets[0].cap)
        cap, floor, ceiling = (np.hstack(parts).T for parts in zip(*fleets, strict=True))
        fleet_of = np.repeat(np.arange(len(fleets)), [fleet.cap.shape[1] for fleet in fleets])
        self.cells: Bools = cap > _ROUNDING
        """[cohort, hour]"""
        cohort, hour = np.nonzero(self.cells)
        count, target = len(cohort), floor[:, -1]
        cap, floor, ceiling = cap[self.cells], floor[self.cells] * protect, ceiling[self.cells]

        follows = np.flatnonzero(np.diff(cohort) == 0) + 1
        previous = ones_at(follows, follows - 1, (count, count))
        total = ones_at(fleet_of[cohort] * hours + hour, np.arange(count), (len(fleets) * hours, count))
        self.energy = bounded(count, floor, np.maximum(ceiling, floor))
        least, most = previous @ floor, previous @ ceiling
        self._step = sparse.eye_array(count, format="csr") - previous
        self.draw = total @ self._step @ self.energy

        # hi = min(cap, ceiling − energy so far). It needs a variable only where either can be the lesser.
        roomy = ceiling - most >= cap - _ROUNDING
        tight = ~roomy & (ceiling - least <= cap + _ROUNDING)
        either = ~roomy & ~tight
        hi = bounded(either.sum(), 0, cap[either])
        self.hi = total @ (cap * roomy + ceiling * tight) - total[:, tight] @ previous[tight] @ self.energy
        self.hi += total[:, either] @ hi

        # lo = max(0, floor − energy so far), likewise.
        due = floor > least + _ROUNDING
        lo = bounded(due.sum(), 0, np.inf)
        self.lo = total[:, due] @ lo

        self._bounds = cap, floor, ceiling, previous, total
        capped = ceiling - least > cap + _ROUNDING
        self.constraints = [
            self._step @ self.energy >= 0,
            self._step[capped] @ self.energy <= cap[capped],
            hi <= ceiling[either] - previous[either] @ self.energy,
            lo >= floor[due] - previous[due] @ self.energy,
        ]
        self.owed_kwh: Any = np.zeros(len(fleets))
        """[fleet]: energy short of the targets."""
        if not protect and len(target):
            delivered = ones_at(cohort, np.arange(count), (len(target), count)) @ self._step @ self.energy
            by_fleet = ones_at(fleet_of, np.arange(len(target)), (len(fleets), len(target)))
            self.owed_kwh = by_fleet @ cp.pos(target - delivered)

    def limits(self) -> tuple[Floats, Floats]:
        """Σ lo and Σ hi of the solution. The variables only bound them, and are loose where no capacity is sold."""
        cap, floor, ceiling, previous, total = self._bounds
        so_far = previous @ value(self.energy)
        return total @ np.maximum(floor - so_far, 0), total @ np.minimum(cap, ceiling - so_far)

    def cohort_draws(self) -> Floats:
        """[cohort, hour] of the solution, with the fleets' cohorts one after another."""
        draws = np.zeros(self.cells.shape)
        draws[self.cells] = self._step @ value(self.energy)
        return draws


class Model:
    def __init__(self, scenarios: Scenarios, terms: Any, traded: Bools) -> None:
        self.scenarios, self.terms = scenarios, terms
        fleets, hours, _ = scenarios.deployed.shape
        self.charging = charging = Charging(scenarios.fleets, terms.protect)
        self.offers = cp.Variable((hours, 3), bounds=[0, np.tile(np.where(traded, np.inf, 0.0), (hours, 1))])
        """[hour, product]: regulation up, regulation down, spinning reserve."""
        self.backed = self.offers if fleets == 1 else cp.Variable((fleets * hours, 3), nonneg=True)
        """[fleet × hour, product]. Against one fleet, offering more than is backed could only lose."""
        up, down, spin = (self.backed[:, k] for k in range(3))
        called = cp.multiply(scenarios.deployed.reshape(-1, 3), self.backed) @ np.array([-1, 1, -1])
        self.draw = cp.Variable(fleets * hours)
        self.pop = self.draw - called
        self.constraints = [
            *charging.constraints,
            self.draw == charging.draw,
            self.pop - up - spin >= charging.lo,
            self.pop + down <= charging.hi,
        ]
        if fleets > 1:
            self.constraints.append(self.backed <= cp.vstack([self.offers] * fleets))

    def profits(self) -> cp.Expression:
        """Flat over [price path, fleet], like `probability`."""
        return self._profits(
            self.scenarios.capacity_prices.clip(0),
            self.scenarios.capacity_prices,
            self.scenarios.energy_prices,
        )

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
        """price·backed − penalty·(offer − backed) + (tariff − energy price)·draw − unmet price·owed"""
        paths, fleets = len(energy), len(self.scenarios.fleets)
        penalty = self.terms.penalty_ratio * fined.reshape(paths, -1)

        def by_fleet(flat: cp.Expression) -> cp.Expression:
            return cp.reshape(flat, (fleets, flat.size // fleets), order="C").T

        profit = (capacity.reshape(paths, -1) + penalty) @ by_fleet(self.backed)
        profit -= penalty @ cp.reshape(self.offers, (self.offers.size, 1), order="C") @ np.ones((1, fleets))
        profit += (self.terms.tariff_per_mwh - energy) @ by_fleet(self.draw)
        owed = sparse.vstack([sparse.eye_array(fleets)] * paths) @ self.charging.owed_kwh
        return (cp.vec(profit, order="C") - self.terms.unmet_per_mwh * owed) / 1000

    def recourse(self) -> Floats:
        """[fleet, hour, bid] of the solution: the POP and the backed capacity."""
        bids = np.column_stack([value(self.pop), value(self.backed)]).clip(0)
        return bids.reshape(len(self.scenarios.fleets), -1, 4)

    def bids(self) -> Floats:
        """[hour, bid]: the offers, with the POP that the market's rule turns most nearly into each fleet's."""
        recourse = self.recourse()
        pop, (up, down, spin) = recourse[:, :, 0], np.moveaxis(recourse[:, :, 1:], 2, 0)
        offers = recourse[:, :, 1:].max(axis=0)
        lo, hi = (limit.reshape(pop.shape) for limit in self.charging.limits())
        lowest, highest = lo + up + spin, hi - down
        candidates = np.vstack([0 * pop[:1], pop.mean(axis=0, keepdims=True), pop])
        candidates = np.maximum(candidates, offers[:, 0] + offers[:, 2])
        misses = ((np.clip(candidates[:, None], lowest, highest) - pop) ** 2).sum(axis=1)
        best = candidates[misses.argmin(axis=0), np.arange(pop.shape[1])] if len(pop) > 1 else pop[0]
        return np.column_stack([best, offers])
