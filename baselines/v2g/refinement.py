"""Offers improved in the simulator, where nothing is decided with hindsight.

The two-stage program lets each fleet's charging answer its whole day of calls, so calls look nearly free to it.
A local search starts from its offers, keeps what earns more on the sampled days, and proves nothing.
"""

import numpy as np

from evgym.arrays import Floats
from evgym.baselines.v2g.replay import Days, Outcome
from evgym.envs.v2g import state as s
from evgym.fleet.vehicles import HOURS

# An hour's step in energy, as a share of the largest purchase.
_STEP = 0.2
_BLENDS = (0.0, 0.5, 1.0)


class Search:
    """Holds the offers with the most mean + beta·CVaR so far."""

    def __init__(self, offers: Floats, days: Days, alpha: float, beta: float) -> None:
        self._days, self._alpha, self._beta = days, alpha, beta
        self.offers, self.outcome = offers, days.play(offers, alpha)
        for move in (self._reserves, self._amounts, self._reserves, self._hours, self._reserves):
            move()

    def worth(self, outcome: Outcome) -> float:
        return outcome.mean + self._beta * outcome.cvar

    def _try(self, offers: Floats) -> Outcome:
        if np.array_equal(offers, self.offers):
            return self.outcome
        outcome = self._days.play(offers, self._alpha)
        if self.worth(outcome) > self.worth(self.outcome) + 1e-9:
            self.offers, self.outcome = offers, outcome
        return outcome

    def _reserves(self) -> None:
        """Make each change in all hours at once, and then try each hour's best together."""
        known, start = self._days.known, self.offers
        held = start[:, s.SPIN :]
        whole = np.maximum(held.sum(axis=1), 0.5 * known.full_kw * self._days.plugged * ~held.any(axis=1))
        changes = [share * held for share in (1.0, 0.0, 0.7, 0.9, 0.96, 1.04, 1.12, 1.5)]
        changes += [np.outer(whole, split * known.traded) for split in np.eye(2)]
        trials = np.array([np.hstack([start[:, : s.SPIN], c.clip(0, 2 * known.full_kw)]) for c in changes])
        best = np.argmax([self._try(trial).hourly for trial in trials], axis=0)
        self._try(trials[best, np.arange(HOURS)])

    def _amounts(self) -> None:
        """Scale all purchases, and all sales."""
        for side, shares in ((1, (0.5, 0.0)), (-1, (0.8, 0.9, 1.1, 1.25))):
            for share in shares:
                energy = self.offers[:, s.ENERGY]
                self._try(self._with(np.where(side * energy > 0, share * energy, energy)))

    def _hours(self) -> None:
        """Buy more or less in each hour, or drop its sale."""
        step = -_STEP * self.offers[:, s.ENERGY].min(initial=0)
        for hour in np.flatnonzero(self._days.plugged > 0.05 * self._days.plugged.max()):
            for move in (step, -step):
                energy = self.offers[:, s.ENERGY].copy()
                energy[hour] = min(min(energy[hour], 0.0) + move, 0.0)
                self._try(trial := self._with(energy))
                if self.offers is trial:
                    break

    def _with(self, energy: Floats) -> Floats:
        """Charging backs reserve, so an hour's reserves move with its purchase."""
        offers, full_kw = self.offers.copy(), self._days.known.full_kw
        energy, total = energy.clip(-full_kw), offers[:, s.SPIN :].sum(axis=1)
        moved = (total + offers[:, s.ENERGY].clip(max=0) - energy.clip(max=0)).clip(0, 2 * full_kw)
        offers[:, s.SPIN :] *= (moved / np.maximum(total, 1e-9))[:, None]
        offers[:, s.ENERGY], offers[:, s.LIMIT] = energy, np.where(energy > 0, offers[:, s.LIMIT], np.inf)
        return offers

    def orders(self, prices: Floats, sold: Floats, planned_kw: Floats) -> Floats:
        """Once the market has cleared: the rule's orders, aiming between the position and a plan for those prices."""
        days, position = self._days.at(prices), sold[:, 0]
        offers = np.insert(sold, s.LIMIT, np.where(position > 0, -np.inf, np.inf), axis=1)
        targets = [position + blend * (planned_kw - position) for blend in _BLENDS]
        best = max(targets, key=lambda target: self.worth(days.play(offers, self._alpha, target)))
        return days.steering.orders(np.tile(best / days.known.vehicles, (len(days.markets), 1)))[0]
