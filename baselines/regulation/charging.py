"""The cohorts' charging as sparse algebra, with a variable or a row only where it can matter."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from evgym.arrays import Bools, Floats
from evgym.baselines.expressions import bounded, ones_at, value
from evgym.fleet.charging import Envelope

_ROUNDING = 1e-9


class Charging:
    """Each cohort's metered energy at the end of each hour in which it is plugged in (a cell).

    `draw`, `lo` and `hi` are sums over cohorts, flat over [fleet, hour]. The energy's bounds are the battery's,
    (2-a) and (2-b), and the target's, (2-g).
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
        self.limits = {
            "no discharge": self._step @ self.energy >= 0,
            "charger": self._step[capped] @ self.energy <= cap[capped],
            "room in the battery": hi <= ceiling[either] - previous[either] @ self.energy,
            "due for the target": lo >= floor[due] - previous[due] @ self.energy,
        }
        self.owed_kwh: Any = np.zeros(len(fleets))
        """[fleet]: energy short of the targets."""
        if not protect and len(target):
            delivered = ones_at(cohort, np.arange(count), (len(target), count)) @ self._step @ self.energy
            by_fleet = ones_at(fleet_of, np.arange(len(target)), (len(fleets), len(target)))
            self.owed_kwh = by_fleet @ cp.pos(target - delivered)

    def solved_limits(self) -> tuple[Floats, Floats]:
        """Σ lo and Σ hi of the solution. The variables only bound them, and are loose where no capacity is sold."""
        cap, floor, ceiling, previous, total = self._bounds
        so_far = previous @ value(self.energy)
        return total @ np.maximum(floor - so_far, 0), total @ np.minimum(cap, ceiling - so_far)

    def cohort_draws(self) -> Floats:
        """[cohort, hour] of the solution, with the fleets' cohorts one after another."""
        draws = np.zeros(self.cells.shape)
        draws[self.cells] = self._step @ value(self.energy)
        return draws
